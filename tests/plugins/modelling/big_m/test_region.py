"""Every big M is valid: an optimum that was found without it lies within it."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import planefit
from planefit.api import build_problem
from planefit_plugins.modelling.big_m import elemental, region
from planefit_plugins.modelling.dual_norm import DualNorm
from tests.instances import load
from tests.plugins.modelling.support import KINDS, awkward, elemental_planes


def region_about(problem, incumbent):
    if problem.axis is not None:
        return region.along_axis(problem, incumbent, problem.axis, lambda: None)
    return region.around(problem, incumbent, DualNorm.of(problem), lambda: None)


def holds(found, problem, plane):
    """Say whether the region holds the plane, with the rows that it keeps."""
    distances = problem.distances(plane) / found.scale.unit
    kept = problem.weights.kept
    theta = np.linalg.lstsq(found.design, distances[found.rows], rcond=None)[0]
    slack = 1e-6 * (1 + np.abs(theta))
    return (
        np.all(np.abs(distances[found.rows]) <= found.big_m)
        and np.all(np.sort(np.abs(distances[found.rows]))[:kept] <= found.scale.caps)
        and any(
            np.all((found.lower - slack <= signed) & (signed <= found.upper + slack))
            for signed in (theta, -theta)
        )
    )


@pytest.mark.parametrize("listed", [True, False], ids=["subsets", "neighbours"])
@pytest.mark.parametrize("residual", ["vertical", "l1", "linf", "l2", "l3"])
@given(
    kind=st.sampled_from([kind for kind in KINDS if kind != "collinear"]),
    seed=st.integers(0, 10_000),
    d=st.integers(2, 3),
    k=st.integers(5, 8),
    rank=st.integers(0, 9),
)
def test_a_region_holds_an_optimum(residual, listed, kind, seed, d, k, rank):
    # With p = 1 and non-increasing λ, some optimum passes through d rows.
    problem = build_problem(awkward(kind, seed, d), residual, f"anti-kcentrum:k={k}")
    planes = elemental_planes(problem)
    assume(len(planes) > rank and problem.exact_fit(planes[0]) is None)
    with pytest.MonkeyPatch.context() as patch:
        if not listed:
            patch.setattr(elemental, "_BUDGET", 1.0)
        try:
            found = region_about(problem, planes[rank])
        except planefit.NoPlanError:
            assume(False)
    least = problem.objective(planes[0])
    optima = [plane for plane in planes if problem.objective(plane) <= least * (1 + 1e-12)]
    assert any(holds(found, problem, plane) for plane in optima)
    assert holds(found, problem, planes[rank])


@pytest.mark.parametrize(
    ("residual", "far"), [("vertical", (4.4, 1e9)), ("l1", (1e9, 1e9)), ("l2", (1e9, 1e9))]
)
def test_a_far_row_is_left_out_and_does_not_inflate_m(residual, far):
    problem = build_problem(np.vstack([load("stars.csv"), far]), residual, "lms")
    found = region_about(problem, elemental_planes(problem)[0])
    assert 47 not in found.rows
    assert found.big_m.max() < 100


@pytest.mark.parametrize(
    ("residual", "far"), [("vertical", (1e9, 1e9)), ("l1", (4.4, 1e9)), ("l2", (4.4, 1e9))]
)
def test_a_far_row_on_a_rival_line_leaves_no_safe_m(residual, far):
    problem = build_problem(np.vstack([load("stars.csv"), far]), residual, "lms")
    with pytest.raises(planefit.NoPlanError, match="no big M or indicator is safe"):
        region_about(problem, elemental_planes(problem)[0])


def test_a_predictor_that_the_kept_rows_share_leaves_m_finite():
    problem = build_problem(awkward("dummy", 1, d=3, n=12), "vertical", "median")
    assert region_about(problem, elemental_planes(problem)[0]).big_m.max() < region.LARGEST_M


def test_predictors_on_one_line_are_recognised_exactly():
    along = np.array([0.0, 0.0, 1.0])
    on_line = np.array([[0.0, 1, 5], [1, 3, 6], [3, 7, 2]])
    assert elemental._exactly_singular(on_line, along)
    on_line[2, 1] = np.nextafter(7, 8)
    assert not elemental._exactly_singular(on_line, along)


def test_there_is_no_m_where_rounding_hides_a_steep_fit():
    points = awkward("plain", 3, n=9)
    points[:6, 0] = 1 + np.arange(6) * np.finfo(float).eps
    points[6:, 1] += 50
    problem = build_problem(points, "vertical", "median")
    flat = planefit.Plane(np.array([0.0, 1.0]), points[-1])
    with pytest.raises(planefit.NoPlanError, match="no valid big M"):
        region_about(problem, flat)


def test_a_fit_that_is_far_too_poor_sets_no_scale():
    points = awkward("plain", 0, d=3)
    points[0, -1] = 1e10
    flat = planefit.Plane(np.array([0.0, 0.0, 1.0]), points[-1])
    with pytest.raises(planefit.NoPlanError, match="solver's tolerances"):
        region_about(build_problem(points, "l1", "sos"), flat)


@given(st.integers(0, 1000), st.sampled_from(["l1", "linf", "l1.5", "l2", "l7"]))
def test_lengths_bound_every_product(seed, residual):
    rng = np.random.default_rng(seed)
    problem = build_problem(rng.normal(size=(5, 3)), residual, "sum")
    w = rng.normal(size=(50, 3))
    w /= problem.residual.dual_norm(w)[:, None]
    assert np.all(
        np.abs(w @ problem.points.T) <= DualNorm.of(problem).primal_lengths(problem.points) + 1e-12
    )
