"""Every backend reaches known optima, with a bound that is valid and tight."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planefit import Limits
from tests.plugins.backends import programs
from tests.plugins.backends.programs import INF, KNOWN, program
from tests.plugins.backends.solvers import ALL, DIRECT, MIXED_INTEGER, backend, unloaded

#: A bound may overshoot by rounding and the solver's tolerance on rows, and no more.
OVERSHOOT = 1e-8
FEWER = settings(max_examples=settings().max_examples // 2)


def assert_proves(solver, made, optimum, gap=1e-6, unit=1.0):
    found = solver.solve(made, Limits(seconds=30, gap=gap / 10))
    scale = max(abs(optimum), unit)
    assert found.status == "optimal"
    assert made.violation(found.x) <= 1e-7
    assert made.objective(found.x) == pytest.approx(optimum, abs=gap * scale)
    assert optimum - gap * scale <= found.bound <= optimum + OVERSHOOT * scale


def declared(spec, name):
    solver, features = unloaded(spec), KNOWN[name][0].shape.features
    no_miqp = spec.lower().endswith("highs") and name == "miqp"
    return features <= solver.capabilities and not no_miqp


@pytest.mark.parametrize(
    ("spec", "name"), [(spec, name) for spec in ALL for name in KNOWN if declared(spec, name)]
)
def test_each_declared_feature(spec, name):
    assert_proves(backend(spec), *KNOWN[name])


@pytest.mark.parametrize("spec", MIXED_INTEGER)
@FEWER
@given(data=st.data())
def test_integer_programs_match_enumeration(spec, data):
    solver = backend(spec)
    extras = [] if spec.lower().endswith("highs") else sorted(solver.capabilities)
    features = [feature for feature in extras if data.draw(st.booleans())]
    made, optimum = data.draw(programs.lattice_programs(features))
    if optimum is None:
        assert solver.solve(made, Limits()).status == "infeasible"
    else:
        assert_proves(solver, made, optimum)


@pytest.mark.parametrize("spec", [*DIRECT, "cvxpy:CLARABEL", "cvxpy:HIGHS"])
@pytest.mark.parametrize("quadratic", [False, True])
@FEWER
@given(data=st.data())
def test_continuous_programs_match_their_construction(spec, quadratic, data):
    assert_proves(backend(spec), *data.draw(programs.continuous_programs(quadratic)))


@pytest.mark.parametrize("spec", ALL)
def test_a_quadratic_objective_with_a_flat_direction(spec):
    made = program([0, 0], [[0, 0]], -2, 2, lower=[-INF, -2], upper=[INF, 2], squares=[0, 1])
    assert_proves(backend(spec), made, 0)


@pytest.mark.parametrize("spec", ALL)
def test_infeasible_and_unbounded_are_told_apart(spec):
    solver = backend(spec)
    ray = program([-1, 0, 0], [[0, 1, 1], [0, 1, -1]], low=[1, 0], high=[1, 0])
    # The ray is still there, but no point is.
    neither = program([-1, 0, 0], [[0, 1, 1], [0, 1, 1]], low=[2, -INF], high=[INF, 1])
    cases = [(ray, "unbounded"), (neither, "infeasible")]
    if "integer" in solver.capabilities:
        cases.append((replace(ray, integer=np.array([True, False, False])), "unbounded"))
        cases.append((replace(ray, integer=np.ones(3, bool)), "infeasible"))
    for made, status in cases:
        found = solver.solve(made, Limits())
        assert (found.status, found.x, found.bound) == (status, None, -INF)


INFEASIBLE = {
    "relaxation": program([1, 1], [[1, 1]], low=3, upper=1),
    "crossed bounds": program([1], lower=2, upper=1),
    "crossed sides": program([1], [[1]], low=2, high=1),
    "empty row above 0": program([1], [[0]], low=1),
    "empty row below 0": program([1], [[0]], high=-1),
}
NO_INTEGER_POINT = {
    "parity": program([1, 1], [[2, 2]], 3, 3, upper=5),
    "narrow bounds": program([1], lower=0.2, upper=0.8),
    "subset sum": program([1, 1, 1, 1], [[11, 17, 23, 31]], 45, 45, upper=1),
}


@pytest.mark.parametrize("spec", ALL)
@pytest.mark.parametrize("name", INFEASIBLE)
def test_an_infeasible_linear_program(spec, name):
    assert backend(spec).solve(INFEASIBLE[name], Limits()).status == "infeasible"


@pytest.mark.parametrize("spec", [*MIXED_INTEGER, "cvxpy"])
@pytest.mark.parametrize("name", INFEASIBLE | NO_INTEGER_POINT)
def test_an_infeasible_integer_program(spec, name):
    made = (INFEASIBLE | NO_INTEGER_POINT)[name]
    found = backend(spec).solve(replace(made, integer=np.ones(len(made.cost), bool)), Limits())
    assert (found.status, found.x, found.bound) == ("infeasible", None, -INF)


@pytest.mark.parametrize("spec", DIRECT)
@pytest.mark.parametrize("big", [20, 1e5, 1e6])
def test_a_big_m_gives_no_wrong_optimum(spec, big):
    for seed in range(3):
        points = programs.noisy_line(seed)
        optimum = programs.best_line_through_two(points, 6)
        assert_proves(backend(spec), programs.trimmed_line(points, 6, big=big), optimum, unit=0)


@pytest.mark.parametrize("spec", MIXED_INTEGER)
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e18, 0), (1, 1e4)])
def test_no_default_gap_ends_the_search(spec, scale, offset):
    points = programs.noisy_line(4)
    made = programs.trimmed_line(points, 6)
    # The third column is fixed at 1, so its cost is a constant.
    made = replace(made, cost=made.cost * scale + offset * np.eye(len(made.cost))[2])
    optimum = programs.best_line_through_two(points, 6) * scale + offset
    assert_proves(backend(spec), made, optimum, unit=0)


@pytest.mark.parametrize("spec", ["scip", "gurobi"])
@pytest.mark.parametrize("exponent", [1.5, 2, 3])
def test_unit_norm_with_integers(spec, exponent):
    points = programs.noisy_line(1)
    optimum = programs.best_line_through_two(points, 8, exponent)
    assert_proves(backend(spec), programs.trimmed_line(points, 8, exponent), optimum, unit=0)


@pytest.mark.parametrize("spec", ["scip", "gurobi"])
@pytest.mark.parametrize("exponent", [1.5, 2, 3])
def test_unit_norm_with_integers_and_cones_survives_recomputation(spec, exponent):
    points = programs.noisy_line(2)
    found = backend(spec).solve(programs.trimmed_line(points, 8, exponent, 1.5), Limits())
    distances = np.abs(found.x[0] + points @ found.x[1:3]) / np.linalg.norm(found.x[1:3], exponent)
    objective = np.sum(np.sort(distances)[:8] ** 1.5)
    assert found.status == "optimal"
    assert objective * (1 - 1e-6) <= found.bound <= objective * (1 + OVERSHOOT)


@pytest.mark.parametrize("spec", [*DIRECT, "cvxpy"])
def test_tiny_coefficients_count(spec):
    assert_proves(backend(spec), program([-1], [[1e-14]], high=3e-14), -3)


@pytest.mark.parametrize("spec", DIRECT)
def test_a_tiny_coefficient_beside_a_plain_one_counts(spec):
    made = program([0, 1], [[5e-10, 1]], low=1, upper=[1e6, INF])
    assert_proves(backend(spec), made, 1 - 5e-4)
