"""What is written, and what is declined, with no solver involved."""

import subprocess
import sys
from itertools import product

import numpy as np
import pytest

import planefit
from tests.instances import generate, load
from tests.plugins.modelling.support import Idle, awkward

FORMULATIONS = ("k-centra", "assignment-dual", "trimming-mip", "step-mip", "ordering-mip")
NORMS = [("vertical", "axis"), ("l1", "separate"), ("linf", "disjunctive"), ("l3", "exact")]
POWERS = [(1, "linear"), (2, "quadratic"), (1.7, "tower"), (2.5, "cone")]
WEIGHTS = (
    "1 1 1 1 1 1 1 1", "0 0 0 0 0 0 0 3", "1 1 2 2 2 5 5 6", "0 0 0 0 1 0 0 0", "2 2 2 2 2 0 0 0",
    "0 1 1 1 1 1 0 0", "1 3 0 2 2 4 1 0", "3 1 2 2 1 1 4 2",
)  # fmt: skip


def plan(points, residual, aggregator, formulation, backend=None):
    (only,) = planefit.explain(
        points, residual, aggregator, formulation=formulation, backend=backend or Idle()
    )
    return only


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize(("residual", "norm"), NORMS)
def test_the_start_is_feasible_and_costs_as_much_as_the_criterion(formulation, residual, norm):
    points, written = awkward("plain", 5, d=3), 0
    switches = [",switch=big-m", ",switch=indicator"] if "mip" in formulation else [""]
    for index, (lambdas, (p, power)) in enumerate(product(WEIGHTS, POWERS)):
        switch = switches[(index + index // len(POWERS)) % len(switches)]
        spec = f"{formulation}:norm={norm},power={power}{switch}"
        aggregator, backend = f"ordered:lambdas={lambdas},p={p}", Idle()
        if not plan(points, residual, aggregator, spec, backend).applies:
            continue
        stated = backend.shapes[-1]
        fit = planefit.fit(points, residual, aggregator, formulation=spec, backend=backend)
        assert (fit.status, fit.lower_bound) == ("feasible", 0)
        weights = np.array(lambdas.split(), dtype=float)
        for program in backend.programs:
            written += 1
            assert program.shape.features <= stated.features
            assert program.shape.variables <= stated.variables
            assert program.shape.rows <= stated.rows
            assert (program.start is None) == (not stated.features & {"integer", "norm"})
        if starts := [program for program in backend.programs if program.start is not None]:
            assert max(program.violation(program.start) for program in starts) < 1e-11
            least = min(program.objective(program.start) for program in starts)
            assert least == pytest.approx(weights.sum() / weights.max(), rel=1e-11)
    assert written >= 9


def test_without_a_warm_start_no_program_has_one():
    backend = Idle()
    planefit.fit(
        load("small2d.csv"), "l1", "lts", formulation="step-mip", backend=backend, warm_start=False
    )
    assert [program.start for program in backend.programs] == [None, None]


@pytest.mark.parametrize(
    ("aggregator", "features", "used"),
    [
        ("sum", ("quadratic", "cone", "power"), set()),
        ("max:p=7.5", (), set()),
        ("sos", ("quadratic", "cone", "power"), {"quadratic"}),
        ("sos", ("cone",), {"cone"}),
        ("kcentrum:p=2", ("quadratic", "cone"), {"cone"}),
        ("sum:p=1.5", ("cone", "power"), {"power"}),
        ("sum:p=1.5", ("cone",), {"cone"}),
    ],
)
def test_the_power_follows_what_the_backend_accepts(aggregator, features, used):
    backend = Idle(features)
    planefit.fit(
        load("small2d.csv"), "vertical", aggregator, formulation="k-centra", backend=backend
    )
    assert backend.programs[0].shape.features == used


class Round(planefit.Residual):
    name = "round"

    def dual_norm(self, w):
        return np.linalg.norm(w, axis=-1)


class Spread(planefit.Aggregator):
    name = "spread"

    def value(self, distances):
        return np.abs(distances).mean(axis=-1)

    def best_constant(self, values):
        return float(np.median(values))


@pytest.mark.parametrize(
    ("shape", "residual", "aggregator", "formulation", "reason"),
    [
        ((10, 2), "vertical", "lts", "k-centra", "non-decreasing"),
        ((10, 2), "vertical", "median", "assignment-dual", "non-decreasing"),
        ((10, 2), "vertical", "max", "trimming-mip", "one run"),
        ((10, 2), "vertical", Spread(), "ordering-mip", "not of the form"),
        ((10, 2), Round(), "sum", "k-centra", "polyhedral, ℓτ or ellipsoidal"),
        ((10, 2), "l2", "sum", "k-centra:norm=separate", "takes exact"),
        ((10, 2), "l1", "sos", "k-centra:power=linear", "needs p = 1"),
        ((10, 2), "l1", "kcentrum:p=2", "k-centra:power=quadratic", "objective alone"),
        ((10, 2), "l1", "sum:p=1.001", "k-centra:power=tower", "denominator ≤ 100"),
        ((10, 2), "l1", "sum:p=500", "k-centra", "precision"),
        ((4, 2), "l1", "ordered:lambdas=1 1 1 1e-9", "step-mip", "last weight"),
        ((200, 60), "linf", "sum", "k-centra", "extreme points"),
        ((5000, 2), "vertical", "sum", "assignment-dual", "memory"),
        ((200, 2), "vertical", "lts", "ordering-mip", "hopeless"),
        ((6000, 2), "l1", "lts", "trimming-mip", "hopeless"),
        ((100, 6), "vertical", "lms", "trimming-mip:switch=big-m", "no valid big M"),
    ],
)
def test_it_declines_with_the_reason(shape, residual, aggregator, formulation, reason):
    refused = plan(generate(*shape), residual, aggregator, formulation)
    assert not refused.applies
    assert reason in refused.reason


def test_without_an_m_it_needs_indicators():
    points, backend = generate(100, 6), Idle()
    assert "no valid big M" in plan(points, "vertical", "lms", "step-mip", Idle(["integer"])).reason
    planefit.fit(points, "vertical", "lms", formulation="step-mip", backend=backend)
    assert backend.programs[0].shape.features == {"integer", "indicator"}


def test_an_m_too_large_to_trust_needs_indicators():
    # Two lines fit equally well, and each is very far from the other's rows.
    x, noise = np.arange(5.0), np.array([0, 1e-4, 0, -1e-4, 0])
    points = np.column_stack([np.tile(x, 2), np.concatenate([x + noise, 5 + x + noise])])
    options = {"aggregator": "lqs:k=5", "formulation": "trimming-mip"}
    with pytest.raises(planefit.NoPlanError, match="integrality tolerance"):
        planefit.fit(points, backend=Idle(["integer"]), **options)
    backend = Idle()
    planefit.fit(points, backend=backend, **options)
    assert "indicator" in backend.programs[0].shape.features
    points[5:, 1] += 1e6
    with pytest.raises(planefit.NoPlanError, match="no big M or indicator is safe"):
        planefit.fit(points, backend=Idle(), **options)


@pytest.mark.parametrize("spec", ["k-centra:norm=round", "step-mip:power=2", "step-mip:switch=m"])
def test_an_unknown_variant_is_bad_input(spec):
    with pytest.raises(planefit.InputError, match="must be one of auto"):
        planefit.fit(load("small2d.csv"), formulation=spec)


@pytest.mark.parametrize("residual", ["vertical", "l1", "l2"])
def test_the_cost_of_a_mip_grows_exponentially_and_stays_finite(residual):
    costs = [
        plan(generate(n, 3), residual, "lts", "trimming-mip").cost for n in (20, 40, 80, 160, 5000)
    ]
    ratios = np.diff(np.log(costs[:-1]))
    assert np.all(np.diff(ratios) > 0)
    assert costs[-2] < costs[-1] < 1e300


def test_the_formulations_import_no_scipy():
    modules = (f"planefit_plugins.formulations.{name.replace('-', '_')}" for name in FORMULATIONS)
    script = f"import sys, {', '.join(modules)}; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
