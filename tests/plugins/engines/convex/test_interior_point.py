"""The interior-point method, alone and behind the convex entry point."""

import numpy as np
import pytest
from scipy.optimize import linprog

import planefit
from planefit.api import build_problem
from planefit_plugins.engines.convex import solve
from planefit_plugins.engines.convex.interior_point import Terms, minimise_terms
from planefit_plugins.engines.convex.losses import loss_of
from planefit_plugins.engines.convex.piecewise import huber_form
from planefit_plugins.engines.meter import Meter
from tests.instances import wide


@pytest.mark.parametrize(("m", "q"), [(30, 5), (8, 40)])
def test_both_forms_of_the_newton_system_solve_a_linear_program(m, q):
    """Σ |y + A x| + ½ Σ |x_j|, where x_0 is free."""
    rng = np.random.default_rng(0)
    rows, y = rng.normal(size=(m, q)), rng.normal(size=m)
    terms = Terms.joined([Terms.of(y, -1.0, 1.0), Terms.of(np.zeros(q - 1), -0.5, 0.5)])
    x = minimise_terms(rows, np.arange(1, q), terms, np.zeros(q), float(m), Meter()).x
    cost = np.concatenate([np.ones(m), [0.0], np.full(q - 1, 0.5)])
    matrix = np.hstack([np.eye(m), -rows])
    optimum = linprog(np.tile(cost, 2), A_eq=np.hstack([matrix, -matrix]), b_eq=y).fun
    assert cost @ np.abs(np.append(y + rows @ x, x)) == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize(
    "options",
    [{}, {"bounds": {0: (None, 1), 1: (4, None)}}, {"normal_within": ([0, 0, 0, 0, 0, 1], 30)}],
    ids=["plain", "bounds", "cone"],
)
@pytest.mark.parametrize("loss", ["sum", "max", "kcentrum:k=5", "quantile:q=0.8", "huber:delta=1"])
def test_it_proves_what_the_methods_for_few_unknowns_prove(loss, options, monkeypatch):
    points = wide(40, 6)
    expected = planefit.fit(points, "vertical", loss, **options)
    monkeypatch.setattr(solve, "_PIVOTING_UNKNOWNS", 0)
    monkeypatch.setattr(solve, "_CUTTING_UNKNOWNS", 0)
    fit = planefit.fit(points, "vertical", loss, **options)
    assert (fit.status, fit.objective) == ("optimal", pytest.approx(expected.objective, rel=1e-6))


@pytest.mark.parametrize("loss", ["sum", "quantile:q=0.9", "huber:delta=1"])
def test_a_gross_outlier_does_not_cost_the_fit_its_digits(loss):
    near, far = wide(300, 80), wide(300, 80)
    near[0, -1], far[0, -1] = 1e3, 1e15
    expected, fit = (planefit.fit(points, "vertical", loss) for points in (near, far))
    assert (expected.status, fit.status) == ("optimal", "optimal")
    assert fit.coef == pytest.approx(expected.coef, abs=1e-4)


class PseudoHuber(planefit.SeparableLoss, planefit.ConvexLoss):
    name = "pseudo-huber"

    def rho(self, sizes):
        return sizes**2 / (np.hypot(1, sizes) + 1)

    def weight(self, sizes):
        return 0.5 / np.hypot(1, sizes)


def test_hubers_form_is_told_from_a_loss_with_the_same_ends():
    def form(spec):
        return huber_form(loss_of(build_problem(wide(10, 4), "vertical", spec)))

    assert form("huber:delta=0.25") == pytest.approx((1, 0.25))
    assert form(PseudoHuber()) is None
