"""What the user should know of awkward data, or of an odd fit."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from planefit import numerics
from planefit.errors import warn
from planefit.numerics import EPS, Floats

if TYPE_CHECKING:
    from planefit.problem.plane import Plane
    from planefit.problem.problem import Problem
    from planefit.solve.outcome import Outcome

# An exact fit of float32 data is worth a warning only if the spacing is this share of their extent.
_COARSE = 1e-5
# From here on, float64 cannot hold every whole number.
_WHOLE = 2.0**53
# A column that spans no more steps of float64 than this varies only by rounding.
_FEW_STEPS = 16
# Rounding in float64 matters from this share of the residuals on.
_SHARE = 0.01
# Data are far from the origin at so many times their extent.
_FAR = 1e3
# Another fit is nearly as good within this share of the objective.
_NEARLY = 0.01
# Its coefficient is very different if it differs by this share of the larger one, and by enough to
# move a typical row by so many times the kept rows' root mean square distance. With half of a
# normal sample trimmed, that is twice the noise.
_DIFFERENT, _MOVED = 0.5, 5.0
_MOST_NAMED = 3


def _named(problem: Problem, columns: Iterable[int]) -> str:
    names = [repr(problem.names[j]) if problem.names else str(j + 1) for j in sorted(columns)]
    return f"column{'s' * (len(names) > 1)} {', '.join(names)}"


def _collinear(problem: Problem, columns: Iterable[int]) -> str:
    return (
        f"{_named(problem, columns)}: constant, or determined by the other predictors to within "
        "rounding"
    )


def warn_about(fit: Outcome) -> None:
    """Warn if a fit is not what its data, its options or its residual lead a user to expect."""
    if fit.parts:
        _warn_about_many(fit)
        return
    if fit.plane.normal[fit.problem.response] == 0:
        _warn_of_no_response(fit)
    _warn_of_rounding(fit, fit, fit.distances)
    if fit.status != "optimal" and fit.stop_reason != "not_asked":
        _warn_of_runner_up(fit)


def _warn_about_many(result: Outcome) -> None:
    """Warn of the same, save for what is true only of one hyperplane's own rows."""
    if idle := np.count_nonzero(result.sizes == 0):
        warn(f"no row counts towards {idle} of the {len(result.planes)} hyperplanes; lower count")
    kept = result.distances[result.labels >= 0]
    for fit in result.parts:
        if fit.plane.normal[fit.problem.response] == 0:
            _warn_of_limit(fit.problem)
        _warn_of_rounding(fit, result, kept)


def _warn_of_rounding(fit: Outcome, whole: Outcome, distances: Floats) -> None:
    """Warn of one hyperplane. Its intercept is judged by the rows and `distances` of the whole."""
    if fit.problem.narrow:
        _warn_of_float32(fit)
    if _is_near_the_origin(fit, whole):
        return
    if not _warn_of_float64(fit) and not _is_exact(whole):
        _warn_of_intercept(fit.plane, whole.problem.points, distances)


def _is_near_the_origin(fit: Outcome, whole: Outcome) -> bool:
    """Rule out both warnings about float64 at once, as ordinary data allow.

    Every column is below 2^53, and no value or anchor is far beside the column's extent.
    """
    if fit is not whole:
        return False
    columns = *fit.problem._ranges, np.asarray(fit.plane.anchor).tolist()
    return all(
        max(-low, high, abs(anchor)) < min(_WHOLE, _FAR * (high - low))
        for low, high, anchor in zip(*columns, strict=True)
    )


def _is_exact(fit: Outcome) -> bool:
    return fit.gap == 0 and fit.lower_bound == 0


def _warn_of_runner_up(fit: Outcome) -> None:
    """Warn of the best fit that is nearly as good as an unproved one, but very different."""
    problem = fit.problem
    objectives = [problem.objective(plane) for plane in fit.runners_up]
    for k in np.argsort(objectives):
        if not objectives[k] <= fit.objective * (1 + _NEARLY):
            return
        if differences := _differences(fit, problem.normalised(fit.runners_up[k])):
            more = len(differences) - _MOST_NAMED
            warn(
                f"the fit is not proved, and another, whose objective is {objectives[k]:.6g} "
                f"against {fit.objective:.6g} (within {_NEARLY:.0%}), has very different "
                f"coefficients: {'; '.join(differences[:_MOST_NAMED])}"
                f"{f'; and {more} more' if more > 0 else ''}. The criterion barely tells the two "
                "apart, so do not rely on these coefficients. Keep more rows, use fewer columns, "
                "or try fit_many if the rows may follow several hyperplanes"
            )
            return


def _differences(fit: Outcome, other: Plane) -> list[str]:
    """Describe where a normalised plane is very different from the fit, the greatest first."""
    problem, plane = fit.problem, fit.plane
    rows = numerics.sample_of(problem.kept_rows(fit.distances))
    if not len(rows):
        return []
    points = problem.points[rows]
    least = _MOVED * math.hypot(*fit.distances[rows]) / math.sqrt(len(rows))
    # Nine in ten normal values lie within 1.645 standard deviations.
    spreads = np.quantile(np.abs(points - numerics.middle_of(points)), 0.9, axis=0) / 1.645
    # Two steep hyperplanes that are nearly alike may have been given opposite normals.
    if problem.axis is None and (plane.normal * spreads) @ (other.normal * spreads) < 0:
        other = other.divided(-1.0)
    ours, theirs = plane.normal, other.normal
    changes = np.abs(ours - theirs)
    moves = changes * spreads * (changes > _DIFFERENT * np.maximum(np.abs(ours), np.abs(theirs)))
    found = [
        f"{theirs[j]:.3g} against {ours[j]:.3g} for {_named(problem, [int(j)])}"
        for j in np.argsort(-moves)
        if moves[j] > least
    ]
    if not found and abs(np.median(other.at(points) - plane.at(points))) > least:
        found = [f"{other.beta[0]:.3g} against {plane.beta[0]:.3g} for the intercept"]
    return found


def _warn_of_limit(problem: Problem) -> None:
    if problem.constraints is not None and problem.constraints.explicit:
        warn(
            "the best hyperplane has no response term: it is the limit of those that meet the "
            "constraints as a slope runs to infinity; bound the slopes on both sides to avoid it"
        )


def _warn_of_no_response(fit: Outcome) -> None:
    problem, columns = fit.problem, np.flatnonzero(fit.plane.normal).tolist()
    _warn_of_limit(problem)
    if not _is_exact(fit) or problem.axis is not None:
        return
    them, remedy = ("it" if len(columns) == 1 else "one of them"), "or use the vertical residual"
    if problem.holds(fit.plane, np.arange(problem.n)):
        warn(
            f"{_collinear(problem, columns)}; the fit is the hyperplane that holds all the points, "
            f"and says nothing of the response. Leave {them} out, {remedy}"
        )
    # In the plane, a line such as x = 5 is an ordinary answer, unless x is a 0/1 code.
    elif problem.d > 2 or np.isin(problem.points[:, columns], (0, 1)).all():
        shared = "share a value" if len(columns) == 1 else "are collinear there"
        warn(
            f"{_named(problem, columns)}: enough rows to keep {shared}, so the fit is the "
            "hyperplane that holds them, and says nothing of the response. "
            f"Leave {them} out, keep more rows, {remedy}"
        )


def _coarsest(
    fit: Outcome, columns: list[int], kind: type, share: float
) -> tuple[str, float] | None:
    """Name the coarsest column, and give the spacing as a distance if it passes this share of ε."""
    problem = fit.problem
    rows = numerics.sample_of(problem.kept_rows(fit.distances))
    if not len(rows):
        return None
    points, w = problem.points[rows], np.abs(fit.plane.normal)
    steps = np.median(np.spacing(np.abs(points[:, columns]).astype(kind)), axis=0) * w[columns]
    spacing, typical = math.hypot(*steps), math.hypot(*fit.distances[rows]) / math.sqrt(len(rows))
    least = share * typical
    if _is_exact(fit):
        least = _COARSE * math.hypot(*np.ptp(points, axis=0)) * w.max()
    return (_named(problem, [columns[int(steps.argmax())]]), spacing) if spacing > least else None


def _warn_of_float32(fit: Outcome) -> None:
    if found := _coarsest(fit, sorted(fit.problem.narrow), np.float32, 1.0):
        warn(
            f"{found[0]} is float32, whose spacing there ({found[1]:.2g} as a distance) exceeds "
            "the residuals, so they are mostly rounding. The fit is computed in float64; store "
            "the data in float64, or nearer to the origin"
        )


def _warn_of_float64(fit: Outcome) -> bool:
    """Warn of whole numbers that have lost digits, or of a slope on rounding. Say if it did."""
    problem = fit.problem
    sample, used = numerics.sample_of(problem.points), fit.plane.normal != 0
    sizes = np.abs(numerics.middle_of(sample))
    huge = np.flatnonzero(used & (sizes >= _WHOLE)).tolist()
    if huge and (found := _coarsest(fit, huge, np.float64, _SHARE)):
        warn(
            f"{found[0]} is past 2^53, so float64 has rounded it, in steps ({found[1]:.2g} as a "
            "distance) that matter beside the residuals. The fit is of the rounded numbers; "
            "subtract an origin first"
        )
        return True
    narrowest = _FEW_STEPS * np.spacing(sizes)
    for j in np.flatnonzero(used & (np.ptp(sample, axis=0) <= narrowest) & (narrowest < 1)):
        if j != problem.response and 0 < np.ptp(problem.points[:, j]) <= narrowest[j]:
            warn(
                f"{_named(problem, [int(j)])} is constant but for its last bits, so the fit "
                "follows its rounding; round it or leave it out"
            )
            return True
    return False


def _warn_of_intercept(plane: Plane, points: Floats, distances: Floats) -> None:
    """Warn where β0 cannot hold the hyperplane as finely as the distances need."""
    w, sample = np.abs(plane.normal), numerics.sample_of(points)
    terms = float(w @ np.abs(plane.anchor))
    if terms <= _FAR * (w @ np.ptp(sample, axis=0)) or not len(distances):
        return
    sizes = np.abs(numerics.sample_of(distances))
    if (shift := EPS * terms) > _SHARE * np.quantile(sizes, 0.75) > 0:
        warn(
            f"the intercept is so large that its rounding can move the hyperplane by {shift:.2g}, "
            "which matters beside the residuals. The objective, predictions and saved models do "
            "not use it; to compute with the coefficients, subtract an origin from the columns"
        )
