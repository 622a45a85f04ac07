"""A fit as a surface, in words: its normal, how near its points lie, and its flatness."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from planefit.results.statistics import metrology
from planefit.results.summary.equation import written
from planefit.results.summary.rows import listed
from planefit.results.view import outcome_of

if TYPE_CHECKING:
    from planefit.display.wording import Wording
    from planefit.numerics import Floats
    from planefit.problem.problem import Problem
    from planefit.results.fit import Fit

# What ISO 1101 calls the width of the minimum zone, by the number of columns.
_ZONES = {2: "Straightness", 3: "Flatness"}


def is_cloud(problem: Problem) -> bool:
    """Say whether the rows are points in space: three columns, under the Euclidean distance.

    A formula names a response, and so makes a regression of them.
    """
    return problem.d == 3 and problem.design is None and metrology.measures_lengths(problem)


def zone_name(d: int) -> str:
    """Return the name of the minimum zone's width in d columns."""
    return _ZONES.get(d, "Width")


def normal_and_offset(fit: Fit, toward: Floats | None = None) -> tuple[str, str]:
    """Return the unit normal, in brackets, and the offset, facing a point if one is given."""
    normal, offset = (
        (fit.normal, fit.offset) if toward is None else metrology.oriented(outcome_of(fit), toward)
    )
    constant, *entries = written(fit, np.concatenate([[offset], normal]))
    return f"({', '.join(entries)})", constant


def plane_entries(fit: Fit, toward: Floats | None) -> Iterator[tuple[str, str]]:
    """Yield the unit normal and the offset."""
    normal, offset = normal_and_offset(fit, toward)
    yield "Normal", f"{normal}, of length 1{'' if toward is None else ', facing the viewpoint'}"
    yield "Offset", f"{offset}, with offset + normal * point = 0"


def inlier_entries(fit: Fit) -> Iterator[tuple[str, str]]:
    """Yield how many rows the hyperplane keeps, and how near it they lie."""
    outcome = outcome_of(fit)
    kept, n = np.count_nonzero(outcome.kept), outcome.problem.n
    yield "Inliers", f"{kept} of {n} rows ({100 * kept / n:.1f}%)"
    if kept:
        yield "RMS", f"{metrology.rms(outcome):.6g}, over the inliers and at right angles"


def zone_entries(fit: Fit, wording: Wording) -> Iterator[tuple[str, str]]:
    """Yield the flatness or straightness and its contact points, if the fit is a minimum zone."""
    outcome = outcome_of(fit)
    if not metrology.is_minimum_zone(outcome.problem):
        return
    name, width = zone_name(outcome.problem.d), metrology.width(outcome)
    if fit.status == "optimal":
        yield name, f"{width:.7g} (minimum zone)"
    else:
        yield name, f"at most {width:.7g} (not proved to be the minimum zone)"
    upper, lower = (
        listed(outcome, outcome.by_row(face, False), wording) for face in metrology.faces(outcome)
    )
    yield "Contacts", f"{upper} on one face; {lower} on the other"
