"""`max_features` and `l0` take or leave a term whole. The oracle fits every set of terms."""

import itertools

import numpy as np
import pytest

import planefit

pytest.importorskip("formulaic")
pytestmark = pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")

TERMS = ("a", "g", "poly(b, 2)", "c", "h")


def table(seed, n=24):
    rng = np.random.default_rng(seed)
    a, b, c, noise = rng.normal(size=(4, n))
    g, h = rng.permutation(n) % 4, rng.permutation(n) % 3
    y = 0.8 * a + np.array([0, 1, -1, 0.5])[g] + 0.5 * b**2 + 0.4 * (h == 1) + 0.5 * noise
    return {"a": a, "b": b, "c": c, "g": g.astype(str), "h": h.astype(str), "y": y}


def every_set(data, model, most, alpha=0.0, terms=TERMS, **options):
    sets = (s for size in range(1, most + 1) for s in itertools.combinations(terms, size))
    fits = {s: planefit.fit(data, *model, formula=f"y ~ {'+'.join(s)}", **options) for s in sets}
    assert all(fit.status == "optimal" for fit in fits.values())
    return min(fit.objective + alpha * len(s) for s, fit in fits.items())


def terms_used(fit):
    return {name.partition("[")[0] for name, c in zip(fit.names, fit.coef, strict=False) if c}


@pytest.mark.parametrize(
    "model", [("vertical", "sos"), ("vertical", "sum"), ("l2", "sos"), ("l1", "max")], ids=str
)
@pytest.mark.parametrize("most", [1, 3])
def test_max_features_counts_terms(model, most):
    data = table(most)
    fit = planefit.fit(data, *model, formula=f"y ~ {'+'.join(TERMS)}", max_features=most)
    assert (fit.status, len(terms_used(fit))) == ("optimal", most)
    assert fit.objective == pytest.approx(every_set(data, model, most), rel=2e-6)


@pytest.mark.parametrize("alpha", [0.3, 3.0])
def test_l0_charges_once_for_a_term(alpha):
    data, weights = table(4), np.arange(24) % 3 + 0.5
    options = {"penalty": f"l0:alpha={alpha}", "sample_weight": weights}
    fit = planefit.fit(data, formula=f"y ~ {'+'.join(TERMS)}", **options)
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(every_set(data, (), 5, alpha, sample_weight=weights))
    assert fit.objective == pytest.approx(weights @ fit.residuals**2 + alpha * len(terms_used(fit)))


def test_trimming():
    data, model = table(5, 16), ("vertical", "lts:k=13")
    fit = planefit.fit(data, *model, formula="y ~ a + g + h", max_features=2)
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(every_set(data, model, 2, terms=("a", "g", "h")))


@pytest.mark.parametrize("seed", range(4))
def test_the_tree_finds_the_optimum_without_its_heuristic(seed, monkeypatch):
    from planefit_plugins.engines.search.subsets.terms import TermTree

    monkeypatch.setattr(TermTree, "_neighbours", lambda *_: [])
    data, model = table(seed), ("l2" if seed % 2 else "vertical", "sos")
    most, alpha = (2, 0.0) if seed < 2 else (3, 0.8)
    options = {"max_features": most, "penalty": f"l0:alpha={alpha}"}
    fit = planefit.fit(data, *model, formula=f"y ~ {'+'.join(TERMS[::-1])}", **options)
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(every_set(data, model, most, alpha))


def test_a_bound_on_one_level_brings_in_its_whole_term():
    data, bounds = table(6), {"h[T.2]": (0.5, None)}
    fit = planefit.fit(data, formula="y ~ a + g + h", max_features=1, bounds=bounds)
    assert (fit.status, terms_used(fit)) == ("optimal", {"h"})
    assert fit.objective == pytest.approx(
        planefit.fit(data, formula="y ~ h", bounds=bounds).objective
    )
    with pytest.raises(planefit.InfeasibleError, match="max_features=1"):
        planefit.fit(data, formula="y ~ a + g + h", max_features=1, bounds=bounds | {"a": (1, 2)})


def test_a_limit_that_every_term_meets_is_no_limit():
    fit = planefit.fit(table(7), formula="y ~ g + h", max_features=2)
    assert (fit.plan.formulation, np.count_nonzero(fit.coef)) == ("qr", 5)


def test_a_plan_that_counts_columns_is_not_handed_terms():
    class ByColumns(planefit.Formulation):
        """It knows `max_features`, but not terms."""

        name = "by-columns"
        options = frozenset({"max_features"})

        def declines(self, problem, backend):
            return None

        def cost(self, problem, backend):
            return 1.0

        def solve(self, problem, context):
            raise AssertionError

    keywords = {"max_features": 1, "formulation": ByColumns()}
    assert planefit.explain(table(8), formula="y ~ a + c", **keywords)[0].applies
    with pytest.raises(planefit.NoPlanError, match="terms"):
        planefit.fit(table(8), formula="y ~ a + g", **keywords)


@pytest.mark.parametrize("option", [{"max_features": 1}, {"penalty": "l0:alpha=2"}], ids=str)
def test_each_of_many_hyperplanes_takes_whole_terms(option):
    data = table(9, 80)
    first = np.arange(80) % 2 == 0
    data["y"] = np.where(first, 3 * data["g"].astype(int), 20 + 2 * data["a"]) + data["y"] / 100
    found = planefit.fit_many(data, 2, formula="y ~ a + g + h + c", prove=False, **option)
    assert sorted(map(sorted, map(terms_used, found.fits))) == [["a"], ["g"]]
