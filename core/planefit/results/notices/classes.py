"""Warnings about a hyperplane between two classes that is optimal, but classifies nothing."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from planefit.errors import warn
from planefit.results.statistics.exactness import is_exact, rows_on_plane

if TYPE_CHECKING:
    from planefit.solve.outcome import Outcome


def warn_about(outcome: Outcome) -> None:
    """Warn of an objective of 0 that comes from trimming a class, or from rows on the plane."""
    problem, classes, kept = outcome.problem, outcome.problem.classes, outcome.kept
    assert classes is not None
    if (widest := outcome.widest) is not None:
        if widest.status != "optimal" and widest.stop_reason != "not_asked":
            warn(
                f"the margin of {1 / widest.objective:.6g} is the widest that was found, but it is "
                f"not proved to be the widest (gap {widest.gap:.2g}, {widest.stop_reason})"
            )
        if widest.problem.n == problem.n:
            return
    counts = np.bincount(classes.signs > 0)
    trimmed, rarer = problem.n - problem.weights.kept, int(counts.argmin())
    if trimmed >= counts[rarer]:
        warn(
            f"the criterion trims {trimmed} rows, and the class {classes.labels.tolist()[rarer]!r} "
            f"has only {counts[rarer]}, so even a hyperplane with all the rows on one side has the "
            f"objective 0. Keep more than {counts.max()} rows"
        )
    elif is_exact(outcome) and widest is None and not classes.margin:
        held = np.count_nonzero(rows_on_plane(outcome) & kept)
        if 2 * held > np.count_nonzero(kept) > 2 * problem.d:
            warn(
                f"{held} of the {problem.n} rows lie on the hyperplane, where they cost nothing "
                "and are on neither side. Constant, collinear or 0/1 columns allow that; pass a "
                "positive margin"
            )
