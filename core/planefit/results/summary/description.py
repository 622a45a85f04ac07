"""A fit, described for a person: one labelled entry for each fact, as text or as HTML."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from planefit.display.text import visible
from planefit.display.wording import Wording
from planefit.numerics import Mask
from planefit.results.statistics import strips
from planefit.results.statistics.outliers import find_outliers
from planefit.results.summary.conditions import conditions, in_brief
from planefit.results.summary.equation import equation
from planefit.results.summary.labels import plugin_label
from planefit.results.view import outcome_of
from planefit.version import __version__

if TYPE_CHECKING:
    from planefit.problem.problem import Problem
    from planefit.results.fit import Fit
    from planefit.results.many_fit import ManyFit
    from planefit.solve.outcome import Outcome
    from planefit.solve.plans import Plan

#: The width of the column of labels. The longest, "Tried first", leaves one space.
LABEL_WIDTH = 12
_LINE_WIDTH = 100
# An entry lists so many rows by number, and counts the rest.
_ROWS_LISTED = 20
# For each stop reason, its cause and remedy. The fields are those of a `Wording`.
_WHY_NOT_PROVED = {
    "not_asked": "no proof was asked for. Leave out {0.no_proof} to look for one.",
    "work_limit": (
        "the proof needs more than the default budget of work. "
        "Pass {0.time_limit} to search for longer."
    ),
    "time_limit": "the time ran out. Pass a larger {0.time_limit} to search for longer.",
    "interrupted": "the search was interrupted. Run it again and let it finish.",
    "precision": (
        "rounding errors keep the bound from rising further. "
        "Pass a larger {0.tol}, or try another plan from {0.explain}."
    ),
    "no_exact_plan": "the plan that ran cannot prove this problem. {0.explain} lists the others.",
}


def model_label(problem: Problem) -> str:
    """Name the residual and the aggregator."""
    return f"{plugin_label(problem.residual)} residuals, {plugin_label(problem.aggregator)}"


def caption(fit: Fit | ManyFit) -> str:
    """Say in one line what was minimised, and whether that is proved."""
    status = "proved optimal" if fit.status == "optimal" else "not proved"
    problem = outcome_of(fit).problem
    return f"{', '.join([model_label(problem), *in_brief(problem)])}: {status}"


def about(fit: Fit) -> dict[str, Any]:
    """Return what a saved model says of its origin."""
    problem = outcome_of(fit).problem
    penalty = problem.penalty
    penalties = [] if penalty is None else [f"penalty {penalty.kind}:alpha={penalty.alpha:.12g}"]
    return {
        "equation": equation(fit),
        "residual": plugin_label(problem.residual),
        "aggregator": plugin_label(problem.aggregator),
        "options": conditions(problem) + penalties,
        "rows": problem.n,
        "status": fit.status,
        "objective": fit.objective,
        "lower_bound": fit.lower_bound,
        "planefit": __version__,
    }


def entries(fit: Fit, model: str, wording: Wording) -> Iterator[tuple[str, str]]:
    """Yield (label, text) for what was minimised, what is proved, and which rows count.

    `model` names the residual and the aggregator, as `model_label` does.
    """
    outcome = outcome_of(fit)
    yield from objective_entries(fit, model, outcome.problem.penalty_cost(outcome.plane))
    if (norm := fit.approximation) is not None:
        yield (
            "Exact norm",
            f"this fit scores {norm.upper:.7g}, and no fit is below {norm.lower:.7g} "
            f"(SD {norm.sd:.4g}, radii {norm.inner_radius:.6g} and {norm.outer_radius:.6g})",
        )
    yield from proof_entries(fit, wording)
    missing = np.isnan(fit.distances)
    yield from row_entries(missing, ~fit.inliers & ~missing, wording)
    yield from plan_entries(fit.plan)


def objective_entries(fit: Fit | ManyFit, model: str, cost: float) -> Iterator[tuple[str, str]]:
    """Yield the objective, the penalty's `cost` within it, and the options that it obeys."""
    yield "Objective", f"{fit.objective:.7g} ({model})"
    if (penalty := outcome_of(fit).problem.penalty) is not None:
        yield "Penalty", f"{cost:.7g} of the objective ({penalty.kind}:alpha={penalty.alpha:g})"
    if given := conditions(outcome_of(fit).problem):
        yield "Options", "; ".join(given)


def proof_entries(fit: Fit | ManyFit, wording: Wording) -> Iterator[tuple[str, str]]:
    """Yield the GCoD, the status and, without a proof, the bound."""
    yield "GCoD", f"{fit.gcod:.6f}"
    if fit.status == "optimal":
        yield "Status", "proved optimal"
    else:
        yield "Status", f"not proved: {_WHY_NOT_PROVED[fit.stop_reason].format(wording)}"
        bound = f"no fit is below {fit.lower_bound:.7g} (gap {100 * fit.gap:.3g}%)"
        if fit.lower_bound == 0 and fit.stop_reason in ("work_limit", "time_limit"):
            bound += f", so a proof may be out of reach; {wording.no_proof} skips the attempt"
        yield "Bound", bound


def row_entries(missing: Mask, trimmed: Mask, wording: Wording) -> Iterator[tuple[str, str]]:
    """Yield how many rows count, and which do not."""
    yield "Rows", str(np.count_nonzero(~missing))
    if missing.any():
        yield "Left out", _listed(missing, wording)
    if trimmed.any():
        yield "Trimmed", _listed(trimmed, wording)


def plan_entries(plan: Plan) -> Iterator[tuple[str, str]]:
    """Yield the plan that ran, and those that failed before it."""
    yield "Plan", str(plan)
    for earlier in plan.failed:
        yield "Tried first", f"{earlier}, which failed: {earlier.reason}"


def _listed(mask: Mask, wording: Wording) -> str:
    rows = np.flatnonzero(mask) + 1
    text = ", ".join(map(str, rows[:_ROWS_LISTED]))
    if len(rows) > _ROWS_LISTED:
        text += f" and {len(rows) - _ROWS_LISTED} more{wording.all_rows}"
    return f"row {text}" if len(rows) == 1 else f"{len(rows)} rows: {text}"


def _summary(fit: Fit) -> Iterator[tuple[str, str]]:
    """Yield `entries`, with the outliers and the strip before the plan."""
    outcome, wording = outcome_of(fit), Wording()
    for label, text in entries(fit, model_label(outcome.problem), wording):
        if label == "Plan":
            yield "Outliers", _outliers(outcome, wording)
            # In the fit's own distance, as its residuals are. `Fit.eps90` is Euclidean.
            width, name = strips.eps90(outcome.distances), plugin_label(outcome.problem.residual)
            yield (
                "Strip",
                f"90% of the rows lie within {width:.4g} ({name} distance)",
            )
        yield label, text


def _outliers(outcome: Outcome, wording: Wording) -> str:
    """List the outliers, and say by what rule they were chosen."""
    found = find_outliers(outcome)
    rule = f"beyond {found.cutoff:.4g}"
    if found.centre:
        rule += f" from the median residual, {found.centre:.4g}"
    if found.rejected:
        rule += ", or trimmed by the criterion"
    listed = _listed(outcome.by_row(found.mask, False), wording) if found.mask.any() else "none"
    return f"{listed} ({rule})"


def summary(fit: Fit) -> str:
    """Return the equation and the entries as lines of text."""
    lines = [visible(equation(fit)), ""]
    for label, text in _summary(fit):
        lines += textwrap.wrap(
            visible(text),
            _LINE_WIDTH,
            initial_indent=label.ljust(LABEL_WIDTH),
            subsequent_indent=" " * LABEL_WIDTH,
            break_long_words=False,
            break_on_hyphens=False,
        )
    return "\n".join(lines)


def as_html(fit: Fit) -> str:
    """Return the summary as a table. MathJax skips <code>, so $ in a name stays a dollar sign."""

    def code(text: str) -> str:
        return f"<code>{html.escape(visible(text))}</code>"

    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{label}</th><td {left}>{code(text)}</td></tr>"
        for label, text in [("Equation", equation(fit)), *_summary(fit)]
    )
    return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'
