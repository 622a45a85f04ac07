"""The validity of the least squares bounds, and the search over rows built on them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planefit
from planefit.api import pose
from planefit_plugins.engines.search.rows.squares import Squares
from planefit_plugins.formulations import row_search
from tests import oracles
from tests.instances import generate
from tests.strategies import awkward_points, seeds


@settings(max_examples=100)
@given(awkward_points(most=10), st.sampled_from(["vertical", "l1", "l2"]), seeds)
def test_no_bound_is_above_the_optimum_of_its_rows(points, residual, seed):
    rng = np.random.default_rng(seed)
    n, d = points.shape
    squares = Squares(pose(points, residual, "sos").conditioned(np.arange(1, n)))
    counts = np.zeros(n, dtype=int)
    counts[rng.permutation(n)[: rng.integers(d + 1, n)]] = rng.integers(1, 3)

    def optimum(times):
        rows = np.repeat(points, times, axis=0)
        return oracles.best_subset_of_squares(rows, residual, len(rows)) * (1 + 1e-12)

    with np.errstate(all="ignore"):
        inverses = squares.invert(counts[None] * 1.0)
        (bound,), (ahead,) = squares.optimum(inverses)[0], squares.after_adding(inverses, 1.0)
    assert bound <= optimum(counts)
    assert not any(ahead[j] > optimum(counts + (np.arange(n) == j)) for j in range(n))
    if residual != "l2" and inverses.trust[0] > 1 - 1e-9:
        assert bound == pytest.approx(optimum(counts))


@pytest.mark.parametrize("residual", ["vertical", "l1", "linf", "l2"])
@pytest.mark.parametrize("aggregator", ["lts", "lms", "lqs:k=12,p=1"])
@pytest.mark.parametrize("d", [2, 4])
def test_rows_and_boxes_agree_without_a_heuristic(residual, aggregator, d, monkeypatch):
    def level(problem, *_):
        return planefit.Plane(np.eye(problem.d)[-1], problem.points[0])

    monkeypatch.setattr(row_search, "quick_fit", level)
    points = generate(16, d, seed=d)
    rows, boxes = (
        planefit.fit(points, residual, aggregator, formulation=name)
        for name in ("row-search", "branch-and-bound")
    )
    assert rows.status == boxes.status == "optimal"
    assert rows.objective == pytest.approx(boxes.objective, rel=1e-6)


def test_the_dispatcher_chooses_by_rows_and_columns():
    few = planefit.fit(generate(20, 8), "l2", "lts")
    assert (few.plan.formulation, few.status) == ("row-search", "optimal")
    assert planefit.explain(generate(60, 3), "l2", "lts")[0].formulation == "branch-and-bound"
