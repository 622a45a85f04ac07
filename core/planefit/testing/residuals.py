"""The suite for residuals.

Every proof rests on N being a seminorm and on the declared structure being N's own, and neither
can be verified during a fit.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from planefit.api import build_problem
from planefit.errors import InputError
from planefit.numerics import Floats
from planefit.plugin.registry import installed
from planefit.problem.contracts import Residual
from planefit.testing.check import Check, require, require_at_most, require_equal
from planefit.testing.fits import fits_soundly
from planefit.testing.instances import samples
from planefit.testing.naming import naming_check

Norm: TypeAlias = Callable[[Floats, Floats], ArrayLike]

# One for each native engine: squares, a linear and a curved convex one, a quantile, a trimmed sum.
_CRITERIA = ("sos", "sum", "kcentrum:p=1.5", "median", "lts")
# The default `direction` is a central difference, which errs most near a kink.
_DIRECTION_ERROR = 1e-5
# More extreme points than this are not listed, as no plan would list them.
_MOST_EXTREME_POINTS = 2**16


def residual_checks(
    residual: str | Residual | type[Residual],
    *,
    norm: Norm | None = None,
    points: ArrayLike | None = None,
) -> list[Check]:
    """Return the checks for a residual.

    Args:
        residual: a spec, a class or an object.
        norm: the distance that is meant, as `norm(steps, points)`, mapping steps (m, d) to their
            lengths (m,). Only with it can the suite tell the right dual norm from another norm.
        points: small data to use, for a residual that takes none of the reference data.
    """
    plugin: Residual = installed().resolve(residual, Residual)
    checks, refusals = [naming_check(plugin)], []
    data = samples(points)
    for label, sample in data.items():
        where = f"{type(plugin).__name__} on {label}"
        try:
            bound = plugin.for_power(1.0).bind(sample, sample.shape[1] - 1)
        except InputError as error:
            refusals.append(f"{label}: {error}")
            continue
        for name, run in _properties(bound, sample, norm):
            checks.append(Check(f"{where}: {name}", run))
        checks.append(Check(f"{where}: bind", partial(_bind_returns_a_copy, plugin, sample)))
        for criterion in _CRITERIA:
            run = partial(_fits, plugin, sample, criterion)
            checks.append(Check(f"{where}: fit with {criterion}", run))
    if len(refusals) == len(data):
        fault = f"it refuses all the data; pass points= that it takes ({'; '.join(refusals)})"
        checks.append(Check(f"{type(plugin).__name__} binds", partial(require, False, fault)))
    return checks


def _properties(
    residual: Residual, points: Floats, norm: Norm | None
) -> Iterator[tuple[str, Callable[[], None]]]:
    d = points.shape[1]
    w = _normals(d)
    yield "shapes", partial(_keeps_shapes, residual, w)
    yield "dual_norm", partial(_is_seminorm, residual, w)
    yield "direction", partial(_gives_subgradients, residual, w)
    if norm is not None:
        yield "duality", partial(_is_dual, residual, w, norm, points)
    count = residual.extreme_point_count(d)
    if count is not None and count <= _MOST_EXTREME_POINTS:
        yield "extreme_points", partial(_has_extreme_points, residual, w, count)
    if (exponent := residual.dual_exponent()) is not None:
        yield "dual_exponent", partial(_has_exponent, residual, w, exponent)
    if (scaled := residual.scaled_exponent(d)) is not None:
        yield "scaled_exponent", partial(_has_scaled_exponent, residual, w, *scaled)
    if (factor := residual.euclidean_factor(d)) is not None:
        yield "euclidean_factor", partial(_has_factor, residual, w, factor)
    yield "is_euclidean", partial(_knows_its_factor, residual, d, factor is not None)
    if (target := residual.approximates()) is not None:
        yield "approximates", partial(_encloses, residual, w, *target)


def _normals(d: int) -> Floats:
    """Return normals all round the sphere, and others that crowd the axes, where kinks lie."""
    rng = np.random.default_rng(0)
    w = rng.normal(size=(400, d))
    w[200:] *= 10 ** rng.uniform(-1.5, 1.5, (200, d))
    return w


def _keeps_shapes(residual: Residual, w: Floats) -> None:
    stack = w[:6].reshape(2, 3, -1)
    given = stack.copy()
    lengths = residual.dual_norm(given)
    directions = residual.direction(given)
    require(np.array_equal(given, stack), "it changes the array that it is given")
    singly = [[residual.dual_norm(normal) for normal in row] for row in stack]
    require(np.shape(singly) == (2, 3), "dual_norm must map one normal to one number")
    require_equal(lengths, singly, "dual_norm must act along the last axis")
    require(np.shape(directions) == stack.shape, "direction must map (..., d) to (..., d)")


def _is_seminorm(residual: Residual, w: Floats) -> None:
    d = w.shape[1]
    require_equal(residual.dual_norm(np.zeros(d)), 0.0, "N(0) must be 0")
    w = np.vstack([w, np.eye(d)])
    lengths = residual.dual_norm(w)
    require(np.isfinite(lengths).all(), "N must be finite")
    require(lengths.min() >= 0 and lengths.max() > 0, "N must not be negative, or 0 everywhere")
    require_equal(residual.dual_norm(-w), lengths, "N is not even")
    for factor in (1e-12, 3.0, 1e12):
        require_equal(residual.dual_norm(factor * w), factor * lengths, "N is not homogeneous")
    sums = residual.dual_norm(w[:, None] + w[::8])
    require_at_most(sums, lengths[:, None] + lengths[::8], "N is not convex")


def _gives_subgradients(residual: Residual, w: Floats) -> None:
    w = np.vstack([w, np.eye(w.shape[1])])
    w = w[residual.dual_norm(w) > 0]
    k, lengths = residual.direction(w), residual.dual_norm(w)
    require_equal(np.sum(k * w, axis=1), lengths, "direction(w)·w must be N(w)")
    fault = "direction(w)·v must be at most N(v)"
    require_at_most(np.abs(k @ w.T), lengths, fault, _DIRECTION_ERROR)


def _is_dual(residual: Residual, w: Floats, norm: Norm, points: Floats) -> None:
    # N is the dual if no step of length 1 has a larger product with w, and one step attains it.
    fault = "wrong dual norm: the step that attains N(w) must have length 1"
    require_equal(norm(residual.direction(w), points), np.ones(len(w)), fault, _DIRECTION_ERROR)
    steps = w / np.asarray(norm(w, points))[:, None]
    fault = "wrong dual norm: w·v must be at most N(w) for each step v of length 1"
    require_at_most(np.abs(steps @ w.T), residual.dual_norm(w), fault)


def _has_extreme_points(residual: Residual, w: Floats, count: int) -> None:
    b, shape = residual.extreme_points(w.shape[1]), (count, w.shape[1])
    require(np.shape(b) == shape, f"extreme_points has the shape {np.shape(b)}, not {shape}")
    require_equal(np.abs(w @ b.T).max(axis=1), residual.dual_norm(w), "max |b·w| is not N(w)")


def _has_exponent(residual: Residual, w: Floats, exponent: float) -> None:
    require_equal(_norms(w, exponent), residual.dual_norm(w), f"the ℓ{exponent:g} norm is not N")


def _has_scaled_exponent(residual: Residual, w: Floats, units: Floats, exponent: float) -> None:
    sound = np.shape(units) == w.shape[1:] and np.all(np.isfinite(units) & np.greater(units, 0))
    require(sound, "scaled_exponent must give one positive unit for each column")
    fault = f"the ℓ{exponent:g} norm of s × w is not N(w)"
    require_equal(_norms(units * w, exponent), residual.dual_norm(w), fault)


def _norms(w: Floats, exponent: float) -> Floats:
    top = np.abs(w).max(axis=1)
    return np.asarray(top * np.linalg.norm(w / top[:, None], exponent, axis=1))


def _has_factor(residual: Residual, w: Floats, factor: Floats) -> None:
    require(np.shape(factor) == (w.shape[1],) * 2, "euclidean_factor must be d × d")
    require_equal(np.linalg.norm(w @ factor.T, axis=1), residual.dual_norm(w), "‖A w‖₂ is not N(w)")


def _knows_its_factor(residual: Residual, d: int, has_factor: bool) -> None:
    fault = "is_euclidean must say whether euclidean_factor gives a matrix"
    require(residual.is_euclidean(d) == has_factor, fault)


def _encloses(residual: Residual, w: Floats, target: Residual, inner: float, outer: float) -> None:
    own, aimed = residual.dual_norm(w), target.dual_norm(w)
    require_at_most(inner * own, aimed, "r·N(w) must be at most the target's N(w)")
    require_at_most(aimed, outer * own, "the target's N(w) must be at most R·N(w)")


def _bind_returns_a_copy(residual: Residual, points: Floats) -> None:
    d = points.shape[1]
    given, w = points.copy(), _normals(d)
    bound = residual.for_power(1.0).bind(given, d - 1)
    require(np.array_equal(given, points), "bind changes the points")
    before = np.array(bound.dual_norm(w))
    try:
        residual.for_power(2.0).bind(points * np.arange(2, d + 2), 0)
    except InputError:
        residual.for_power(2.0).bind(points * np.arange(2, d + 2), d - 1)
    fault = "a later bind changes an earlier fit's residual; return a copy"
    require_equal(bound.dual_norm(w), before, fault)


def _fits(residual: Residual, points: Floats, criterion: str) -> None:
    fits_soundly(build_problem(points, residual, criterion))
