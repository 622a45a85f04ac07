"""What a `Scene` shows agrees with its fits."""

import pickle

import numpy as np
import pytest

import planefit
from tests import scenes


@pytest.fixture(scope="module")
def points():
    return scenes.room(10_000, 0)[0]


@pytest.fixture(scope="module")
def scene(points):
    return planefit.find_planes(points, 0.015, 500, 0.5)


def test_the_arrays_are_those_of_the_fits(scene):
    assert len(scene.fits) == 6
    for label, fit in enumerate(scene.fits):
        own = scene.labels == label
        assert np.array_equal(fit.inliers, own)
        assert (fit.status, fit.rms) == (scene.statuses[label], scene.rms[label])
        assert fit.normal == pytest.approx(scene.normals[label])
        assert fit.offset == pytest.approx(scene.offsets[label])
        assert fit.residuals[own] == pytest.approx(scene.residuals[own])
        assert np.count_nonzero(own) == scene.counts[label]


def test_fits_is_a_sequence_of_real_fits(scene, tmp_path):
    assert scene.fits[-1] is scene.fits[5]
    assert scene.fits[:2] == (scene.fits[0], scene.fits[1])
    with pytest.raises(IndexError, match="the scene has 6"):
        scene.fits[6]
    floor = scene.fits[0]
    assert floor.refit().normal == pytest.approx(floor.normal, abs=1e-4)
    assert 0 < floor.inference().normal_angle < 0.1
    assert "RMS" in floor.summary()
    floor.save(tmp_path / "floor.json")
    assert planefit.load(tmp_path / "floor.json").distances_to([[0, 0, 1]]) > 0.9


def test_an_outline_is_anticlockwise_on_its_plane_and_holds_its_points(scene, points):
    for label, corners in enumerate(scene.outlines):
        normal, own = scene.normals[label], points[scene.labels == label]
        assert corners @ normal + scene.offsets[label] == pytest.approx(0, abs=1e-12)
        inward = np.cross(normal, np.roll(corners, -1, axis=0) - corners)
        assert (own @ inward.T - np.vecdot(corners, inward)).min() > -1e-12


def test_a_pickle_names_no_private_module(scene):
    stored = pickle.dumps(scene)
    assert b"planefit." not in stored
    opened = pickle.loads(stored)
    assert opened.summary() == scene.summary()
    assert opened.steps[1].objective == scene.steps[1].objective
    assert pickle.loads(pickle.dumps(scene.fits))[2].objective == scene.fits[2].objective


@pytest.mark.parametrize("columns", [2, 3])
def test_the_plot_numbers_each_plane(points, columns, tmp_path):
    pytest.importorskip("matplotlib")
    scene = planefit.find_planes(points[:, :columns], 0.015, 500)
    (ax,) = scene.plot(tmp_path / "scene.svg").axes
    assert [text.get_text() for text in ax.texts] == list(map(str, range(2 * columns)))
