"""Searches and descents from the caller's own starts."""

import numpy as np
import pytest

import planefit
from planefit.api import build_problem, with_count
from planefit.plugin.clock import Clock
from planefit.plugin.registry import installed
from planefit.solve.dispatch import dispatch
from planefit.solve.plans import Choice
from tests import scenes

LOSS = "truncated:threshold=0.06"


def solved(problem, starts, fresh, prove=False):
    settings = planefit.Settings(prove=prove)
    return dispatch(
        problem, Choice(), settings, installed(), Clock(), starts=tuple(starts), fresh_starts=fresh
    )


def near(points, labels, normals, k):
    return planefit.Plane(normals[k] + 0.004, points[labels == k].mean(axis=0))


def test_a_descent_stays_with_its_start_and_a_proof_does_not():
    points, labels, normals = scenes.planes(600, 0, count=2, d=2, shares=[3, 1])
    problem, start = build_problem(points, "l2", LOSS), near(points, labels, normals, 1)
    local = solved(problem, [start], 0)
    assert local.status == "feasible"
    assert local.objective < problem.objective(start)
    assert local.kept[labels == 1].mean() > 0.98
    proved = solved(problem, [start], 0, prove=True)
    assert proved.status == "optimal"
    assert proved.objective == pytest.approx(planefit.fit(points, "l2", LOSS).objective, rel=2e-6)


def test_local_starts_find_a_compact_surface_with_a_fiftieth_of_the_rows():
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 40, (10_000, 3))
    points[:200] = rng.normal(20, [2, 2, 0.01], (200, 3))
    found = solved(build_problem(points, "l2", LOSS), [], 1000)
    assert found.kept[:200].all()
    assert found.runners_up


@pytest.mark.parametrize("options", [{}, {"normal_within": ((0, 0, 1), 89.0)}])
def test_several_hyperplanes_descend_together(options):
    points, labels, normals = scenes.planes(3000, 1)
    problem = with_count(build_problem(points, "l2", LOSS, **options), 3)
    found = solved(problem, [near(points, labels, normals, k) for k in range(3)], 0)
    searched = planefit.fit_many(points, 3, "l2", LOSS, prove=False, **options)
    assert found.objective == pytest.approx(searched.objective, rel=1e-3)
