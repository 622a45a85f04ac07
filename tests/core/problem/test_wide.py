"""On wide data a problem answers rightly, and builds no d × d matrix unless asked for a frame."""

import tracemalloc

import numpy as np
import pytest

import planefit
from planefit.inputs.build import build_problem
from planefit.problem import relations

D = 4096


def wide(n, d):
    points = np.random.default_rng(0).normal(size=(n, d))
    points[:, -1] += 3 * points[:, :3].sum(axis=1)
    return points


@pytest.mark.parametrize(
    ("residual", "options"),
    [
        ("vertical", {"penalty": "l2:alpha=1"}),
        ("vertical", {"penalty": "l1:alpha=1", "fit_intercept": False}),
        ("vertical", {"penalty": "l2:alpha=1", "bounds": {0: (1, 2), 5: (3, 3)}}),
        ("l2", {"max_features": 3, "bounds": {0: (1, 2)}, "scale": np.linspace(1, 2, D)}),
        ("l3", {"penalty": "l0:alpha=1", "normal_within": (np.eye(1, D, D - 1)[0], 10)}),
    ],
)
def test_memory_is_linear_in_the_data(residual, options):
    points, normal = wide(10, D), np.zeros(D)
    normal[[0, 1, 5, -1]] = 0.5, 1.0, 1.0, -1.0
    tracemalloc.start()
    try:
        problem = build_problem(points, residual, "sos", **options)
        plane = problem.project(planefit.Plane(normal, points[0]))
        assert problem.allows(plane)
        assert problem.exact_fit(plane) is None
        assert problem.lengths[-1] == pytest.approx(2.0 if "scale" in options else 1.0)
        assert problem.residual.is_euclidean(D) == (residual == "l2")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * D * D / 4


@pytest.mark.parametrize("residual", ["vertical", "l1", "l1.5", "linf"])
def test_declared_structure_gives_the_lengths_of_the_axes(residual):
    problem = build_problem(wide(5, 300), residual, "sos", max_features=2, scale=range(1, 301))
    assert problem.lengths == pytest.approx(problem.residual.dual_norm(np.eye(300)))


def test_the_default_direction_spans_blocks_of_columns():
    class Plain(planefit.Residual):
        def dual_norm(self, w):
            return np.linalg.norm(w, axis=-1)

    w = wide(2, 300)
    assert Plain().direction(w) == pytest.approx(w / Plain().dual_norm(w)[:, None], abs=1e-6)


def test_independent_columns_need_no_elimination_though_they_outnumber_the_usual_sample():
    assert relations.clearly_independent(wide(1024, 560), range(559))


@pytest.mark.parametrize("gap", [1.0, 1e-4])
@pytest.mark.parametrize(
    "options", [{}, {"fit_intercept": False}, {"sample_weight": range(1, 201)}]
)
def test_least_squares_in_many_columns(options, gap):
    points = wide(200, 80) * np.logspace(-3, 3, 80)
    points[:, 1] = points[:, 0] + gap * points[:, 1]
    fit = planefit.fit(points, **options)
    design = np.c_[np.full(200, options.get("fit_intercept", 1.0)), points[:, :-1]]
    scales = np.sqrt(options.get("sample_weight", np.ones(200)))
    basis = np.linalg.qr((design * scales[:, None])[:, design.any(axis=0)])[0]
    y = points[:, -1] * scales
    assert fit.objective == pytest.approx(np.sum((y - basis @ (y @ basis)) ** 2), rel=1e-7)
    assert fit.status == "optimal"
