"""Warnings about a hyperplane that its rows do not determine, or that is trivially optimal."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from planefit import numerics
from planefit.conversion import column_label
from planefit.errors import warn
from planefit.inputs.collinear_columns import listed_columns
from planefit.problem.scaled.m_scale import MScale
from planefit.results.statistics.determination import undetermined_columns
from planefit.results.statistics.exactness import is_exact
from planefit.results.statistics.outliers import find_outliers

if TYPE_CHECKING:
    from planefit.solve.outcome import Outcome

# A response of at most so many distinct whole numbers is taken for classes, ratings or counts.
_MOST_CLASSES = 10


def warn_about_one(outcome: Outcome) -> None:
    """Warn of a fit of one hyperplane."""
    _warn_of_infinite_slope(outcome)
    _warn_of_classes(outcome)
    if not _warn_if_undetermined(outcome):
        _warn_of_no_response(outcome.searched)
    _warn_of_zero_scale(outcome)


def warn_about_many(outcome: Outcome) -> None:
    """Warn of a fit of many hyperplanes. Among many, one such as x = 5 is an ordinary answer."""
    if idle := np.count_nonzero(outcome.sizes == 0):
        warn(f"no row counts towards {idle} of the {len(outcome.planes)} hyperplanes; lower count")
    for label, (part, size) in enumerate(zip(outcome.parts, outcome.sizes, strict=True)):
        _warn_of_infinite_slope(part)
        if size:
            _warn_if_undetermined(outcome, label)


def _warn_if_undetermined(outcome: Outcome, label: int = 0) -> bool:
    """Warn if other hyperplanes fit the kept rows just as well. Return whether it did."""
    if (columns := undetermined_columns(outcome, label)) is None:
        return False
    problem, own = outcome.problem, outcome.labels == label
    count = int(np.count_nonzero(own))
    if count < len(columns) + (problem.axis is not None):
        cause = f"there {'is' if count == 1 else 'are'} only {count} of them"
    elif problem.axis is None:
        flat = {2: "at one point", 3: "on one line, or at one point"}
        cause = f"they lie {flat.get(problem.d, 'in a flat of lower dimension')}"
    else:
        verb = "is constant" if len(columns) == 1 else "are constant or collinear"
        cause = f"{listed_columns(problem, columns.tolist())} {verb} on them"
    if outcome.parts:
        remedy = "Lower count, or remove repeated rows"
    elif count < problem.n:
        remedy = "Keep more rows, or first remove repeated ones, such as zeros for missing points"
    else:
        remedy = "Add rows that vary in other directions, leave columns out, or add a constraint"
    warn(
        f"{f'for label {label}, ' if outcome.parts else ''}the kept rows do not determine a "
        f"hyperplane: {cause}, so this is one of many that fit them equally well. {remedy}"
    )
    return True


def _warn_of_classes(outcome: Outcome) -> None:
    """Warn of trimming a response that has few values, where a whole class can be trimmed.

    With two values that is always a danger. With more, the warning is for a fit that did it.
    """
    problem = outcome.problem
    if problem.ordered and problem.weights.kept == problem.n:
        return
    response = problem.points[:, problem.response]
    if len(np.unique(numerics.sample_of(response))) > _MOST_CLASSES:
        return
    kept = outcome.kept
    if kept.all() or not kept.any():
        return
    values, counts = np.unique(response, return_counts=True)
    # Values that occur once are no classes: a constant with a few gross errors is an ordinary case.
    repeated = len(values) > 1 and np.sort(counts)[-2] > 1
    collapsed = not np.ptp(response[kept])
    if len(values) == 2:
        if not (repeated or values.tolist() == [0, 1]):
            return
        found = f"only the values {values[0]:g} and {values[1]:g}"
    elif collapsed and repeated and len(values) <= _MOST_CLASSES and not (values % 1).any():
        found = f"only {len(values)} values"
    else:
        return
    effect = "tends to treat the rarer class as outliers"
    if collapsed:
        effect = f"has kept only those where it is {response[kept][0]:g}, and fitted that constant"
    model = "a model for classes, such as logistic regression"
    if len(values) == 2:
        model = "tell the two classes apart with planefit.separate, or 'planefit separate'"
    warn(
        f"the response, {column_label(problem.response, problem.names)}, takes {found}, so a "
        f"criterion that trims rows {effect}. Use one that keeps every row, such as least squares, "
        f"or {model}"
    )


def _warn_of_zero_scale(outcome: Outcome) -> None:
    """Warn if an M-scale is 0 although some rows are off the hyperplane."""
    first = outcome.searched
    if not (isinstance(first.problem.criterion, MScale) and is_exact(first)):
        return
    if off := np.count_nonzero(find_outliers(first).mask):
        n = first.problem.n
        warn(
            f"the scale is 0: {n - off} of the {n} rows lie exactly on one hyperplane, so that is "
            "the fit, and every other row is an outlier however near it lies. If the values are "
            "rounded or repeated, use a criterion that keeps more rows"
        )


def _warn_of_infinite_slope(outcome: Outcome) -> None:
    """Warn of a hyperplane with no slopes, where the user has constrained the slopes."""
    problem = outcome.problem
    if problem.constraints is None or not problem.constraints.explicit:
        return
    if outcome.plane.normal[problem.response] == 0:
        warn(
            "the best hyperplane has no response term: it is the limit of those that meet the "
            "constraints as a slope runs to infinity; bound the slopes on both sides to avoid it"
        )


def _warn_of_no_response(outcome: Outcome) -> None:
    """Warn of an exact fit that is a relation among the predictors alone."""
    problem, plane = outcome.problem, outcome.plane
    if plane.normal[problem.response] != 0 or not is_exact(outcome) or problem.axis is not None:
        return
    columns = np.flatnonzero(plane.normal).tolist()
    them, remedy = ("it" if len(columns) == 1 else "one of them"), "or use the vertical residual"
    if problem.holds(plane, np.arange(problem.n)):
        warn(
            f"{listed_columns(problem, columns)}: constant, or determined by the other predictors "
            "to within rounding; the fit is the hyperplane that holds all the points, "
            f"and says nothing of the response. Leave {them} out, {remedy}"
        )
    elif "signed_lambdas" in problem.options:
        warn(
            f"{listed_columns(problem, columns)}: enough rows have values that are equally far "
            "from one hyperplane, so that is the fit, and it says nothing of the response. "
            f"Leave {them} out, {remedy}"
        )
    # With two columns, a line such as x = 5 is an ordinary answer, unless x is a 0/1 code.
    elif problem.d > 2 or np.isin(problem.points[:, columns], (0, 1)).all():
        shared = "share a value" if len(columns) == 1 else "are collinear there"
        warn(
            f"{listed_columns(problem, columns)}: enough rows to keep {shared}, so the fit is the "
            "hyperplane that holds them, and says nothing of the response. "
            f"Leave {them} out, keep more rows, {remedy}"
        )
