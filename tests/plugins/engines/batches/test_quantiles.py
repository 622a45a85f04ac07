"""Batches of regression quantiles against fits of one set."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planefit
from planefit.api import build_problem
from planefit_plugins.engines.batches.quantiles import quantiles_cost, solve_quantiles


def solved(sets, aggregator, response=-1):
    problem = build_problem(sets[0], "vertical", aggregator, response)
    with np.errstate(all="ignore"):  # as core calls it
        found = solve_quantiles(planefit.Batch(problem, sets))
    for each, points in enumerate(sets):
        plane = planefit.Plane(found.normals[each], found.anchors[each], found.levels[each])
        own = build_problem(points, "vertical", aggregator, response).objective(plane)
        best = planefit.fit(points, aggregator=aggregator, response=response).objective
        yield found.lower_bounds[each], best, own


@settings(max_examples=20)
@given(
    st.integers(0, 2**32),
    st.sampled_from(["sum", "quantile:q=0.1", "quantile:q=0.75"]),
    st.integers(2, 5),
    st.sampled_from([0, 6]),
    st.sampled_from([0, -1]),
)
def test_resampled_rows_and_ties_are_proved(seed, aggregator, d, digits, response):
    rng = np.random.default_rng(seed)
    points = (3 * rng.standard_t(3, (30, d))).round(digits) * 10.0 ** rng.integers(-5, 5, d)
    for bound, best, own in solved(points[rng.integers(30, size=(3, 30))], aggregator, response):
        assert own * (1 - 1e-8) <= bound <= best * (1 + 1e-13)


@pytest.mark.parametrize("far", [1e6, 1e12, 1e15])
@pytest.mark.parametrize("column", [0, 1])
def test_a_far_row_never_forges_a_bound(column, far):
    sets = np.random.default_rng(0).normal(size=(3, 20, 2))
    sets[:, 0, column] = far
    for bound, best, _ in solved(sets, "quantile:q=0.3"):
        assert not bound > best * (1 + 1e-13)


@pytest.mark.parametrize(
    ("residual", "aggregator"),
    [("l1", "sum"), ("vertical", "kcentrum"), ("vertical", "blend"), ("vertical", "sum:p=2")],
)
def test_other_problems_are_declined(residual, aggregator):
    points = np.random.default_rng(0).normal(size=(20, 2))
    assert quantiles_cost(build_problem(points, residual, aggregator)) == np.inf
