"""The installed plugin passes the suite, and takes its place among the plans."""

import pytest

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
