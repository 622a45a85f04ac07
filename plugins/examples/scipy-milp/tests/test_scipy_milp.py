"""The installed plugin passes the suite, and takes its place among the plans."""

import numpy as np
import pytest
from planefit_scipy_milp import ScipyMilp
from scipy.sparse import csr_array

import planefit
from planefit.testing import backend_checks, reference_instances

POINTS = reference_instances("small2d.csv")[0].points


@pytest.mark.parametrize("check", backend_checks("scipy-milp"), ids=str)
def test_conformance(check):
    check()


def test_it_is_offered_for_linear_programs_only():
    def backends(aggregator):
        return {plan.backend for plan in planefit.explain(POINTS, "l1", aggregator) if plan.applies}

    assert "scipy-milp" in backends("median")
    assert "scipy-milp" not in backends("sos")


def test_the_log_goes_to_standard_error(capfd):
    planefit.fit(POINTS, "vertical", "median", backend="scipy-milp", verbose=True)
    printed = capfd.readouterr()
    assert not printed.out
    assert "HiGHS" in printed.err


def test_an_unbounded_integer_program_is_told_from_a_failure():
    """Minimise −x − y over the whole numbers 0 ≤ x ≤ y. SciPy's status for it is "other"."""
    program = planefit.Program(
        cost=np.array([-1.0, -1.0]),
        lower=np.zeros(2),
        upper=np.full(2, np.inf),
        integer=np.ones(2, dtype=bool),
        matrix=csr_array([[1.0, -1.0]]),
        row_lower=np.array([-np.inf]),
        row_upper=np.zeros(1),
    )
    assert ScipyMilp().solve(program, planefit.Limits(seconds=10)).status == "unbounded"
