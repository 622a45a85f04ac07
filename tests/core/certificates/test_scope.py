"""What `certify` refuses, and how it says so."""

import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pytest

import planefit
from planefit.api import build_problem
from planefit.certificates.scope import stated
from planefit.results.view import outcome_of
from tests.instances import load

STARS = load("stars.csv")
LISTED = (
    "under l2: lms, lqs, lts, median, sos, truncated; "
    "under vertical: kcentrum, lms, lqs, lts, max, median, quantile, sos, sum, truncated"
)


@pytest.mark.parametrize(
    "model",
    [
        *(("l2", each) for each in ("sum", "max", "kcentrum", "quantile")),
        *((each, "lts") for each in ("l1", "linf", "l3", "polyhedral:vertices=2 0;2 2;-1 2")),
        *(
            ("vertical", each)
            for each in (
                "anti-kcentrum", "trimmed:low=2,high=2", "sum:p=1.5", "kcentrum:p=2", "lts:p=1",
                "lms:p=3", "truncated:threshold=1,p=1", "tukey:threshold=1", "huber:delta=1",
                "blend", "minsadbed", "s", "mm", "range", "ordered:lambdas=" + "2 " * 47,
            )
        ),
    ],
    ids=lambda model: " ".join(model)[:40],
)  # fmt: skip
def test_other_models_get_the_list(model):
    with pytest.raises(planefit.CertificateError) as caught:
        stated(build_problem(STARS, *model))
    assert str(caught.value).endswith(LISTED)


@pytest.mark.parametrize(
    "options",
    [
        {"bounds": {0: (0, None)}},
        {"fit_intercept": False},
        {"normal_within": ((0, 1), 80)},
        {"scale": [1, 2]},
        {"max_features": 0},
        {"penalty": "l2:alpha=1"},
        {"formula": "y ~ log(x)"},
    ],
    ids=lambda options: next(iter(options)),
)
def test_options_are_refused(options, tmp_path):
    if "formula" in options:
        pytest.importorskip("formulaic")
    fit = planefit.fit(dict(zip("xy", STARS.T, strict=True)), **options)
    with pytest.raises(planefit.CertificateError, match="no option but sample_weight"):
        fit.certify(tmp_path / "fit.cert")
    assert not list(tmp_path.iterdir())


def test_a_field_that_it_does_not_know_is_refused():
    extended = dataclasses.make_dataclass(
        "Extended", [("sides", object, None)], bases=(planefit.Problem,), frozen=True, eq=False
    )
    problem = build_problem(STARS, "vertical", "sos")
    given = problem.points, problem.residual, problem.aggregator, 1
    assert stated(extended(*given)) == stated(problem)
    with pytest.raises(planefit.CertificateError, match="a problem with sides"):
        stated(extended(*given, sides=np.ones(47)))


def test_a_stranger_with_the_same_structure_is_certified(tmp_path):
    class Nearest(planefit.OrderedAggregator):
        name, p = "nearest", 2.0

        def lambdas(self, n, d):
            return np.arange(n) < 30

    planefit.fit(STARS, "l2", Nearest()).certify(tmp_path / "fit.cert")
    assert planefit.verify(tmp_path / "fit.cert", STARS, "l2", "lts:k=30").gap < 1e-6


def test_a_fit_that_is_not_proved(tmp_path):
    with pytest.raises(planefit.CertificateError, match=r"not proved.*not_asked"):
        planefit.fit(STARS, "vertical", "lts", prove=False).certify(tmp_path / "fit.cert")


@pytest.mark.parametrize("aggregator", ["sos", "sum", "lts", "lms", "truncated:threshold=0.5"])
def test_a_wrong_answer_called_optimal_gets_no_certificate(aggregator, tmp_path):
    fit = planefit.fit(STARS, "vertical", aggregator)
    outcome = outcome_of(fit)
    plane = dataclasses.replace(outcome.plane, level=outcome.plane.level + 0.02)
    worse = outcome.problem.objective(plane)
    outcome = dataclasses.replace(outcome, planes=(plane,))
    wrong = dataclasses.replace(fit, objective=worse, lower_bound=worse, _outcome=outcome)
    with pytest.raises(planefit.CertificateError, match=r"below the|not reach the bound"):
        wrong.certify(tmp_path / "fit.cert")
    assert not list(tmp_path.iterdir())


def test_a_certificate_past_the_size(tmp_path, monkeypatch):
    monkeypatch.setattr("planefit_plugins.engines.evidence.tree.MAX_SIZE", 250 * 77 * 9)
    with pytest.raises(planefit.CertificateError, match="limit of 250 nodes for 47 rows"):
        planefit.fit(STARS, "l2", "lms").certify(tmp_path / "fit.cert")


def test_a_loose_tol_a_pickle_and_a_refit(tmp_path):
    fit = planefit.fit(STARS, "vertical", "lts", tol=0.01, formulation="branch-and-bound")
    assert pickle.loads(pickle.dumps(fit)).certify(tmp_path / "a").lower_bound == fit.lower_bound
    fit.refit().certify(tmp_path / "b")
    assert planefit.verify(tmp_path / "b", STARS[~fit.outliers()], "vertical", "sos").gap < 1e-6
    with pytest.raises(planefit.CertificateError, match="the data have 47 usable rows"):
        planefit.verify(tmp_path / "b", STARS)


def test_an_ordinary_fit_imports_none_of_it():
    script = """
import sys, planefit
from planefit.cli import main
planefit.fit([[0, 0], [1, 2], [2, 1], [3, 5]], "vertical", "sum").summary()
main(["--version"])
print(*sys.modules)
"""
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    words = ("planefit.checker", "planefit.certificates", "plugin.claim", "engines.evidence")
    assert [name for name in modules if any(word in name for word in words)] == []
