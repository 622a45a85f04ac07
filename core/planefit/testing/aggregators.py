"""The suite for aggregators."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from planefit.api import build_problem
from planefit.errors import InputError
from planefit.inputs.declarations import (
    check_convex,
    check_m_scale,
    check_separable,
    check_two_stage,
)
from planefit.numerics import Floats
from planefit.plugin.registry import installed
from planefit.problem.contracts import Aggregator, OrderedAggregator
from planefit.problem.losses import ConvexLoss, SeparableLoss
from planefit.problem.scaled.m_scale import MScale
from planefit.problem.scaled.two_stage import TwoStage
from planefit.testing.check import Check, require, require_at_most, require_equal
from planefit.testing.fits import fits_soundly
from planefit.testing.instances import samples
from planefit.testing.naming import naming_check

# One of each kind: an axis, a polytope and a smooth ball.
_RESIDUALS = ("vertical", "l1", "l2")
# GCoD is promised to 1e-5, and a best constant may be found numerically.
_CONSTANT_ERROR = 1e-6
# A loss's shape is tested at each of these scales: ρ on a geometric grid of each ratio, and a
# convex loss on so many vectors. The fine grid sees a narrow fault, and the coarse a slight one.
_SCALES = (1e-3, 1.0, 1e3)
_RATIOS = (1.002, 1.1, 4.0)
_VECTORS = 100


def aggregator_checks(
    aggregator: str | Aggregator | type[Aggregator], *, points: ArrayLike | None = None
) -> list[Check]:
    """Return the checks for an aggregator.

    Args:
        aggregator: a spec, a class or an object.
        points: small data to use, for an aggregator that takes none of the reference data.
    """
    plugin: Aggregator = installed().resolve(aggregator, Aggregator)
    checks, refusals = [naming_check(plugin)], []
    data = samples(points)
    for label, sample in data.items():
        where, (n, d) = f"{type(plugin).__name__} on {label}", sample.shape
        try:
            bound = plugin.bind(n, d)
        except InputError as error:
            refusals.append(f"{label}: {error}")
            continue
        runs = {
            "value": partial(_has_values, bound, n),
            "best_constant": partial(_finds_constants, bound, sample),
            "bind": partial(_bind_returns_a_copy, plugin, n, d),
            "for_subsample": partial(_rescales, plugin, n, d),
        }
        if isinstance(bound, OrderedAggregator):
            runs["lambdas"] = partial(_follows_lambdas, bound, n, d)
        else:
            runs["weighted"] = partial(_weighs, bound, sample)
            runs["inliers"] = partial(_has_inliers, bound, n)
        if isinstance(bound, SeparableLoss | ConvexLoss | MScale | TwoStage):
            runs["shape"] = partial(_has_its_shape, bound, n)
        for residual in _RESIDUALS:
            runs[f"fit with {residual}"] = partial(_fits, plugin, sample, residual)
        checks += [Check(f"{where}: {name}", run) for name, run in runs.items()]
    if len(refusals) == len(data):
        fault = f"it refuses all the data; pass points= that it takes ({'; '.join(refusals)})"
        checks.append(Check(f"{type(plugin).__name__} binds", partial(require, False, fault)))
    return checks


def _distances(n: int) -> Floats:
    """Return signed distances, (4, 5, n), with ties, zeros and far outliers among them."""
    distances = np.random.default_rng(0).standard_cauchy((4, 5, n))
    distances[0] = np.round(distances[0])
    distances[0, 0] = 0.0
    return distances


def _has_values(aggregator: Aggregator, n: int) -> None:
    distances = _distances(n)
    given = distances.copy()
    values = aggregator.value(given)
    require(np.array_equal(given, distances), "value changes the array that it is given")
    singly = [[aggregator.value(row) for row in block] for block in distances]
    require(np.shape(singly) == distances.shape[:-1], "value must map n distances to one number")
    require_equal(values, singly, "value must act along the last axis")
    require(np.isfinite(values).all() and values.min() >= 0, "value must be finite, and 0 or more")


def _finds_constants(aggregator: Aggregator, points: Floats) -> None:
    for values in (*points.T, *_distances(len(points))[:2, 1]):
        constant = aggregator.best_constant(values.copy())
        # The midpoints hold the optimum of every ordered criterion with p = 1.
        midpoints = (values[:, None] + values).ravel() / 2
        nearby = constant + np.outer([-1, 1], np.ptp(values) * np.logspace(-6, 0, 60)).ravel()
        others = np.concatenate([midpoints, nearby, np.linspace(values.min(), values.max(), 500)])
        require_at_most(
            aggregator.value(values - constant),
            aggregator.value(values - others[:, None]).min(),
            "another constant has a smaller value than best_constant",
            _CONSTANT_ERROR,
        )


def _follows_lambdas(aggregator: OrderedAggregator, n: int, d: int) -> None:
    distances = _distances(n)
    due = np.sort(np.abs(distances)) ** aggregator.p @ np.ravel(aggregator.lambdas(n, d))
    require_equal(aggregator.value(distances), due, "value is not the Σ λ ε^p that plans minimise")


def _weighs(aggregator: Aggregator, points: Floats) -> None:
    n = len(points)
    distances, weights = _distances(n), 10 ** np.random.default_rng(0).uniform(-1, 1, n)
    before, given = np.array(aggregator.value(distances)), weights.copy()
    try:
        weighted = aggregator.weighted(given)
    except InputError:  # it takes no weights, and says so
        return
    require(np.array_equal(given, weights), "weighted changes the array that it is given")
    fault = "weighted changes the aggregator itself; return a copy"
    require_equal(aggregator.value(distances), before, fault)
    values = np.array(weighted.value(distances))
    require(not np.allclose(values, before), "weighted overlooks the weights")
    fault = "weights of 1 must change no value"
    require_equal(aggregator.weighted(np.ones(n)).value(distances), before, fault)
    _has_values(weighted, n)
    _has_its_shape(weighted, n)
    _finds_constants(weighted, points)
    _has_inliers(weighted, n)
    if isinstance(aggregator, SeparableLoss):
        due = aggregator.rho(np.abs(distances)) @ weights
        require_equal(values, due, "weighted must multiply each row's rho by its weight")
        kept = isinstance(weighted, SeparableLoss) and weighted.sample_weight
        require(np.array_equal(kept, weights), "weighted must set sample_weight")


def _has_its_shape(aggregator: Aggregator, n: int) -> None:
    for ratio in _RATIOS:
        if isinstance(aggregator, MScale):
            check_m_scale(aggregator, ratio)
        if isinstance(aggregator, TwoStage):
            check_two_stage(aggregator, ratio)
    for scale in _SCALES:
        if isinstance(aggregator, SeparableLoss):
            for ratio in _RATIOS:
                check_separable(aggregator, n, scale, ratio)
        if isinstance(aggregator, ConvexLoss):
            check_convex(aggregator, n, scale, _VECTORS)
    if isinstance(aggregator, SeparableLoss):
        sizes = np.abs(_distances(n))
        for name in ("rho", "weight"):
            method, given = getattr(aggregator, name), sizes[1:].copy()
            found = method(given)
            require(np.array_equal(given, sizes[1:]), f"{name} changes the array that it is given")
            require(np.shape(found) == given.shape, f"{name} must keep the shape of any array")
    if isinstance(aggregator, ConvexLoss):
        given = _distances(n)[1, 0]
        aggregator.subgradient(given)
        fault = "subgradient changes the array that it is given"
        require(np.array_equal(given, _distances(n)[1, 0]), fault)


def _has_inliers(aggregator: Aggregator, n: int) -> None:
    for distances in _distances(n).reshape(-1, n):
        given = distances.copy()
        kept = aggregator.inliers(given)
        require(np.array_equal(given, distances), "inliers changes the array that it is given")
        sound = isinstance(kept, np.ndarray) and kept.dtype == bool and kept.shape == (n,)
        require(sound, "inliers must give an array with one bool for each row")
        fault = "inliers gives up on a row whose distance still counts"
        further = np.where(kept, distances, 3 * distances)
        require_equal(aggregator.value(further), aggregator.value(distances), fault)


def _bind_returns_a_copy(aggregator: Aggregator, n: int, d: int) -> None:
    bound, distances = aggregator.bind(n, d), _distances(n)
    before = np.array(bound.value(distances))
    try:
        aggregator.bind(2 * n, d + 2)
    except InputError:
        aggregator.bind(n, d)
    fault = "a later bind changes an earlier fit's aggregator; return a copy"
    require_equal(bound.value(distances), before, fault)


def _rescales(aggregator: Aggregator, n: int, d: int) -> None:
    distances, size = _distances(n), n - n // 5
    before = np.array(aggregator.bind(n, d).value(distances))
    try:
        smaller = aggregator.for_subsample(n, size)
        require(isinstance(smaller, Aggregator), "for_subsample must return an aggregator")
        smaller = smaller.bind(size, d)
    except InputError:  # it cannot be cross-validated, and says so
        return
    _has_values(smaller, size)
    fault = "for_subsample changes the aggregator itself; return a copy"
    require_equal(aggregator.bind(n, d).value(distances), before, fault)


def _fits(aggregator: Aggregator, points: Floats, residual: str) -> None:
    fits_soundly(build_problem(points, residual, aggregator))
