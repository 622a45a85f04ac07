"""On tiny random problems with random options, the native plans, the solvers and brute force agree.

Every β must meet its constraints, and every objective is recomputed apart from planefit.
"""

from functools import cache

import numpy as np
import pytest

import planefit
from tests.option_cases import TROUBLES, draw
from tests.option_oracles import Case, brute_force
from tests.plugins.modelling.support import PACKAGES, needs

pytest.importorskip("cvxpy")
pytestmark = pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")

FORMULATIONS = ("k-centra", "assignment-dual", "trimming-mip", "step-mip", "ordering-mip")
TOL = 1e-5
# Brute force accepts a point that misses a constraint by its solver's tolerance.
ORACLE = 1e-6
# Objectives below this are an exact fit, to the tolerances of brute force.
NOTHING = 1e-9
MET = 1e-8

# (options, residual, shape of λ, columns). Each option meets an axis, a polytope and a smooth ball.
CHOSEN = [
    ("sample_weight", "vertical", "trimmed", 3),
    ("sample_weight bounds", "l1", "rising", 3),
    ("sample_weight origin", "l2", "quantile", 2),
    ("scale inequalities", "l1.5", "sum", 2),
    ("scale equality", "polyhedral", "band", 3),
    ("bounds", "vertical", "jagged", 2),
    ("inequalities", "linf", "trimmed", 2),
    ("equality intercept", "vertical", "falling", 3),
    ("equality", "l1.5", "trimmed", 2),
    ("origin bounds", "l1", "quantile", 3),
    ("normal_within inequalities", "vertical", "max", 3),
    ("normal_within", "linf", "quantile", 2),
    ("normal_within", "l2", "sum", 3),
    ("parallel_to", "vertical", "band", 2),
    ("parallel_to", "l1", "max", 3),
    ("parallel_to scale", "l2", "max", 3),
    ("l1 scale", "vertical", "quantile", 2),
    ("l1 bounds", "vertical", "rising", 3),
    ("l2 sample_weight", "vertical", "sum", 3),
    ("l2 origin", "vertical", "trimmed", 2),
    ("max_features bounds", "l2", "trimmed", 3),
    ("max_features l2", "vertical", "max", 3),
    ("l0 sample_weight", "l1", "quantile", 3),
    ("l0 normal_within", "vertical", "sum", 3),
]
LABELS = [" ".join(map(str, choice)) for choice in CHOSEN]


@cache
def solved(seed, options=None, *choice, trouble=None):
    """Return a case, with its optimum."""
    case = draw(seed, options and options.split(), *choice, trouble=trouble)
    return case, brute_force(case)[0]


def assert_sound(fit, case, optimum):
    assert case.violation(fit.beta) <= MET
    assert fit.objective == pytest.approx(case.objective(fit.beta), rel=1e-6, abs=NOTHING)
    assert fit.lower_bound <= optimum * (1 + ORACLE) + NOTHING
    assert not fit.plan.failed


def assert_agrees(fit, case, optimum):
    assert_sound(fit, case, optimum)
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(optimum, rel=TOL + ORACLE, abs=NOTHING)


def offered(case, backend):
    plans = planefit.explain(**case.arguments(), backend=backend)
    return [plan.formulation for plan in plans if plan.applies and plan.formulation in FORMULATIONS]


def poorly_started(monkeypatch, case, formulation, backend, **settings):
    """Fit with a solver that owes its answer to no native plan."""
    with monkeypatch.context() as patch:
        patch.setattr(
            planefit.Context, "solve", lambda _, part, **__: planefit.Candidate(part.feasible_plane)
        )
        plan = {"formulation": formulation, "backend": backend}
        return planefit.fit(**case.arguments(), **plan, tol=TOL, **settings)


def backends():
    return [pytest.param(backend, marks=needs(backend)) for backend in PACKAGES]


def test_brute_force_finds_known_optima():
    points = np.array([[0.0, 0], [1, 1], [2, 2], [3, 3], [4, 9]])
    trimmed = np.array([1.0, 1, 1, 1, 0])
    # With the slope held at 1/2, four rows on the diagonal miss by ±1/4 and ±3/4.
    bound = ((np.array([0.0, 1.0]), -np.inf, 0.5),)
    assert brute_force(Case(points, "vertical", trimmed, 2, bound))[0] == pytest.approx(1.25)
    assert brute_force(Case(points, "l2", trimmed, 2, bound))[0] == pytest.approx(1.0)
    ridge = Case(points, "vertical", trimmed, 2, penalty=("l2", 5.0))
    assert brute_force(ridge)[0] == pytest.approx(2.5)
    level = Case(points, "l1", trimmed, 1, normal_within=(np.array([0.0, 1.0]), 1e-9))
    assert brute_force(level)[0] == pytest.approx(4.0)
    crossed = Case(points, "l1", trimmed, 1, (*bound, (np.array([0.0, 1.0]), 1.0, np.inf)))
    assert brute_force(crossed) == (np.inf, None)


@pytest.mark.parametrize("index", range(len(CHOSEN)), ids=LABELS)
def test_the_native_plans_agree(index):
    case, optimum = solved(index, *CHOSEN[index])
    assert_agrees(planefit.fit(**case.arguments(), backend="native"), case, optimum)


@pytest.mark.parametrize("backend", backends())
def test_the_solvers_agree(backend, monkeypatch):
    used = set()
    for index, choice in enumerate(CHOSEN):
        case, optimum = solved(index, *choice)
        # The ordering MIP is slow with cones, and the exhaustive test has it.
        names = [n for n in offered(case, backend) if n != "ordering-mip" or case.p == 1]
        if names:
            name = names[(index + len(backend)) % len(names)]
            assert_agrees(poorly_started(monkeypatch, case, name, backend), case, optimum)
            used.add(name)
    assert len(used) >= 4


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(300))
def test_every_plan_agrees(seed, monkeypatch):
    case, optimum = solved(1000 + seed)
    fits = [planefit.fit(**case.arguments(), backend="native")]
    for backend in (name for name in PACKAGES if not needs(name).args[0]):
        for name in offered(case, backend)[seed % 2 :: 2]:
            try:
                fits.append(poorly_started(monkeypatch, case, name, backend, time_limit=10))
            except planefit.NoPlanError:  # a poor start may leave no safe big M
                continue
    proved = [fit for fit in fits if fit.status == "optimal"]
    assert proved
    for fit in fits:
        (assert_agrees if fit.status == "optimal" else assert_sound)(fit, case, optimum)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(1, 30))]
)
@pytest.mark.parametrize("trouble", TROUBLES)
def test_awkward_data_get_no_false_claim(trouble, seed):
    # Brute force may itself fall short here, so it only bounds the optimum from above.
    case, attained = solved(2000 + 10 * seed + TROUBLES.index(trouble), trouble=trouble)
    settings = {"tol": TOL, "time_limit": 5 if seed else 1}
    native = planefit.fit(**case.arguments(), backend="native", **settings)
    assert_sound(native, case, attained)
    for backend in (name for name in ("highs", "scip") if not needs(name).args[0]):
        for name in offered(case, backend)[:1]:
            try:
                fit = planefit.fit(
                    **case.arguments(), formulation=name, backend=backend, **settings
                )
            except planefit.NoPlanError:
                continue
            assert_sound(fit, case, min(attained, native.objective))
            assert native.lower_bound <= fit.objective * (1 + ORACLE) + NOTHING
