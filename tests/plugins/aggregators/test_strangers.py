"""A stranger's copy of a built-in criterion gets the plan and the status of the original."""

import re

import numpy as np
import pytest

import planefit
from planefit.plugin.registry import installed
from planefit.testing import aggregator_checks
from tests import strangers
from tests.instances import ROOT
from tests.test_layers import PUBLIC, used

N = 14
RNG = np.random.default_rng(3)
X = RNG.normal(size=(N, 2))
POINTS = np.column_stack([X, X @ [1.0, -2.0] + 0.4 * RNG.standard_t(2, N)])
COPIES = strangers.copies(N)
CASES = {
    "vertical": ("vertical", {}),
    "l1": ("l1", {}),
    "l2": ("l2", {}),
    "weights": ("vertical", {"sample_weight": RNG.uniform(0.5, 3, N)}),
    "bounds": ("linf", {"bounds": {0: (None, 0.5)}}),
    "origin": ("vertical", {"fit_intercept": False}),
    "lasso": ("vertical", {"penalty": "l1:alpha=0.3"}),
    "features": ("vertical", {"max_features": 1}),
}


def test_the_copies_cover_every_criterion_and_use_only_public_names():
    classes = installed().classes(planefit.Aggregator)
    built_in = {each.name for each in classes if each.__module__.startswith("planefit_plugins.")}
    assert {spec.partition(":")[0] for spec in COPIES} == built_in
    assert {
        name for _, name in used("tests/strangers.py", {"planefit", "planefit_plugins"})
    } <= PUBLIC


def assert_alike(original, copied):
    assert (str(copied.plan), copied.plan.failed) == (str(original.plan), ())
    assert copied.status == original.status
    if original.status == "optimal":
        assert copied.objective == pytest.approx(original.objective, rel=2e-6)


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("spec", COPIES, ids=lambda spec: spec[:30])
def test_a_copy_gets_the_plan_and_the_status_of_the_original(spec, case):
    residual, options = CASES[case]
    if case == "lasso" and spec in ("s", "mm"):
        for aggregator in (spec, COPIES[spec]):
            with pytest.raises(planefit.InputError, match="takes no penalty"):
                planefit.fit(POINTS, residual, aggregator, **options)
        return
    original, copied = (planefit.fit(POINTS, residual, a, **options) for a in (spec, COPIES[spec]))
    assert_alike(original, copied)
    if original.status == "optimal":
        assert copied.gcod == pytest.approx(original.gcod, abs=1e-3)


def test_a_copy_of_truncated_proves_two_lines():
    spec, points = "truncated:threshold=0.8", POINTS[:9, 1:]
    original, copied = (planefit.fit_many(points, 2, "l2", a) for a in (spec, COPIES[spec]))
    assert original.status == "optimal"
    assert_alike(original, copied)


@pytest.mark.parametrize(
    "copied",
    [each for each in COPIES.values() if not isinstance(each, planefit.OrderedAggregator)],
    ids=lambda each: each.name,
)
def test_the_copies_conform(copied):
    for check in aggregator_checks(copied, points=POINTS[:, 1:]):
        check()


def test_the_guide_s_huber_is_the_one_that_is_measured_and_is_proved():
    guide = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
    (shown,) = re.findall(r"```python\n([^`]*class Huber\(planefit.ConvexLoss\)[^`]*)```", guide)
    names = {}
    exec(shown, names)
    original = planefit.fit(POINTS, "vertical", "huber:delta=0.5")
    for huber in (names["Huber"](0.5), strangers.Huber(0.5)):
        assert_alike(original, planefit.fit(POINTS, "vertical", huber))
    assert original.status == "optimal"
    for check in aggregator_checks(names["Huber"], points=POINTS):
        check()
