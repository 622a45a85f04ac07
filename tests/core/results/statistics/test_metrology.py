"""Flatness against an exact search of the convex hull; the slab, the RMS and the normal's sign."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planefit
from tests.hulls import minimum_zone, plate

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(round|far from the origin):planefit.PlanefitWarning"
)
FLOOR = plate(np.random.default_rng(0), 40, 3, 0.01) + np.array([0, 0, 3])


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize(("thickness", "shift"), [(1, 0), (1e-3, 0), (1e-5, 1e3), (1e-4, 5e6)])
def test_flatness_and_contacts_are_those_of_the_hull(d, thickness, shift):
    rng, kinds = np.random.default_rng(0), set()
    for n in (5, 6, 9, 20, 40, 300):
        points = plate(rng, n, d, thickness, shift)
        fit, (width, faces) = planefit.fit(points, "l2", "max"), minimum_zone(points)
        assert fit.status == "optimal"
        assert fit.width == pytest.approx(width, rel=1e-9, abs=0)
        assert fit.width == pytest.approx(2 * fit.objective, rel=1e-9, abs=0)
        # Far from the origin, another row may be within the coordinates' last bits of a face.
        touching = set(np.flatnonzero(fit.distances >= fit.objective - 32 * np.spacing(shift)))
        assert {*faces[0], *faces[1]} <= set(fit.contacts) <= {*faces[0], *faces[1], *touching}
        kinds.add(min(map(len, faces)))
    # A facet with a vertex, and in three dimensions also an edge with an edge.
    assert kinds == set(range(1, d))


def test_a_small_tol_separates_directions_that_nearly_tie():
    angles = np.arange(7) * 2 * np.pi / 7
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    points += np.random.default_rng(0).normal(0, 1e-7, points.shape)
    fit = planefit.fit(points, "l2", "max", tol=1e-9)
    assert fit.width == pytest.approx(minimum_zone(points)[0], rel=1e-9)


def test_every_row_of_a_face_is_a_contact():
    heights = np.array([1, 0, 1, 0.5, 0, 1, 0, 1, 0.2]) / 100
    points = np.column_stack([np.arange(9) // 3, np.arange(9) % 3, heights])[[*range(9), 0]]
    fit = planefit.fit(points + 0.1, "l2", "max", normal_within=([0, 0, 1], 0))
    assert fit.contacts.tolist() == [0, 1, 2, 4, 5, 6, 7, 9]


@pytest.mark.parametrize("residual", ["vertical", "l1", "l2"])
def test_the_slab_and_the_rms_are_euclidean_and_of_the_inliers(residual):
    points = np.vstack([[np.nan] * 3, FLOOR, [0, 0, 9]])
    with pytest.warns(planefit.PlanefitWarning, match="left out"):
        fit = planefit.fit(points, residual, "lts:k=30", missing="drop", prove=False)
    rows = np.flatnonzero(fit.inliers)
    heights = fit.offset + points[rows] @ fit.normal
    assert fit.width == pytest.approx(np.ptp(heights))
    assert fit.rms == pytest.approx(np.sqrt(np.mean(heights**2)))
    assert set(fit.contacts) == {rows[heights.argmin()], rows[heights.argmax()]}


def test_no_inlier_gives_no_slab():
    bounds = dict.fromkeys(["intercept", 0, 1], (1e5, 1e5))
    fit = planefit.fit(FLOOR, "vertical", "truncated:threshold=0.001", bounds=bounds, prove=False)
    assert np.isnan([fit.width, fit.rms]).all()
    assert fit.contacts.tolist() == []


@given(st.floats(0.1, 1e6), st.sampled_from([-1, 1]), st.sampled_from(["vertical", "l2"]))
def test_the_normal_faces_the_viewpoint(height, side, residual):
    fit = planefit.fit(FLOOR, residual)
    viewpoint = fit.project(FLOOR[0]) + side * height * fit.normal
    normal, offset = fit.oriented(toward=viewpoint)
    assert (normal.tolist(), offset) == ((side * fit.normal).tolist(), side * fit.offset)


def test_the_viewpoint_is_the_origin_or_goes_by_name():
    fit = planefit.fit(dict(zip("xyz", FLOOR.T, strict=True)), "l2")
    assert fit.oriented()[1] > 0
    assert fit.oriented({"z": 6, "y": 0, "x": 0})[1] < 0


def test_a_viewpoint_that_settles_nothing():
    fit = planefit.fit(FLOOR, "l2")
    with pytest.warns(planefit.PlanefitWarning, match="does not settle"):
        fit.oriented(FLOOR.mean(axis=0))
    for bad in ([0, 0], [0, 0, np.nan], FLOOR):
        with pytest.raises(planefit.InputError, match="give 3 finite numbers"):
            fit.oriented(bad)
