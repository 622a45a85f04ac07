"""A hyperplane between two classes, in words: its sides, its errors and its margin."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from planefit.results.statistics.exactness import rows_on_plane
from planefit.results.summary.description import objective_entries, plan_entries, status_entries
from planefit.results.summary.equation import DECISION
from planefit.results.summary.labels import plugin_label
from planefit.results.summary.rows import listed, used_entries
from planefit.results.view import outcome_of

if TYPE_CHECKING:
    from planefit.display.wording import Wording
    from planefit.results.separation import Separation


def entries(split: Separation, model: str, wording: Wording) -> Iterator[tuple[str, str]]:
    """Yield (label, text) for each fact. `model` names the residual and the aggregator."""
    outcome = outcome_of(split)
    lesser, greater = class_labels(split)
    yield "Classes", f"{greater} where the {DECISION} is positive, and otherwise {lesser}"
    yield "Errors", _errors(split, wording)
    yield from _margin_entries(split)
    yield from objective_entries(split, model, 0.0)
    # `explain` knows nothing of classes, so the plans are looked up in the docs.
    yield from status_entries(outcome, replace(wording, explain="docs/support.md"))
    yield from used_entries(outcome, wording)
    yield from plan_entries(split.plan)


def class_labels(split: Separation) -> list[str]:
    """Return each label with the number of its rows, the lesser first."""
    classes = outcome_of(split).problem.classes
    assert classes is not None
    counts = np.bincount(classes.signs > 0).tolist()
    # NumPy's own text for a date or a float32 is the one that its user knows.
    texts = [repr(str(each)) if isinstance(each, str) else str(each) for each in split.classes]
    return [f"{text} ({n} row{'s' * (n > 1)})" for text, n in zip(texts, counts, strict=True)]


def _errors(split: Separation, wording: Wording) -> str:
    outcome, wrong = outcome_of(split), split.misclassified
    if not (count := np.count_nonzero(wrong)):
        return f"0 of {outcome.problem.n}"
    text = f"{count} of {outcome.problem.n} ({count / outcome.problem.n:.1%})"
    # With no margin, an optimum passes through some rows, and rounding decides their side.
    if ties := np.count_nonzero(wrong & outcome.by_row(rows_on_plane(outcome), False)):
        text += f", of which {ties} on the hyperplane itself"
    return f"{text}; {listed(outcome, wrong, wording)}"


def _margin_entries(split: Separation) -> Iterator[tuple[str, str]]:
    """Yield whether the classes can be separated, if that is known, and by what margin."""
    outcome = outcome_of(split)
    problem, widest = outcome.problem, outcome.widest
    assert problem.classes is not None
    if widest is not None:
        whole = widest.problem.n == problem.n
        yield "Separable", "yes" if whole else "yes, without the trimmed rows"
        proof = "proved to be the widest" if widest.status == "optimal" else "the widest found"
        yield (
            "Margin",
            f"{split.widest_margin:.7g} on each side ({plugin_label(problem.residual)} distance), "
            f"{proof}{'' if whole else ' between the kept rows'}",
        )
    elif split.separable:
        nearest = np.abs(outcome.distances).min()
        yield "Separable", f"yes; the nearest row is at {nearest:.4g}, which may not be the widest"
    elif outcome.lower_bound > 0 and not problem.classes.margin:
        yield "Separable", "no" if problem.constraints is None else "not under these options"
