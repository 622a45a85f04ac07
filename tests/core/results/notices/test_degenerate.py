"""Warnings of hyperplanes that their rows do not determine, and of trimmed classes."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planefit
from tests.strategies import seeds

UNDETERMINED = "the kept rows do not determine a hyperplane"
X = np.arange(1.0, 9.0)
THROUGH_ORIGIN = np.c_[X, 2 * X, 3 * X]
LINE = THROUGH_ORIGIN + np.array([0, 1, 5])


def said(words, *arguments, call=planefit.fit, **options):
    """Return the warnings of a fit that contain some words."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **{"prove": False} | options)
    return [str(each.message) for each in caught if words in str(each.message)]


def cloud(n, repeated, point=(0, 0, 0), seed=0):
    """Return scattered points, of which a share, at random places, are one point."""
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(n, len(point))) + 3
    points[rng.permutation(n)[: round(repeated * n)]] = point
    return points


@pytest.mark.parametrize(
    ("residual", "aggregator"),
    [("l2", "sos"), ("l1", "max"), ("l3", "lts"), ("l2", "truncated:threshold=0.1")],
)
def test_points_on_a_line(residual, aggregator):
    (message,) = said("", THROUGH_ORIGIN, residual, aggregator)
    assert message.startswith(f"{UNDETERMINED}: they lie on one line")


@pytest.mark.parametrize("residual", ["vertical", "l2"])
@pytest.mark.parametrize("points", [np.zeros((100, 3)), np.full((5, 2), 0.1)])
def test_one_point(points, residual):
    assert len(said(UNDETERMINED, points, residual, prove=True)) == 1


@given(st.integers(2, 5), st.integers(0, 4), st.sampled_from([0, 1, 5e6]), seeds)
def test_a_flat_is_warned_of_unless_it_is_a_hyperplane(d, dimension, shift, seed):
    rng, dimension = np.random.default_rng(seed), min(dimension, d - 1)
    points = rng.normal(size=(20, dimension)) @ rng.normal(size=(dimension, d)) * 100 + shift
    assert bool(said(UNDETERMINED, points, "l2")) == (dimension < d - 1)


@pytest.mark.parametrize("residual", ["vertical", "l2"])
@pytest.mark.parametrize(
    ("aggregator", "points"),
    [
        ("lts:k=0.5", cloud(200, 0.55)),
        ("lts:k=0.5", cloud(200, 0.55)[np.argsort(cloud(200, 0.55)[:, 0] == 0)]),
        ("lts:k=0.5", cloud(9000, 0.55, (-9999, -9999, -9999))),
        ("lms", cloud(60, 0.6, (2.5, 3.1))),
        ("lts:k=31", cloud(60, 0.5)),
        ("lts:k=2", cloud(9, 0)),
    ],
)
def test_trimming_that_can_keep_a_repeated_point(residual, aggregator, points):
    (message,) = said(UNDETERMINED, points, residual, aggregator)
    assert "Keep more rows" in message


def test_a_tie_that_keeps_rows_of_a_real_plane():
    points = cloud(100, 0)
    points[:20, 2], points[45:] = points[:20, 0], 0
    fixed = planefit.fit(points, "l2", "lts:k=0.7", prove=False)
    assert fixed.normal == pytest.approx([0.5**0.5, 0, -(0.5**0.5)])
    assert not said("", points, "l2", "lts:k=0.7")
    assert said(UNDETERMINED, points, "l2", "lts:k=0.5")


def test_a_threshold_that_keeps_one_level_of_a_predictor():
    points = np.r_[np.c_[np.zeros(20), np.linspace(0, 0.1, 20)], [[1, 500], [1, -500]]]
    model = points, "vertical", "truncated:threshold=1"
    (message,) = said(UNDETERMINED, *model, bounds={0: (-10, 10)})
    assert "column 1 is constant on them" in message
    assert not said("", *model, bounds={0: (3, 3)})
    assert not said("", *model, penalty="l2:alpha=1")


@pytest.mark.parametrize(
    ("points", "options", "settled"),
    [
        (LINE, {"fit_intercept": False}, True),
        (THROUGH_ORIGIN, {"fit_intercept": False}, False),
        (LINE, {"bounds": {0: (1, 1)}}, True),
        (LINE, {"bounds": {0: (0, 1)}}, False),
        (LINE, {"bounds": {0: (1, None), 1: (1, None)}}, True),
        (LINE, {"parallel_to": ([1, 0, 0], 0)}, True),
        (LINE, {"normal_within": ([1, 1, -1], 0)}, True),
        (LINE, {"normal_within": ([1, 1, -1], 10)}, False),
        (LINE, {"max_features": 1}, True),
        (LINE, {"penalty": "l0:alpha=0.1"}, True),
        (LINE, {"scale": [1, 1e3, 1e-3], "sample_weight": X}, False),
    ],
)
def test_options_may_settle_the_choice(points, options, settled):
    assert bool(said(UNDETERMINED, points, "l2", **options)) != settled


@pytest.mark.parametrize("residual", ["vertical", "l2"])
@pytest.mark.parametrize("aggregator", ["sos", "lts", "lms", "truncated:threshold=0.1"])
def test_ordinary_data_and_exact_fits_are_silent(residual, aggregator):
    grid = np.mgrid[:7, :7].reshape(2, -1).T
    exact = np.c_[grid, grid @ [0.3, -2] + 0.1]
    spoilt = exact + np.outer(np.arange(49) % 6 == 0, [0, 0, 40])
    floor = np.c_[grid, np.arange(49) * (np.arange(49) % 6 == 0)]
    repeats = np.r_[exact, np.tile(exact[9], (5, 1))]
    for points in (cloud(50, 0), cloud(50, 0.2), exact, spoilt, floor, repeats):
        assert not said("", points, residual, aggregator)
    # Of three rows, the median keeps two.
    assert bool(said("", exact[[0, 1, 7]], residual, aggregator)) == (aggregator == "lms")


def test_collinear_predictors_are_reported_once():
    points = cloud(30, 0)
    assert len(said("", np.c_[points[:, 0], points], "vertical", "lts")) == 1


@pytest.mark.parametrize("residual", ["vertical", "l2"])
def test_each_of_many_hyperplanes_is_judged_on_its_own_rows(residual):
    floor = cloud(40, 0) * [1, 1, 0]
    wire, ceiling = LINE + np.array([0, 0, 50]), cloud(20, 0, seed=1) * [1, 1, 0] + 50
    many = {"call": planefit.fit_many}
    (message,) = said(UNDETERMINED, np.r_[floor, wire], 2, residual, **many)
    assert message.startswith("for label 1, ")
    assert not said("", np.r_[floor, ceiling], 2, residual, **many)


def classes(*values):
    """Return a predictor and a response that rises with it. The first value is the commonest."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=60)
    ranks = np.argsort(np.argsort(x + rng.normal(size=60)))
    return np.c_[x, np.array(values)[np.digitize(ranks, [38, 52][: len(values) - 1])]]


@pytest.mark.parametrize(
    ("values", "residual", "aggregator"),
    [
        ((0, 1), "vertical", "lts"),
        ((0, 1), "vertical", "lts:k=0.9"),
        ((-1, 1), "l2", "lms"),
        ((2.5, 0.5), "vertical", "truncated:threshold=0.3"),
        ((0, 1, 2), "vertical", "lts"),
    ],
)
def test_trimming_a_response_of_classes(values, residual, aggregator):
    assert said("response, column 2, takes only", classes(*values), residual, aggregator)
    flipped = classes(*values)[:, ::-1]
    assert said("response, column 1, takes only", flipped, residual, aggregator, response=0)


@pytest.mark.parametrize(
    ("points", "aggregator"),
    [
        (classes(0, 1), "sos"),
        (classes(0, 1), "lts:k=1.0"),
        (classes(0, 1), "truncated:threshold=9"),
        (classes(0, 1)[:, ::-1], "lts"),
        (classes(0, 1, 2), "lts:k=0.9"),
        (np.c_[X, [5, 5, 5, 99, 5, 5, 5, 5]], "lts"),
    ],
)
def test_other_responses_and_criteria_are_silent(points, aggregator):
    assert not said("", points, "vertical", aggregator)
