"""The box search and the heuristic under a signed λ and two classes, against enumeration."""

from contextlib import nullcontext
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planefit
from planefit_plugins.engines.heuristics import descent
from planefit_plugins.formulations import branch_and_bound
from tests import class_oracles, oracles
from tests.instances import generate, load
from tests.strategies import NORMS, draw_lambdas, draw_points, draw_signed, ordered, seeds

pytestmark = pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
few = settings(max_examples=settings.default.max_examples // 2)


def heuristic(used):
    """Return a context in which the search starts from any hyperplane at all, unless `used`."""
    poor = mock.patch.object(branch_and_bound, "quick_fit", lambda each, *_: each.feasible_plane)
    return nullcontext() if used else poor


def assert_optimal(result, optimum):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=2e-6, abs=1e-9)
    assert result.lower_bound <= optimum * (1 + 1e-9)


@few
@given(seeds, st.sampled_from(["vertical", *NORMS]), st.booleans())
def test_a_signed_lambda_agrees_with_the_best_vertex(seed, residual, used):
    rng = np.random.default_rng(seed)
    points = draw_points(rng, far=None)
    lambdas = draw_signed(rng, len(points))
    with heuristic(used):
        fit = planefit.fit(points, residual, ordered(lambdas, 1))
    assert_optimal(fit, oracles.best_vertex(points, residual, lambdas))


def test_a_descent_within_the_search_ends_when_the_time_does(monkeypatch):
    def solve(*arguments, real=descent.solve):
        steps.append(1)
        return real(*arguments)

    # The time runs out in the first step of the first descent.
    steps, points = [], load("stars.csv")
    monkeypatch.setattr(descent, "solve", solve)
    monkeypatch.setattr(planefit.Context, "spent", lambda _: float(bool(steps)))
    with heuristic(used=False):
        fit = planefit.fit(points, "l2", "range:high=5", time_limit=100, n_jobs=1)
    assert (fit.stop_reason, len(steps)) == ("time_limit", 1)
    monkeypatch.undo()
    assert fit.lower_bound <= planefit.fit(points, "l2", "range:high=5").objective


def least_range_by_scan(points, residual):
    """Return the least range of the distances from a line, by a scan of the normal's angle.

    Given the normal, the best line passes midway between two rows that are neighbours along it.
    """

    def along(angles):
        normals = np.column_stack([np.cos(angles), np.sin(angles)])
        heights = np.sort(normals @ points.T / oracles.dual_norm(residual, normals)[:, None])
        levels = (heights[:, 1:] + heights[:, :-1]) / 2
        furthest = np.maximum(heights[:, -1:] - levels, levels - heights[:, :1])
        return (furthest - np.diff(heights) / 2).min(axis=1)

    angles, step = np.linspace(1e-9, np.pi, 4001, retstep=True)
    for _ in range(3):
        angles, step = np.linspace(-step, step, 201) + angles[along(angles).argmin()], step / 100
    return along(angles).min()


@pytest.mark.parametrize("residual", [*NORMS, oracles.HEXAGON])
def test_range_is_proved_on_the_stars(residual):
    stars = load("stars.csv")
    fit = planefit.fit(stars, residual, "range")
    assert (fit.status, fit.plan.formulation) == ("optimal", "branch-and-bound")
    assert fit.objective == pytest.approx(np.ptp(fit.distances))
    assert fit.objective == pytest.approx(least_range_by_scan(stars, residual), rel=2e-6)


def test_range_is_proved_in_three_columns_and_the_heuristic_comes_near():
    fit, quick = (planefit.fit(generate(100, 3), "l2", "range", prove=each) for each in (1, 0))
    assert fit.status == "optimal"
    assert fit.objective <= quick.objective * (1 + 1e-6) <= 1.05 * fit.objective


@pytest.mark.parametrize("options", [{}, {"bounds": {1: (None, 9)}}, {"max_features": 1}])
def test_a_dummy_along_which_the_hyperplane_steepens_for_ever_does_not_stop_the_proof(options):
    points = np.array(
        [[0, 0, 1], [0, 1, 4], [0, 2, 3], [0, 4, 9], [1, 0, 2], [1, 2, 8], [1, 3, 7], [1, 5, 14.0]]
    )
    columns = ([0, 2], [1, 2]) if "max_features" in options else ([0, 1, 2],)
    lambdas = [-1, 0, 0, 0, 0, 0, 0, 1]
    optimum = min(oracles.best_vertex(points[:, each], "vertical", lambdas) for each in columns)
    assert_optimal(planefit.fit(points, "vertical", "range", **options), optimum)


def test_a_bound_may_keep_the_hyperplane_far_from_the_rows():
    points = np.array([[-2, 0], [-1, 1], [0, -1], [1, 1], [2, 0.0]])
    with heuristic(False):
        fit = planefit.fit(
            points, "vertical", "range", bounds={"intercept": (1000, None), 0: (-1, 1)}
        )
    assert_optimal(fit, 2.0)


def two_classes(rng):
    points = draw_points(rng, far=None, most=9)
    n = len(points)
    lambdas = draw_signed(rng, n) if rng.random() < 0.15 else draw_lambdas(rng, n)
    return points, rng.permutation(n) % 2 * 2.0 - 1, np.ones(n) if rng.random() < 0.3 else lambdas


@given(seeds, st.sampled_from(["l2", *NORMS[1:]]), st.booleans())
def test_two_classes_agree_with_the_best_vertex(seed, residual, used):
    rng = np.random.default_rng(seed)
    points, signs, lambdas = two_classes(rng)
    weights = rng.integers(1, 4, len(signs)).astype(float) if seed % 3 == 0 else None
    bounds, sides = ({0: (None, 0)}, -np.eye(points.shape[1] + 1)[1]) if seed % 4 == 0 else ({}, ())
    with heuristic(used):
        split = planefit.separate(
            points, signs, residual, ordered(lambdas, 1), sample_weight=weights, bounds=bounds
        )
    assert_optimal(
        split, class_oracles.best_vertex(points, signs, residual, lambdas, weights, sides)
    )
    found = class_oracles.objective(points, signs, split.beta, residual, lambdas, weights=weights)
    assert split.objective == pytest.approx(found, abs=1e-9)


@few
@given(seeds, st.sampled_from(["l2", "l1", "l3"]), st.sampled_from([0.5, 4.0]), st.booleans())
def test_a_margin_agrees_with_a_scan_of_the_angles(seed, residual, margin, used):
    rng = np.random.default_rng(seed)
    points, signs = rng.normal(size=(9, 2)), np.arange(9) % 2 * 2.0 - 1
    lambdas = draw_lambdas(rng, 9)
    with heuristic(used):
        split = planefit.separate(points, signs, residual, ordered(lambdas, 1), margin=margin)
    assert_optimal(split, class_oracles.best_by_scan(points, signs, residual, lambdas, margin))


def test_the_sum_is_proved_on_a_thousand_rows_for_any_number_of_jobs():
    points, signs = class_oracles.blobs(1000, 4)
    one, two = (planefit.separate(points, signs, n_jobs=jobs) for jobs in (1, 2))
    assert one.status == "optimal"
    assert np.array_equal(one.beta, two.beta)
    assert planefit.separate(points, signs, prove=False).objective <= 1.02 * one.objective


@pytest.mark.parametrize("prove", [True, False])
def test_trimming_ignores_far_mislabelled_rows(prove):
    points, signs = class_oracles.blobs(200, 3, mislabelled=0.08)
    split = planefit.separate(points, signs, "l2", "anti-kcentrum:k=0.9", prove=prove)
    assert (split.status == "optimal") == prove
    assert not split.inliers[:16].any()
    assert split.beta[1:].sum() / np.sqrt(3) > 0.9  # the cosine with the true normal


def test_collinear_columns_do_not_stop_the_proof_under_a_margin():
    points, signs = class_oracles.blobs(60, 2)
    dummy = points[:, 1] > 0
    one = planefit.separate(np.column_stack([points[:, 0], dummy * np.sqrt(2)]), signs, margin=1)
    both = planefit.separate(np.column_stack([points[:, 0], dummy, ~dummy]), signs, margin=1)
    assert_optimal(both, one.objective)
