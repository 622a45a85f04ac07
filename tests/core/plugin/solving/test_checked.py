"""The checks around a solver, tried with solvers that lie."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planefit import Limits, Solution, SolverError, checked_solve, dual_bound
from planefit.plugin.solving.scaling import scale
from planefit_plugins.backends.highs import Highs
from tests.plugins.backends.programs import INF, KNOWN, continuous_programs, program

LP = KNOWN["lp"][0]
BEST = np.array([3.0, 1])


def told(claim, made=LP):
    return checked_solve(lambda *_: claim, Highs(), made, Limits())


@pytest.mark.parametrize("bound", [-INF, -5.1, -4.9, np.nan, INF])
def test_optimal_needs_a_bound_that_meets_the_objective(bound):
    found = told(Solution("optimal", BEST, bound))
    assert found.status == "limit"
    assert found.bound <= -5.1


@pytest.mark.parametrize("x", [[4, 1], [np.nan, 0]])
def test_an_infeasible_point_is_never_returned(x):
    with pytest.raises(SolverError, match="breaks a row"):
        told(Solution("optimal", np.array(x), -6))
    assert told(Solution("time_limit", np.array(x), -6)).x is None


def test_a_start_refutes_false_claims():
    started = replace(LP, start=BEST)
    with pytest.raises(SolverError, match="its start"):
        told(Solution("infeasible"), started)
    with pytest.raises(SolverError, match="its start"):
        told(Solution("optimal", np.array([4.0, 0]), -4), started)


def test_a_start_refutes_a_bound_just_past_the_declared_tolerance():
    started, tolerance = replace(LP, start=BEST), Highs.tolerance
    with pytest.raises(SolverError, match="its start"):
        told(Solution("time_limit", None, -5 * (1 - 2 * tolerance)), started)
    assert told(Solution("time_limit", None, -5 * (1 - tolerance / 2)), started).bound == -5


def test_a_point_that_leans_on_the_integrality_tolerance_is_not_optimal():
    made = program([-1, 5], [[1, -1e9]], high=0, upper=1, integer=[False, True])
    assert told(Solution("optimal", np.array([1, 1e-9]), -1), made).status == "limit"


def test_ctrl_c_in_a_stuck_solver_returns_what_it_reported():
    def stuck(_, __, run):
        run.incumbent, run.bound = BEST, -7.0
        raise KeyboardInterrupt

    found = checked_solve(stuck, Highs(), LP, Limits())
    assert (found.status, found.x.tolist(), found.bound) == ("interrupted", [3, 1], -7)


@pytest.mark.parametrize(
    ("made", "message"),
    [
        (program([1], [[1e16]], low=1), "coefficient of 1e\\+16"),
        (program([1], [[np.nan]], low=1), "coefficient of nan"),
        (program([-1], upper=1e25), "bound of 1e\\+25"),
        (program([-1], [[1]], high=1e21), "bound of 1e\\+21"),
        (program([INF]), "not finite"),
        (program([0, 1], [[1e-18, 1]], low=1, upper=1e14), "would drop"),
    ],
)
def test_numbers_that_a_solver_would_misread_are_refused(made, message):
    with pytest.raises(SolverError, match=message):
        Highs().solve(made, Limits())


def test_rounding_noise_is_dropped_and_the_program_is_left_alone():
    made = program([1, 1], [[1e-17, 1], [1, 1]], low=1, lower=-INF)
    assert scale(made)[0].matrix.toarray().tolist() == [[0, 1], [1, 1]]
    assert made.matrix[0, 0] == 1e-17


@given(data=st.data(), quadratic=st.booleans())
def test_any_multipliers_give_a_valid_bound(data, quadratic):
    made, optimum = data.draw(continuous_programs(quadratic))
    y = [data.draw(st.integers(-8, 8)) / 4 for _ in made.row_lower]
    assert dual_bound(made, np.array(y), np.zeros(len(made.cost))) <= optimum + 1e-12
