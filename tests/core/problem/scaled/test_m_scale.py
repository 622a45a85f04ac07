"""The M-scale against bisection on its definition, and the declarations that it refuses."""

import numpy as np
import pytest
from hypothesis import given

import planefit
from planefit.api import build_problem
from planefit.testing import aggregator_checks
from planefit_plugins.aggregators.m_estimators import Huber, Tukey
from planefit_plugins.aggregators.s_estimators import SEstimator
from planefit_plugins.aggregators.truncated import Truncated
from planefit_plugins.engines.heuristics.reweighting import reweighting_of
from tests.instances import generate, load
from tests.strategies import seeds


class Cornered(planefit.MScale):
    """A stranger's, which is no cubic, has p = 1 and a height other than 1."""

    name, breakdown = "cornered", 0.3

    def unit_loss(self):
        return Truncated(2.0, p=1)


def bisected(criterion, distances):
    low, high = -300.0, 300.0
    for _ in range(70):
        middle = (low + high) / 2
        reaches = criterion.at_scale(10**middle).value(distances) >= criterion.target
        low, high = (middle, high) if reaches else (low, middle)
    return 10**low


def awkward(rng, n):
    """Far rows that fall short of the target, zeros, and far rows that pass it."""
    distances = rng.standard_cauchy((3, n)) * 10.0 ** rng.integers(-100, 100, (3, 1))
    distances[0, : n // 4] *= 1e40
    distances[2, : n // 2] *= 1e40
    distances[1, : n // 3] = 0.0
    return distances


@given(seeds)
def test_the_value_is_the_root_of_its_equation(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(6, 60))
    criterion = (SEstimator, Cornered)[seed % 2]().bind(n, 3)
    if seed % 3 == 0:
        criterion = criterion.weighted(rng.uniform(0.9, 1.1, n) * 1e5)
    distances = awkward(rng, n)
    expected = [bisected(criterion, row) for row in distances]
    assert criterion.value(distances) == pytest.approx(expected, rel=1e-9, abs=0)


@given(seeds)
def test_the_heuristic_s_kernel_gives_the_same_scales_and_weights(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(8, 60))
    weights = rng.uniform(0.9, 1.1, n) if seed % 2 else None
    problem = build_problem(generate(n, 3), "vertical", "s", sample_weight=weights)
    distances = awkward(rng, n)
    roots, row_weights = reweighting_of(problem)(distances)
    scales = problem.loss(distances)
    assert roots**2 == pytest.approx(scales, rel=1e-9, abs=0)
    expected = Tukey(1.54764).weight(np.abs(distances) / scales[:, None])
    expected *= 1 if weights is None else weights
    shares = [each / each.sum(axis=1, keepdims=True) for each in (row_weights, expected)]
    assert shares[0] == pytest.approx(shares[1], abs=1e-8)


def test_the_scale_is_0_only_if_the_other_rows_cannot_reach_the_target():
    criterion = SEstimator().bind(10, 2)
    assert criterion.target == 4
    assert criterion.value(np.r_[np.zeros(7), 5, 6, 7]) == 0
    # Four rows reach it only beyond the threshold, as they would beside six tiny distances.
    assert criterion.value(np.r_[np.zeros(6), 5, 6, 7, 8]) == pytest.approx(5 / 1.54764, 1e-4)
    assert criterion.value(np.r_[np.ones(5), np.full(5, np.inf)]) == np.inf


def test_it_estimates_the_standard_deviation_of_normal_noise():
    noise = np.random.default_rng(0).normal(0, 3, 100_000)
    assert SEstimator().bind(len(noise), 1).value(noise) == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize("aggregator", ["s", "mm"])
def test_the_target_counts_only_free_coefficients(aggregator):
    points = generate(20, 3)
    doubled = np.column_stack([2 * points[:, 0], points])
    with pytest.warns(planefit.PlanefitWarning):
        collinear = build_problem(doubled, "vertical", aggregator)
    through_origin = build_problem(points, "vertical", aggregator, fit_intercept=False)
    assert build_problem(points, "vertical", aggregator).criterion.target == 17 / 2
    assert collinear.criterion.target == 17 / 2
    assert through_origin.criterion.target == 18 / 2
    assert through_origin.on_rows(np.arange(10)).criterion.target == 8 / 2


def test_a_stranger_s_scale_is_proved_as_ours_is():
    for check in aggregator_checks(Cornered, points=load("small2d.csv")):
        check()


@pytest.mark.parametrize(
    ("members", "fault"),
    [
        ({"unit_loss": lambda _: Huber(1.0)}, "finite threshold"),
        ({"breakdown": 0.7}, "breakdown"),
        ({"value": lambda _, distances: np.abs(distances).max(axis=-1)}, "not the scale"),
    ],
)
def test_a_false_declaration_is_refused(members, fault):
    with pytest.raises(planefit.InputError, match=fault):
        planefit.fit(generate(20, 2), aggregator=type("Wrong", (Cornered,), members)())
