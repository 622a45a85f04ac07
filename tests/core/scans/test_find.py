"""`find_planes` on scenes whose surfaces are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planefit
from planefit.scans.job import Job
from tests import scenes

THRESHOLD = 0.015
LOSS = f"truncated:threshold={THRESHOLD}"
X, Y, Z = np.eye(3)
#: A floor and two opposite walls, as (corner, edge, edge).
HALL = [(0 * X, 4 * X, 2 * Y), (0 * X, 2 * Y, 2 * Z), (4 * X, 2 * Y, 2 * Z)]


def find(points, min_points=200, gap=None, **options):
    return planefit.find_planes(points, THRESHOLD, min_points, gap, **options)


def sampled(faces, density=600, noise=0.005):
    return scenes.sampled(faces, density, np.random.default_rng(0), noise)


def top(x, height, width=0.8):
    return (x * X + 0.5 * Y + height * Z, width * X, Y)


@pytest.fixture(scope="module")
def room():
    return scenes.room(50_000, 0)


@pytest.mark.parametrize("gap", [None, 0.2])
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(1, 30))]
)
def test_every_surface_of_a_room_is_found_and_no_other(seed, gap):
    points, labels, normals = scenes.room(60_000, seed)
    scene = find(points, 250, gap)
    assert scenes.judged(scene, labels, normals)[:2] == ([], [])
    assert len(scene.fits) == 13
    assert scene.counts.tolist() == sorted(scene.counts, reverse=True)


def test_without_a_gap_each_point_has_the_nearest_plane_within_the_threshold(room):
    scene = find(room[0])
    sizes = np.abs(room[0] @ scene.normals.T + scene.offsets)
    nearest = np.where(sizes.min(axis=1) <= THRESHOLD, sizes.argmin(axis=1), -1)
    assert np.array_equal(scene.labels, nearest)
    assert scene.distances == pytest.approx(sizes.min(axis=1))
    assert scene.objective == pytest.approx(np.sum(np.minimum(sizes.min(axis=1), THRESHOLD) ** 2))
    assert np.array_equal(find(room[0]).normals, scene.normals)


def test_clutter_has_no_plane_however_many_points_a_slab_of_it_holds():
    with pytest.warns(planefit.PlanefitWarning, match="no surface of 200 points"):
        scene = find(np.random.default_rng(0).random((30_000, 3)))
    assert scene.steps[0].inliers.sum() > 900
    assert (list(scene.fits), scene.normals.shape, set(scene.labels)) == ([], (0, 3), {-1})
    assert "0 of 30000" in scene.summary()


def test_the_tails_of_a_wall_s_noise_are_no_planes_and_hide_none():
    points = sampled([*HALL, top(1, 0.7, 0.1)], 4000, THRESHOLD / 2)[0]
    scene = find(points)
    assert len(scene.steps) > 7
    assert scene.counts[0] > 30_000
    assert np.abs(scene.normals @ Z).round().tolist() == [1, 0, 0, 1]


@pytest.mark.parametrize("spread", [1e-4, (0.003, 0.003, 0.3)], ids=["spot", "pole"])
def test_a_spot_or_a_pole_is_no_plane(spread):
    points, _, _ = sampled(HALL)
    extra = np.random.default_rng(0).normal((2, 1, 1.5), spread, (6000, 3))
    assert len(find(np.vstack([points, extra])).fits) == 3


@pytest.mark.parametrize("gap", [None, 0.15])
@pytest.mark.parametrize("origin", [(2, 1, 0), (2.5, 1, 0.72), (2, 1, 1.5)])
def test_zeros_for_no_return_count_as_nan_does(origin, gap):
    points = sampled([*HALL, top(1, 0.7)])[0] - origin
    missed = np.random.default_rng(0).random(len(points)) < 0.4
    points[missed], points[0] = np.nan, np.nan
    with pytest.warns(planefit.PlanefitWarning, match="missing values"):
        expected = find(points, gap=gap)
    points[1:][missed[1:]] = 0
    with pytest.warns(planefit.PlanefitWarning) as said:
        scene = find(points, gap=gap)
    assert f"{missed[1:].sum()} rows that are all the point (0, 0, 0)" in str(said[-1].message)
    assert len(scene.fits) == 4
    assert np.array_equal(scene.labels, expected.labels)
    assert np.array_equal(scene.fits[3].residuals, expected.fits[3].residuals, equal_nan=True)


def test_walls_seen_from_above_on_a_grid_are_no_pile():
    cells = np.indices((30, 30)).reshape(2, -1).T
    walls = np.repeat(cells[cells.min(axis=1) == 0], 60, axis=0)
    scene = planefit.find_planes(np.vstack([cells, walls]), 0.3, 200)
    assert not np.isnan(scene.residuals).any()
    assert len(scene.fits) == 2


@pytest.mark.parametrize("gap", [None, 0.15])
def test_under_an_angle_a_slab_through_the_walls_is_no_plane(gap):
    points, labels, normals = sampled([*HALL, top(1, 0.7)], 2000)
    scene = find(points, 100, gap, normal_within=(Z, 2))
    assert scenes.judged(scene, labels, normals)[:2] == ([1, 2], [])
    assert "normal within 2 degrees" in scene.summary()


def test_an_angle_that_binds_is_met():
    leaning = (0 * X, 2 * X, Z + np.tan(np.radians(1.2)) * Y)
    scene = find(sampled([leaning, HALL[0]])[0], parallel_to=(Z, 1))
    assert np.degrees(np.arcsin(np.abs(scene.normals @ Z))) == pytest.approx([1.0])


def test_two_tables_of_one_height_are_one_plane_and_two_patches():
    points, labels, normals = sampled([*HALL, top(0.5, 0.7), top(2.5, 0.7)])
    assert len(find(points).fits) == 4
    scene = find(points, gap=0.2)
    assert scenes.judged(scene, labels, normals)[:2] == ([], [])
    assert scene.counts[3:] == pytest.approx([480, 480], abs=5)


def test_two_tables_that_one_tilted_plane_holds_get_a_level_plane_each():
    points, labels, normals = sampled([*HALL, top(0.3, 0.7), top(2.9, 0.75)])
    assert len(find(points).steps[3].inliers.nonzero()[0]) > 900
    assert scenes.judged(find(points, gap=0.2), labels, normals)[:2] == ([], [])


@pytest.mark.parametrize("wall_height", [2, 0.9], ids=["walls first", "tables first"])
def test_a_strip_of_wall_neither_joins_two_tables_nor_cuts_the_wall(wall_height):
    # Both tables touch one wall, and their plane also cuts a strip of 480 points from another.
    walls = [(y * Y, 4 * X, wall_height * Z) for y in (0, 3)]
    tables = [(x * X + 0.5 * Z, 1.5 * X, 1.5 * Y) for x in (0, 2.5)]
    points, labels, normals = sampled([*walls, *tables], 4000)
    scene = find(points, gap=0.08)
    assert scenes.judged(scene, labels, normals)[:2] == ([], [])
    assert sorted(scene.counts) == pytest.approx(sorted(np.bincount(labels)), rel=0.02)


def test_the_steps_of_a_stair_are_found_though_a_slab_along_it_holds_more():
    treads = [(0.3 * k * Y + 0.2 * k * Z, 1.5 * X, 0.3 * Y) for k in range(8)]
    points, labels, _ = sampled([(-3 * X, 2 * X, 2 * Y), *treads], 1000)
    risers = [(0.3 * k * Y + 0.2 * (k - 1) * Z, 1.5 * X, 0.2 * Z) for k in range(8)]
    scene = find(np.vstack([points, sampled(risers, 1000)[0]]), 400, 0.12)
    assert abs(scene.steps[1].normal @ Z) == pytest.approx(0.83, abs=0.03)
    owners = [np.median(scene.labels[: len(labels)][labels == face]) for face in range(9)]
    assert sorted(owners) == list(range(len(scene.fits)))


@pytest.mark.parametrize("seed", [12, 15])
def test_a_small_surface_that_dense_clutter_has_tilted_is_set_level_again(seed):
    points, labels, normals = scenes.room(100_000, seed, clutter=0.3)
    assert scenes.judged(find(points, 400), labels, normals)[:2] == ([], [])


def test_strays_far_along_a_narrow_shelf_do_not_tilt_it():
    points, labels, _ = sampled([*HALL, top(1, 0.7, 0.25)], 2000, 0.003)
    strays = np.random.default_rng(0).uniform(0, (4, 2, 2), (8000, 3))
    scene = find(np.vstack([points, strays]))
    own = planefit.fit(points[labels == 3], "l2", "sos")
    assert np.linalg.norm(np.cross(scene.normals[3], own.normal)) < np.radians(0.1)


def test_too_small_a_gap_is_named():
    with pytest.warns(planefit.PlanefitWarning, match="the gap is a few times"):
        assert not find(sampled(HALL)[0], gap=0.001).fits


def test_lines_in_two_dimensions():
    points = sampled([*HALL, top(0.5, 0.7), top(2.5, 0.7)], 200)[0][:, [0, 2]]
    scene = find(points, 100, 0.2)
    lengths = [np.linalg.norm(np.subtract(*ends)) for ends in scene.outlines]
    assert lengths == pytest.approx([4, 2, 2, 0.8, 0.8], abs=0.05)


def test_an_organised_float32_cloud_keeps_its_rows():
    points = sampled(HALL)[0].astype(np.float32)
    points[::7] = np.nan
    with pytest.warns(planefit.PlanefitWarning, match="left out"):
        scene = find(points, gap=0.3)
    assert np.array_equal(np.isnan(scene.residuals), np.isnan(points[:, 0]))
    assert set(scene.labels[::7]) == {-1}
    finite = ~np.isnan(points[:, 0])
    assert np.array_equal(scene.labels[finite], find(points[finite], gap=0.3).labels)
    assert np.array_equal(scene.fits[1].inliers, scene.labels == 1)
    assert not scene.steps[0].inliers[::7].any()
    with pytest.raises(planefit.InputError, match="missing"):
        find(points, missing="raise")


def test_survey_coordinates_and_other_units_change_nothing():
    points = sampled([*HALL, top(1, 0.7)])[0]
    near, origin = find(points, gap=0.2), np.array([5e5, 5e6, 300])
    far = find(points + origin, gap=0.2)
    assert np.array_equal(far.labels, near.labels)
    assert far.outlines[3] - origin == pytest.approx(near.outlines[3], abs=1e-6)
    in_mm = planefit.find_planes(points * 1024, THRESHOLD * 1024, 200, 0.2 * 1024)
    assert np.array_equal(in_mm.labels, near.labels)
    with pytest.warns(planefit.PlanefitWarning, match="float32"):
        find((points + origin).astype(np.float32))


@pytest.mark.parametrize("gap", [None, 0.5])
def test_each_proof_is_of_the_problem_that_its_fit_states(gap):
    points = sampled([*HALL, top(0.5, 0.7), top(2.5, 0.7)], 30)[0][:, [0, 2]]
    scene = find(points, 20, gap, prove=True)
    remaining = np.ones(len(points), dtype=bool)
    for step in scene.steps:
        assert np.array_equal(~np.isnan(step.residuals), remaining)
        best = planefit.fit(points[remaining], "l2", LOSS)
        assert (step.status, step.objective) == ("optimal", pytest.approx(best.objective, rel=2e-6))
        remaining &= ~step.inliers
    assert scene.statuses == ("optimal",) * (4 if gap is None else 5)
    for label, fit in enumerate(scene.fits):
        best = planefit.fit(points[scene.labels == label], "l2", LOSS)
        assert (fit.status, fit.objective) == ("optimal", pytest.approx(best.objective, rel=2e-6))


def test_nothing_is_optimal_without_a_proof_unless_it_is_exact():
    noisy = find(sampled(HALL)[0])
    assert {(fit.status, fit.stop_reason) for fit in [*noisy.fits, *noisy.steps]} == {
        ("feasible", "not_asked")
    }
    exact = find(sampled([HALL[0], top(1, 0.7)], noise=0)[0])
    assert exact.statuses == ("optimal", "optimal")
    assert exact.steps[0].status == "feasible"
    assert "optimal marks an exact fit" in exact.summary()


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
@settings(max_examples=25)
@given(
    st.integers(0, 2**32), st.integers(2, 3), st.integers(3, 60), st.integers(4, 12),
    st.sampled_from([None, 1.0, 3.0]), st.sampled_from([0, 0.004]),
)  # fmt: skip
def test_labels_and_fits_agree_on_tiny_lattices(seed, d, n, least, gap, noise):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 4, (n, d)) + rng.normal(0, noise, (n, d))
    scene = find(points, least, gap)
    for label, fit in enumerate(scene.fits):
        own = scene.labels == label
        assert np.array_equal(fit.inliers, own)
        assert own.sum() == scene.counts[label] >= least
        assert fit.distances_to(points[own]).max() <= THRESHOLD
        assert len(scene.outlines[label]) >= 2


def test_ctrl_c_returns_the_planes_so_far(monkeypatch):
    search, calls = Job.search, iter(range(99))

    def interrupted(*arguments):
        if next(calls) == 2:
            raise KeyboardInterrupt
        return search(*arguments)

    monkeypatch.setattr(Job, "search", interrupted)
    with pytest.warns(planefit.PlanefitWarning, match="interrupted"):
        scene = find(sampled(HALL, 50)[0], 100, prove=True)
    assert (scene.interrupted, scene.statuses) == (True, ("feasible", "feasible"))


def test_progress_is_shown_on_request(capsys):
    find(sampled(HALL)[0], verbose=True)
    assert "planefit: 2 planes so far" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"threshold": 0}, "threshold must be a positive distance"),
        ({"threshold": "0.1"}, "threshold must be a positive distance"),
        ({"gap": np.nan}, "gap must be a positive distance"),
        ({"min_points": 0.1}, "min_points must be a whole number"),
        ({"min_points": 3}, "4 or more"),
        ({"time_limit": 1}, "unless proofs are asked for"),
        ({"points": np.ones((9, 6))}, "2 or 3 coordinates"),
        ({"points": np.ones((9, 9, 3))}, "reshape"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(planefit.InputError, match=message):
        planefit.find_planes(**{"points": np.eye(3)} | arguments)
