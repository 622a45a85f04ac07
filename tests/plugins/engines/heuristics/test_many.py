"""The heuristic finds the hyperplanes that made the data, under each option."""

import numpy as np
import pytest

import planefit
from tests.scenes import planes, worst_angle

LAYOUTS = ("crossing", "parallel", "close")


def room(seed):
    """Return a floor, a ceiling and two walls, of falling sizes, with clutter."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 1, (4000, 3)) * [6, 5, 3]
    faces = [(2, 0, 1300), (2, 3, 1000), (0, 0, 700), (1, 5, 400)]
    start = 0
    for axis, level, size in faces:
        points[start : start + size, axis] = rng.normal(level, 0.005, size)
        start += size
    return points


def mixture(n, slopes, seed=0):
    """Return regressions with these slopes, on every other row."""
    rng, slopes = np.random.default_rng(seed), np.array(slopes, dtype=float)
    x = rng.standard_normal((n, slopes.shape[1]))
    y = np.vecdot(x, slopes[np.arange(n) % len(slopes)]) + rng.normal(0, 0.05, n)
    return np.column_stack([x, y])


def coefficients(result):
    return np.array(sorted(fit.coef.tolist() for fit in result.fits))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(1, 20))]
)
def test_three_planes_in_clutter(layout, seed):
    points, labels, normals = planes(100_000, seed, layout=layout)
    result = planefit.fit_many(points, 3, "l2", "lts:k=0.75")
    assert (result.plan.formulation, result.stop_reason) == ("alternation", "no_exact_plan")
    assert worst_angle(result, labels, normals) < 1


@pytest.mark.parametrize(
    ("residual", "aggregator", "scene"),
    [
        ("l2", "truncated:threshold=0.06", {"count": 4, "shares": [10, 4, 2, 1]}),
        ("l1", "lqs:k=0.7", {}),
        ("l1.5", "anti-kcentrum:k=0.75", {}),
        ("l2", "lts:k=0.75", {"d": 6, "count": 2}),
        ("l2", "sos", {"count": 6, "d": 2, "clutter": 0}),
    ],
)
def test_other_models(residual, aggregator, scene):
    points, labels, normals = planes(4000, 1, **scene)
    result = planefit.fit_many(points, len(normals), residual, aggregator)
    assert worst_angle(result, labels, normals) < 1


@pytest.mark.parametrize("aggregator", ["sum", "blend", "quantile:q=0.3", "minsadbed", "kcentrum"])
def test_a_mixture_of_regressions(aggregator):
    result = planefit.fit_many(mixture(300, [[-1, 2], [3, 0]]), 2, aggregator=aggregator)
    assert coefficients(result) == pytest.approx(np.array([[-1, 2], [3, 0]]), abs=0.03)


@pytest.mark.parametrize(
    ("options", "axes"),
    [
        ({}, [2, 2]),
        ({"parallel_to": ([0, 0, 1], 5)}, [0, 1]),
        ({"normal_within": ([0, 0, 1], 5)}, [2, 2]),
        ({"fit_intercept": False}, [2, 0]),
        ({"sample_weight": np.repeat([1, 10], [2300, 1700])}, [0, 1]),
    ],
)
def test_options_choose_the_faces_of_a_room(options, axes):
    result = planefit.fit_many(room(0), 2, "l2", "truncated:threshold=0.02", **options)
    assert np.abs([fit.normal for fit in result.fits]) == pytest.approx(np.eye(3)[axes], abs=0.01)


def test_constraints_choose_the_smaller_structures():
    points = mixture(3000, [[3], [3], [2], [2], [-1], [-2]])
    result = planefit.fit_many(points, 2, aggregator="lts:k=0.33", bounds={0: (None, 0)})
    assert coefficients(result)[:, 0] == pytest.approx([-2, -1], abs=0.05)


@pytest.mark.parametrize("options", [{"max_features": 2}, {"penalty": "l0:alpha=0.5"}])
def test_sparse_hyperplanes(options):
    slopes = np.array([[0, 0, 0, 2, 0, 0, -3, 0], [1, 4, 0, 0, 0, 0, 0, 0]])
    found = coefficients(planefit.fit_many(mixture(400, slopes), 2, **options))
    assert np.array_equal(found != 0, slopes != 0)
    assert found == pytest.approx(slopes, abs=0.03)


def test_map_coordinates_and_a_wild_row():
    points, labels, normals = planes(3000, 2)
    points += [5e5, 6e6, 100]
    points[np.argmin(labels)] = 1e15
    assert worst_angle(planefit.fit_many(points, 3, "l2", "lts:k=0.75"), labels, normals) < 1


def test_the_same_call_gives_the_same_bits_and_the_seed_matters():
    points = np.random.default_rng(0).random((1500, 3))
    first, again, other = (planefit.fit_many(points, 2, "l2", "lts", seed=s) for s in (1, 1, 2))
    assert [fit.beta.tobytes() for fit in first.fits] == [fit.beta.tobytes() for fit in again.fits]
    assert first.objective != other.objective


def test_more_columns_than_rows():
    slopes = np.zeros((2, 120))
    slopes[0, 70], slopes[1, 9] = 2, 3
    found = coefficients(planefit.fit_many(mixture(80, slopes), 2, max_features=1))
    assert np.array_equal(found != 0, slopes != 0)


@pytest.mark.parametrize("seed", range(3))
def test_a_dozen_lines(seed):
    points = np.column_stack([np.arange(600) % 7, np.arange(600) % 12 * 10.0])
    result = planefit.fit_many(points, 12, seed=seed)
    assert result.status == "optimal"
    assert np.array_equal(result.labels, np.arange(600) % 12)
