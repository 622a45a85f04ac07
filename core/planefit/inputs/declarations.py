"""Test the shape that a loss declares. Proofs trust it, so a false one could forge an optimum.

A `SeparableLoss` declares that ρ(0) = 0, that ρ never decreases, that it is concave as a function
of ε^p, and that it is constant beyond its threshold. A `ConvexLoss` F declares that F(0) = 0 ≤ F,
and that its subgradient g at r gives F(s) ≥ F(r) + g·(s − r) for every s.

Sampling can refute a declaration, and never confirm it. Every fit runs these tests coarsely, and
`planefit.testing` runs them finely.
"""

import math
from numbers import Real

import numpy as np

from planefit.errors import InputError
from planefit.numerics import EPS, Floats, Mask, middle_of, typical_sizes
from planefit.problem.contracts import Aggregator
from planefit.problem.losses import ConvexLoss, SeparableLoss
from planefit.problem.scaled.m_scale import MScale
from planefit.problem.scaled.two_stage import TwoStage

# The coarse tests, each sized to take a fraction of a millisecond. ρ is sampled at distances that
# grow by `_RATIO`, and a convex loss at `_VECTORS` random vectors of `_ROWS` distances.
_RATIO = 1.1
_VECTORS = 6
_ROWS = 24
# The grid spans this factor on either side of the threshold, or else of the data's scale.
_SPAN = 1e20
# Two values may differ by this fraction through rounding.
_RELATIVE = 1e-8
# A formula such as √(1 + ε²) − 1 cancels, so its error is about EPS times the constants in it,
# however small ε is. The absolute tolerance is the sum of these two, the second times the loss at
# the data's scale. That covers constants of up to 50, or of 50,000 times that loss.
_ABSOLUTE = 1e-14
_OF_TYPICAL = 1e-11


def check_declarations(aggregator: Aggregator, points: Floats) -> None:
    """Raise `InputError` if a quick test refutes the declared shape of an unbound aggregator."""
    if isinstance(aggregator, TwoStage):
        check_two_stage(aggregator, _RATIO)
    if isinstance(aggregator, MScale):
        check_m_scale(aggregator, _RATIO)
    if not isinstance(aggregator, SeparableLoss | ConvexLoss):
        return
    (n, d), scale = points.shape, float(np.median(typical_sizes(points, middle_of(points))))
    rows = min(n, _ROWS)
    try:
        loss = aggregator.bind(rows, min(d, rows))
        loss.value(np.zeros(rows))
    except (ValueError, IndexError):  # it is made for one number of rows
        loss, rows = aggregator.bind(n, min(d, n)), n
    if isinstance(loss, SeparableLoss):
        check_separable(loss, rows, scale, _RATIO)
    if isinstance(loss, ConvexLoss):
        check_convex(loss, rows, scale, _VECTORS)


def _refuse(loss: Aggregator, kind: type, fault: str) -> InputError:
    return InputError(
        f"{type(loss).__name__} is a {kind.__name__}, but {fault}. A proof would rest on that, so "
        "correct it, or subclass planefit.Aggregator to fit without one"
    )


@np.errstate(all="ignore")
def check_separable(loss: SeparableLoss, n: int, scale: float, ratio: float) -> None:
    """Test ρ, `threshold` and `weight` at distances that grow by `ratio`, around `scale`."""
    p, threshold = loss.p, loss.threshold
    if not (isinstance(p, Real) and 1 <= float(p) < math.inf):
        raise _refuse(loss, SeparableLoss, f"p is {p!r}, not a finite number of at least 1")
    if not (isinstance(threshold, Real) and float(threshold) > 0):
        raise _refuse(loss, SeparableLoss, f"threshold is {threshold!r}, not a positive distance")
    centre = threshold if threshold < math.inf else scale
    steps = math.ceil(math.log(_SPAN, ratio))
    sizes = centre * np.exp(math.log(ratio) * np.arange(-steps, steps + 1))
    rho = np.asarray(loss.rho(np.append(sizes, 0.0)))
    if rho.shape != (len(sizes) + 1,):
        raise _refuse(loss, SeparableLoss, "rho does not give one value for each distance")
    rho, at_zero = rho[:-1], rho[-1]
    atol = _ABSOLUTE + _OF_TYPICAL * np.nan_to_num(abs(rho[steps]), posinf=0.0)
    if not abs(at_zero) <= atol:
        raise _refuse(loss, SeparableLoss, f"rho(0) is {at_zero:.6g}, not 0")

    # Each test is on three neighbours, at ε / ratio, ε and ε · ratio. One that overflows gives NaN,
    # and passes. The upper step is `ratio` times the lower in ε, and `growth` times it in ε^p. So
    # concavity in ε^p is rise / growth ≤ fall, and convexity in ε is rise ≥ ratio · fall.
    low, middle, high, sizes = rho[:-2], rho[1:-1], rho[2:], sizes[1:-1]
    slack = atol + (_RELATIVE + 100 * p * EPS) * np.abs(middle)
    rise, fall, growth = high - middle, middle - low, np.float64(ratio) ** p
    faults: dict[str, Mask] = {
        "rho is not a number": np.isnan(middle) & (sizes**p < 1e150),
        "rho decreases": rise < -slack,
        f"rho is not concave in ε^p, with p = {p:g},": (high < np.inf)
        & (rise / growth > fall + 2 * slack),
        "rho is not constant beyond its threshold": (sizes > threshold)
        & (np.abs(middle - rho[steps]) > slack),
    }
    if isinstance(loss, ConvexLoss):
        faults["rho is not convex, as ConvexLoss declares,"] = rise < ratio * fall - 2 * slack
    if type(loss).weight is not SeparableLoss.weight:
        # The derivative of a concave function lies between the slopes of the chords beside it.
        powers = np.where(np.abs(p * np.log10(sizes)) < 250, sizes**p, np.nan)
        slopes = np.nan_to_num(loss.weight(sizes.copy()), nan=-1.0) * powers
        faults["weight is not the derivative of rho by ε^p"] = (middle < np.inf) & (
            (slopes * (1 - 1 / growth) > fall + slack) | (slopes < (rise - slack) / (growth - 1))
        )
    for fault, wrong in faults.items():
        if wrong.any():
            where = sizes[wrong][np.argmin(np.abs(np.log(sizes[wrong] / centre)))]
            raise _refuse(loss, SeparableLoss, f"{fault} near ε = {where:.3g}")
    if type(loss).value is not SeparableLoss.value:
        r = _distances(n, centre, _VECTORS)
        if _differ(loss.value(r), SeparableLoss.value(loss, r), n * atol):
            raise _refuse(loss, SeparableLoss, "value is not the weighted sum of rho")


def check_m_scale(criterion: MScale, ratio: float) -> None:
    """Test that an M-scale has a bounded separable loss, and a value that is the scale of it."""
    loss, breakdown = criterion.unit_loss(), criterion.breakdown
    if not (isinstance(loss, SeparableLoss) and loss.threshold < math.inf):
        raise _refuse(criterion, MScale, "unit_loss is not a SeparableLoss with a finite threshold")
    if not (isinstance(breakdown, Real) and 0 < float(breakdown) <= 0.5):
        raise _refuse(criterion, MScale, f"breakdown is {breakdown!r}, not above 0 and up to 0.5")
    check_separable(loss, _ROWS, 1.0, ratio)
    if type(criterion).value is not MScale.value:
        bound, r = criterion.bind(_ROWS, 1), _distances(_ROWS, 1.0, _VECTORS)
        if _differ(bound.value(r), MScale.value(bound, r), 0.0):
            raise _refuse(criterion, MScale, "value is not the scale of unit_loss")


def check_two_stage(estimator: TwoStage, ratio: float) -> None:
    """Test the criteria of both stages."""
    first, loss = estimator.initial(), estimator.unit_loss()
    if not (isinstance(first, MScale) and isinstance(loss, SeparableLoss)):
        raise _refuse(estimator, TwoStage, "it needs an MScale and then a SeparableLoss")
    check_m_scale(first, ratio)
    check_separable(loss, _ROWS, 1.0, ratio)


def _distances(n: int, scale: float, count: int) -> Floats:
    """Return signed distances, (count, n), from 1e-4 to 3 times the scale, some tied or 0."""
    rng = np.random.default_rng(0)
    r = rng.standard_normal((count, n))
    r[::3] = np.round(r[::3])
    return r * (scale * 10 ** np.linspace(-4, 0.5, count))[:, None]


def _differ(found: Floats, expected: Floats, atol: float) -> bool:
    return bool(np.any(np.abs(found - expected) > atol + _RELATIVE * np.abs(expected)))


@np.errstate(all="ignore")
def check_convex(loss: ConvexLoss, n: int, scale: float, count: int) -> None:
    """Test the tangents and the declared structure at `count` vectors of n distances."""
    r = _distances(n, scale, count)
    # Each tangent is compared with the loss at these points: the vectors, their opposites, some
    # close neighbours, and 0.
    others = np.vstack([r, -r, 0.99 * r, 1.01 * r, r + r[::-1] / 100, np.zeros(n)])
    heights = np.asarray(loss.value(others.copy()))
    if heights.shape != (len(others),):
        raise _refuse(loss, ConvexLoss, "value does not act along the last axis")
    values = heights[:count]
    atol = n * 100 * _ABSOLUTE + _OF_TYPICAL * float(np.nan_to_num(values[count // 2], posinf=0))
    if not abs(heights[-1]) <= atol:
        raise _refuse(loss, ConvexLoss, f"its value at 0 is {heights[-1]:.6g}, not 0")
    if np.any(heights < -atol):
        raise _refuse(loss, ConvexLoss, "its value can be negative")
    slopes = np.array([loss.subgradient(row.copy()) for row in r])
    if slopes.shape != r.shape or np.isnan(slopes[np.isfinite(values)]).any():
        raise _refuse(loss, ConvexLoss, "subgradient does not give one number for each distance")
    tangents = values + others @ slopes.T - np.vecdot(slopes, r)
    sizes = values + np.abs(others) @ np.abs(slopes.T) + np.vecdot(np.abs(slopes), np.abs(r))
    if np.any(tangents > heights[:, None] + atol + _RELATIVE * sizes):
        fault = "a tangent passes above its value: it is not convex, or its subgradient is wrong"
        raise _refuse(loss, ConvexLoss, fault)
    if loss.even and _differ(heights[count : 2 * count], values, atol):
        raise _refuse(loss, ConvexLoss, "it is not even")
    if loss.shift_free and _differ(loss.value(r + r.std(axis=1, keepdims=True)), values, atol):
        raise _refuse(loss, ConvexLoss, "it is not shift_free")
    if (pieces := loss.pieces()) is not None:
        squares, low, high = pieces
        if np.min(squares) < 0 or np.max(low) > 0 or np.min(high) < 0:
            raise _refuse(loss, ConvexLoss, "its pieces lack a ≥ 0 and low ≤ 0 ≤ high")
        if _differ((squares * r * r + np.maximum(low * r, high * r)).sum(axis=1), values, atol):
            raise _refuse(loss, ConvexLoss, "its pieces do not add up to its value")
    # `radius(v, n)` must bound ‖r‖₂ wherever the loss is at most v. A wrong one most likely fails
    # where all distances are equal, or where only one is not 0.
    r = np.vstack([r[-1], np.abs(r[-1]), scale * np.eye(1, n), -scale * np.eye(1, n, n - 1)])
    r = np.vstack([r, r / 1e3, np.full(n, scale)])
    lengths = np.linalg.norm(r - loss.shift_free * r.mean(axis=1, keepdims=True), axis=1)
    for value, length in zip(loss.value(r).tolist(), lengths, strict=True):
        if 0 < value < np.inf and not length <= loss.radius(value + atol, n) * (1 + _RELATIVE):
            raise _refuse(loss, ConvexLoss, "its radius is smaller than some distances' norm")
