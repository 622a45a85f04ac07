"""Choosing plans, falling back, and finding plugins."""

import sys
import types
from importlib.metadata import EntryPoint

import numpy as np
import pytest

import planefit
from planefit import api
from planefit.plugin import context, registry
from tests.instances import generate, load

STARS = load("stars.csv")


@pytest.fixture
def install(monkeypatch):
    """Add modules with these hooks to the installed entry points."""
    entries = list(dict.fromkeys(registry.installed().sources.values()))

    def add(name, **hooks):
        module = types.ModuleType(name)
        for hook, classes in hooks.items():
            setattr(module, hook, planefit.hookimpl((lambda given: lambda: given)(classes)))
        if hooks:
            monkeypatch.setitem(sys.modules, name, module)
        entries.append(EntryPoint(name, name, "planefit"))
        found = registry.discover(entries)
        monkeypatch.setattr(api, "installed", lambda: found)

    return add


@pytest.mark.parametrize(
    ("residual", "aggregator", "formulation"),
    [
        ("vertical", "sos", "qr"),
        ("l2", "sos", "svd"),
        ("vertical", "sum", "directional"),
        ("vertical", "ordered:lambdas=" + "2 " * 47, "directional"),
        ("vertical", "lts:k=1.0", "qr"),
        ("linf", "kcentrum", "directional"),
        ("l3", "max", "polytope"),
        ("l2", "lts", "branch-and-bound"),
    ],
)
def test_structure_chooses_the_plan_and_explain_agrees(residual, aggregator, formulation):
    plans = planefit.explain(STARS, residual, aggregator)
    assert plans[0] == planefit.fit(STARS, residual, aggregator).plan
    assert (plans[0].formulation, plans[0].backend) == (formulation, "native")
    assert [plan.applies for plan in plans] == sorted((p.applies for p in plans), reverse=True)
    assert all(plan.reason in plans.report(all_plans=True) and plan.reason for plan in plans)


def test_a_plan_is_assessed_only_once_it_could_be_the_next(install):
    class Modelled(Broken):
        name, native = "modelled", False

        def declines(self, problem, backend):
            asked.append(backend.name)

    asked = []
    install("modelled", planefit_formulations=[Modelled])
    assert (planefit.fit(STARS).plan.formulation, asked) == ("qr", [])
    plans = planefit.explain(STARS)
    assert "highs" in asked
    costs = [plan.cost for plan in plans if plan.applies and plan.exact and plan.cost < 100]
    assert costs == sorted(costs)


def test_a_forced_plan_is_never_replaced():
    with pytest.raises(planefit.NoPlanError, match=r"not the sum of all squares.*branch-and-bound"):
        planefit.fit(STARS, "vertical", "lts", formulation="qr")
    with pytest.raises(planefit.NoPlanError, match="uses no solver"):
        planefit.fit(STARS, formulation="qr", backend="highs")


def test_forcing_the_backend_picks_a_formulation_for_it():
    fit = planefit.fit(STARS, "vertical", "kcentrum", backend="highs")
    assert (fit.plan.backend, fit.status) == ("highs", "optimal")


def test_not_asking_for_a_proof():
    fit = planefit.fit(STARS, "l2", "lts", prove=False)
    assert (fit.status, fit.stop_reason, fit.lower_bound) == ("feasible", "not_asked", 0)
    assert planefit.fit(STARS, prove=False).status == "optimal"


def test_a_heuristic_says_that_it_has_no_proof():
    fit = planefit.fit(STARS, "l2", "lts", formulation="concentration")
    assert (fit.status, fit.stop_reason) == ("feasible", "no_exact_plan")


def test_a_stopped_proof_is_repeatable_and_its_bound_grows_with_the_budget(monkeypatch):
    points = generate(1000, 5)
    proved = planefit.fit(points, "l2", "lms")
    # The search gives most of its work to the bound, as it does once it expects not to finish.
    monkeypatch.setattr("planefit_plugins.engines.search.boxes.tree._SCOUT_SHARE", 0.7)
    fits = []
    for budget in (0.6, 0.6, 2.0):
        monkeypatch.setattr(context, "WORK_BUDGET", budget)
        fits.append(planefit.fit(points, "l2", "lms"))
    assert {fit.stop_reason for fit in fits} == {"work_limit"}
    assert (fits[0].beta.tolist(), fits[0].gap) == (fits[1].beta.tolist(), fits[1].gap)
    assert 0 < fits[0].lower_bound < fits[2].lower_bound < proved.objective


@pytest.mark.parametrize("aggregator", ["lts", "lms", "sum"])
def test_a_time_limit_that_has_already_passed_still_gives_a_fit(aggregator):
    fit = planefit.fit(generate(100, 4), "l3", aggregator, time_limit=1e-9)
    assert (fit.status, fit.stop_reason) == ("feasible", "time_limit")
    assert fit.lower_bound <= planefit.fit(generate(100, 4), "l3", aggregator).objective


def test_ctrl_c_returns_the_best_fit_so_far(monkeypatch):
    def interrupt(self):
        if self.spent() > 0.002:
            raise KeyboardInterrupt

    monkeypatch.setattr(planefit.Context, "exhausted", interrupt)
    fit = planefit.fit(generate(100, 6), "vertical", "lts")
    assert (fit.status, fit.stop_reason) == ("feasible", "interrupted")
    assert fit.coef == pytest.approx([-1] * 5, abs=0.1)


def test_only_verbose_prints(capfd):
    planefit.fit(STARS, "l2", "lts")
    assert capfd.readouterr() == ("", "")
    planefit.fit(STARS, "l2", "lts", verbose=True)
    out, err = capfd.readouterr()
    assert not out
    assert "branch-and-bound" in err
    assert "gap" in err


class Broken(planefit.Formulation):
    name = "broken"

    def declines(self, problem, backend):
        return None

    def cost(self, problem, backend):
        return 0

    def solve(self, problem, context):
        raise planefit.SolverError("the licence is too small")


def test_auto_moves_on_and_records_why(install):
    install("eager", planefit_formulations=[Broken])
    fit = planefit.fit(STARS)
    assert (fit.status, fit.plan.formulation) == ("optimal", "qr")
    assert [(p.formulation, p.reason) for p in fit.plan.failed] == [
        ("broken", "the licence is too small")
    ]
    with pytest.raises(planefit.SolverError, match=r"licence.*would work: qr"):
        planefit.fit(STARS, formulation="broken")


def crashing(method):
    return type("Crashing", (Broken,), {method: lambda *_: [][0]})


@pytest.mark.crashes
@pytest.mark.parametrize("method", ["declines", "cost", "solve"])
def test_an_unexpected_exception_warns_and_the_next_plan_runs(install, method):
    install("eager", planefit_formulations=[crashing(method)])
    with pytest.warns(planefit.PlanefitWarning, match="broken.* crashed with IndexError") as caught:
        fit = planefit.fit(STARS)
    assert {warning.filename for warning in caught} == {__file__}
    assert (fit.status, fit.plan.formulation) == ("optimal", "qr")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", ["declines", "cost", "solve"])
def test_an_unexpected_exception_fails_any_other_test(install, method):
    install("eager", planefit_formulations=[crashing(method)])
    with pytest.raises(pytest.fail.Exception, match=r"crashed: IndexError"):
        planefit.fit(STARS)


@pytest.mark.parametrize(
    "hooks", [{}, {"planefit_residuals": [int]}, {"planefit_residual": []}], ids=str
)
def test_a_plugin_that_fails_to_load_stops_nothing_else(install, hooks):
    with pytest.warns(planefit.PlanefitWarning, match="plugin faulty_one .* failed to load"):
        install("faulty_one", **hooks)
    assert planefit.fit(STARS).status == "optimal"


def test_two_plugins_with_one_name_are_an_error_that_names_both(install):
    class Other(Broken):
        name = "qr"

    with pytest.raises(planefit.PlanefitError, match=r"'qr'.*formulations\.qr.*rival"):
        install("rival", planefit_formulations=[Other])


def test_a_criterion_of_another_form_gets_only_the_plan_that_can_take_it():
    class Lopsided(planefit.Aggregator):
        name = "lopsided"

        def value(self, distances):
            return np.maximum(0.75 * distances, -0.25 * distances).sum(axis=-1)

        def best_constant(self, values):
            return np.quantile(values, 0.75, method="inverted_cdf")

    plans = planefit.explain(STARS, "vertical", Lopsided())
    assert [plan.formulation for plan in plans if plan.applies] == ["direct-search"]
    fit = planefit.fit(STARS, "vertical", Lopsided())
    x, y = STARS.T
    lines = [(i, j) for i in range(47) for j in range(i) if x[i] != x[j]]
    best = min(
        Lopsided().value(y - y[i] - (y[j] - y[i]) / (x[j] - x[i]) * (x - x[i])) for i, j in lines
    )
    assert (fit.status, fit.stop_reason) == ("feasible", "no_exact_plan")
    assert fit.objective == pytest.approx(best, rel=1e-6)
    assert 0 <= fit.gcod < 1


@pytest.mark.parametrize("aggregator", ["sos", "sum", "lts", "lms"])
def test_many_rows_with_no_time_still_give_a_sound_fit(aggregator):
    fit = planefit.fit(generate(500_000, 20, "y"), "l2", aggregator, time_limit=1e-9)
    assert (fit.status, fit.stop_reason, fit.lower_bound) == ("feasible", "time_limit", 0)
    assert fit.gcod > 0


@pytest.mark.parametrize("aggregator", ["lts", "lms", "anti-kcentrum", "trimmed:low=0.1,high=0.3"])
def test_the_heuristic_on_many_rows_beats_the_generating_plane(aggregator):
    points = generate(70_000, 5)
    fit = planefit.fit(points, "vertical", aggregator, prove=False)
    truth = planefit.Plane(np.ones(5), np.zeros(5))
    assert fit.objective < api.build_problem(points, "vertical", aggregator).objective(truth)


def test_a_hopeless_proof_is_given_up_early_and_no_solver_is_left_to_try(monkeypatch):
    spent = []
    monkeypatch.setattr(context, "WORK_BUDGET", 2.0)
    spend = planefit.Context.spend
    monkeypatch.setattr(
        planefit.Context, "spend", lambda c, work: spent.append(work) or spend(c, work)
    )
    assert planefit.fit(generate(300, 11), "vertical", "lts").stop_reason == "work_limit"
    assert sum(spent) < 1
    beyond = planefit.fit(generate(300, 13), "vertical", "median")
    assert (beyond.plan.backend, beyond.stop_reason) == ("native", "no_exact_plan")


@pytest.mark.parametrize("seed", range(6))
def test_all_the_rows_decide_between_rival_lines(seed):
    rng = np.random.default_rng(0)
    x, noise, rows = rng.normal(size=100_000), rng.normal(size=100_000), np.arange(100_000)
    y = np.where((rows % 2 == 1) | (rows % 1000 == 0), x + 0.1 * noise, -3 * x + 0.12 * noise)
    fit = planefit.fit(np.column_stack([x, y]), "vertical", "lts", prove=False, seed=seed)
    assert fit.coef == pytest.approx([1], abs=0.01)
