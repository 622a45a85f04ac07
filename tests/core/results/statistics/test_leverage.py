"""Robust distances find planted leverage points, whatever other columns there are."""

import numpy as np
import pytest

import planefit
from planefit.results.statistics.leverage import leverage
from planefit.results.view import outcome_of
from tests.leverage_points import planted

pytest.importorskip("sklearn")
pytestmark = pytest.mark.filterwarnings("error", "ignore::planefit.PlanefitWarning")
POINTS = planted()


def found(points, *model, **options):
    return leverage(outcome_of(planefit.fit(points, *model, prove=False, **options)))


def far(result):
    return np.flatnonzero(result.distances > result.cutoff).tolist()


@pytest.mark.parametrize(("n", "predictors"), [(75, 3), (75, 1), (20_000, 2)])
def test_the_planted_rows_are_found(n, predictors):
    result = found(planted(n, predictors))
    assert (far(result), result.dimensions, result.coverage) == (list(range(14)), predictors, None)


def test_the_cut_off_leaves_a_fortieth_of_normal_rows():
    result = found(np.random.default_rng(0).normal(size=(1400, 2)))
    assert len(far(result)) / 1400 == pytest.approx(0.025, abs=0.015)


def test_units_shifts_and_the_response_s_place_change_nothing():
    moved = (POINTS * [1e-9, 1, 1e9, 5] + [0, 1e6, 0, 0])[:, [3, 0, 1, 2]]
    assert found(moved, response=0).distances == pytest.approx(found(POINTS).distances)


def test_dummies_interactions_constants_and_copies_are_left_out():
    dummies = np.eye(3)[np.arange(75) % 3, 1:]
    x = POINTS[:, :1]
    wider = np.column_stack([dummies, dummies * x, np.ones(75), POINTS[:, :3], 2 * x, POINTS[:, 3]])
    result = found(wider)
    assert result.dimensions == 3
    assert result.distances == pytest.approx(found(POINTS).distances)


def test_a_column_that_is_mostly_zero_widens_the_coverage():
    points = planted(200, 2)
    points[70:, 1] = 0
    result = found(points)
    assert result.coverage == 0.75
    assert result.distances[:14].min() > result.distances[14:].max()


def test_only_the_chosen_predictors_count():
    points = np.random.default_rng(0).normal(size=(40, 60))
    points[:, -1] += 9 * points[:, 3]
    assert found(points, max_features=1).dimensions == 1
    assert found(points, penalty="l2:alpha=1") is None


def test_a_model_of_factors_alone_has_no_distances():
    assert found(np.column_stack([np.arange(75) % 2, POINTS[:, 3]])) is None


def test_under_a_norm_the_distances_lie_within_the_plane():
    wall = np.random.default_rng(0).uniform(-1, 1, (80, 3)) * [0.01, 1, 1]
    wall[0], wall[1] = [5, 0, 0], [0, 0, 9]
    assert far(found(wall, "l2", "lts:k=0.9")) == [1]
