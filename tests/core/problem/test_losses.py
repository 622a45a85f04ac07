"""The public losses: their defaults, and the refusal of a false declaration."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planefit
from planefit.testing import aggregator_checks
from planefit_plugins.aggregators.m_estimators import Huber, Tukey
from tests import strangers
from tests.core.testing.test_faults import faults, variant
from tests.instances import generate, load
from tests.strategies import seeds

POINTS = load("small2d.csv")


def separable(rho, *more, **members):
    members |= {"__doc__": "A loss.", "name": "loss", "rho": staticmethod(rho)}
    return type("Loss", (planefit.SeparableLoss, *more), members)()


def convex(base=strangers.Huber, *arguments, **members):
    return variant(base, **members)(*arguments)


def log_loss(self, r):
    return np.log1p(r * r).sum(axis=-1)


FALSE = [
    (separable(lambda e: e**3), "not concave"),
    (separable(lambda e: e**2.01), "not concave"),
    (separable(lambda e: np.minimum(e, 1) ** 2, p=1, threshold=1), "not concave"),
    (separable(lambda e: 1.0 * (e > 0.5), threshold=0.6), "not concave"),
    (separable(lambda e: np.maximum(e - 0.01, 0), p=1), "not concave"),
    (separable(lambda e: e**2 * np.exp(-e)), "decreases"),
    (separable(lambda e: 1 + e), r"rho\(0\) is 1"),
    (separable(lambda e: np.where(e < 9, e, np.nan)), "not a number"),
    (separable(lambda e: np.sum(e)), "one value for each"),
    (separable(lambda e: np.minimum(e, 2), threshold=1), "not constant beyond"),
    (separable(np.log1p, threshold=0), "threshold is 0"),
    (separable(np.sqrt, p=0.5), "p is 0.5"),
    (separable(lambda e: e**2, weight=lambda _, e: 2 * e), "weight is not the derivative"),
    (separable(lambda e: e**2, value=lambda _, r: np.abs(r).sum(-1)), "not the weighted sum"),
    (separable(lambda e: np.log1p(e**2), planefit.ConvexLoss), "not convex"),
    (convex(value=log_loss, subgradient=lambda _, r: 2 * r / (1 + r * r)), "not convex"),
    (convex(subgradient=lambda _, r: 2 * r, value=lambda _, r: (r * r).sum(-1) / 2), "is wrong"),
    (convex(strangers.Quantile, 0.3, subgradient=lambda _, r: 0.7 - (r < 0)), "is wrong"),
    (convex(strangers.Quantile, 0.3, subgradient=lambda _, r: 0.0), "one number for each"),
    (convex(value=lambda _, r: 1 + (r * r).sum(-1)), "value at 0 is 1"),
    (convex(strangers.Quantile, 1.2), "negative"),
    (convex(strangers.Quantile, 0.3, even=True), "not even"),
    (convex(shift_free=True), "not shift_free"),
    (convex(pieces=lambda _: (0.5, 0.0, 0.0)), "pieces do not add up"),
    (convex(radius=lambda _, value, n: np.sqrt(value)), "radius is smaller"),
]


@pytest.mark.parametrize(("loss", "fault"), FALSE, ids=[fault for _, fault in FALSE])
def test_a_false_declaration_is_refused_by_a_fit_and_by_the_suite(loss, fault):
    with pytest.raises(planefit.InputError, match=fault):
        planefit.fit(POINTS, "vertical", loss)
    (shape,) = (c for c in aggregator_checks(loss, points=POINTS) if c.name.endswith(": shape"))
    with pytest.raises(planefit.testing.ConformanceError):
        shape()


def test_the_suite_sees_a_fault_that_is_too_narrow_for_a_fit():
    loss = separable(lambda e: e**2 - 1e-2 * np.maximum(0.01 - np.abs(e - 1), 0))
    checks = [check for check in aggregator_checks(loss) if check.name.endswith(": shape")]
    assert "not concave" in faults(checks)


def test_the_suite_sees_weights_that_the_subgradient_lacks():
    loss = convex(strangers.Blend, 1.0, subgradient=lambda _, r: 2 * r)
    checks = [check for check in aggregator_checks(loss) if check.name.endswith(": weighted")]
    assert "subgradient is wrong" in faults(checks)


@pytest.mark.parametrize(
    ("members", "fault"),
    [
        ({"subgradient": lambda _, r: 2 * r}, "on these data a tangent"),
        ({"pieces": lambda _: (1.0, 0.0, 0.0)}, "on these data its pieces"),
    ],
)
def test_a_fault_that_only_the_data_show_forges_no_proof(members, fault):
    weights = np.linspace(0.01, 0.5, len(POINTS))
    with pytest.raises(planefit.InputError, match=fault):
        planefit.fit(
            POINTS, "vertical", convex(strangers.Blend, 1.0, **members), sample_weight=weights
        )


TRUE = [
    separable(lambda e: np.log(1 + e**2)),
    separable(lambda e: 1 - np.exp(-(e**2))),
    separable(lambda e: e**2 / (1 + e**2)),
    separable(np.sqrt, p=1),
    separable(lambda e: np.minimum(e, 2) ** 30, p=30, threshold=2),
    separable(lambda e: np.sqrt(1 + e**2) - 1, planefit.ConvexLoss),
    separable(lambda e: np.log(np.cosh(e)), planefit.ConvexLoss),
    separable(lambda e: e**1.5, planefit.ConvexLoss, weight=lambda _, e: 0.75 / np.sqrt(e)),
    strangers.Tukey(3),
    Huber(1e-100), Huber(1e100), Tukey(1e-100), Tukey(1e100), "truncated:threshold=1,p=1e300",
    "quantile:q=1e-9", "minsadbed", "blend",
]  # fmt: skip


@pytest.mark.parametrize("scale", [1e-140, 1e-8, 1e-3, 1, 100, 1e9, 1e140])
def test_a_true_declaration_is_accepted_at_any_scale(scale):
    for loss in TRUE:
        assert planefit.explain(POINTS * scale, "vertical", loss)


@pytest.mark.parametrize(
    "loss", [each for each in TRUE[:8] if isinstance(each, planefit.ConvexLoss)]
)
def test_a_convex_rho_is_proved_at_a_size_that_no_search_reaches(loss):
    fit = planefit.fit(generate(500, 12, "y") / 100, "vertical", loss)
    assert (fit.plan.formulation, fit.status) == ("composite", "optimal")


def test_a_loss_that_is_made_for_one_number_of_rows_is_tested_on_them():
    loss = strangers.Quantile(np.linspace(0.2, 0.8, 40))
    assert planefit.fit(generate(40, 3), "vertical", loss).status == "optimal"


def test_a_convex_loss_that_takes_no_weights_says_so():
    with pytest.raises(planefit.InputError, match="takes no sample_weight"):
        planefit.fit(POINTS, "vertical", strangers.Huber(), sample_weight=np.arange(1, 11))


def test_a_frozen_dataclass_takes_weights():
    @dataclass(frozen=True)
    class Squares(planefit.SeparableLoss):
        def rho(self, sizes):
            return sizes**2

    assert Squares().weighted(np.array([2.0, 3.0])).value(np.array([1.0, -2.0])) == 14


@pytest.mark.parametrize(
    ("loss", "factor"),
    [
        (strangers.Truncated(0.3), 1),
        (strangers.Truncated(7, 3.5), 1),
        (separable(lambda e: np.minimum(e / 4, 1), p=1, threshold=4), 0.25),
        (separable(lambda e: np.minimum(e, 4), threshold=4), None),
        (separable(lambda e: np.minimum(e, 3.999) ** 2, threshold=4), None),
        (Tukey(2), None),
        (Huber(2), None),
    ],
)
def test_a_truncated_power_is_recognised_from_its_values(loss, factor):
    assert loss.truncation_factor == (factor and pytest.approx(factor))


@pytest.mark.parametrize(
    ("exact", "copied"), [(Huber(2), strangers.SeparableHuber(2)), (Tukey(2), strangers.Tukey(2))]
)
def test_the_numerical_weight_is_the_derivative(exact, copied):
    sizes = np.array([[0, 1e-12, 0.1], [1.5, 2.5, 1e9]])
    assert copied.rho(sizes) == pytest.approx(exact.rho(sizes))
    assert copied.weight(sizes[:, :2]) == pytest.approx(exact.weight(sizes[:, :2]), rel=1e-3)
    assert copied.weight(sizes[1]) == pytest.approx(exact.weight(sizes[1]), rel=1e-6)


class Plain(planefit.Aggregator):
    """A criterion with nothing but a value."""

    def __init__(self, hidden):
        self.hidden = hidden

    def value(self, distances):
        return self.hidden.value(distances)


@settings(max_examples=120)
@given(
    st.sampled_from(
        [Huber(0.3), Tukey(1.5), *TRUE[:4], strangers.Quantile(0.2), strangers.Blend(0.5)]
        + [Plain(each) for each in (Tukey(1.5), strangers.Quantile(0.2), Huber(0.3))]
    ),
    seeds,
)
def test_no_constant_beats_the_default(loss, seed):
    rng = np.random.default_rng(seed)
    values = np.round(rng.standard_cauchy(rng.integers(1, 14)), rng.integers(0, 3))
    values[0] *= 1e12 if seed % 3 == 0 else 1
    if seed % 2 and not isinstance(loss, Plain):
        loss = loss.weighted(rng.lognormal(size=len(values)))
    grid = (values[:, None] + np.linspace(-3, 3, 601)).reshape(-1, 1)
    best = loss.value(values - loss.best_constant(values))
    assert best <= loss.value(values - grid).min() * (1 + 1e-7) + 1e-12


@pytest.mark.parametrize("loss", [Tukey(1.0), TRUE[0], Plain(Tukey(1.0))])
def test_the_default_constant_finds_the_larger_of_two_crowds_among_many_rows(loss):
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.normal(-20, 0.3, 90_000), rng.normal(5, 0.3, 110_000), [1e15]])
    assert loss.best_constant(values) == pytest.approx(5, abs=0.05)


@pytest.mark.parametrize("spec", ["huber:delta=0.5", "tukey:threshold=2"])
def test_a_whole_weight_repeats_its_row(spec):
    counts = np.arange(len(POINTS)) % 3 + 1
    weighted = planefit.fit(POINTS, "vertical", spec, sample_weight=counts)
    repeated = planefit.fit(np.repeat(POINTS, counts, axis=0), "vertical", spec)
    assert (weighted.objective, weighted.gcod) == pytest.approx((repeated.objective, repeated.gcod))


@pytest.mark.parametrize("spec", ["huber:delta=0.5", "tukey:threshold=2"])
def test_a_model_is_saved_and_loaded(spec, tmp_path):
    fit = planefit.fit(POINTS, "vertical", spec)
    fit.save(tmp_path / "model.json")
    assert spec in (tmp_path / "model.json").read_text()
    assert planefit.load(tmp_path / "model.json").distances_to(POINTS) == pytest.approx(
        fit.distances
    )


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_huber_is_proved_in_any_units(scale):
    points = generate(200, 4)
    fit = planefit.fit(points * scale, "vertical", strangers.Huber(10 * scale))
    assert fit.status == "optimal"
    expected = planefit.fit(points, "vertical", Huber(10)).objective
    assert fit.objective / scale**2 == pytest.approx(expected)


def test_huber_lies_between_least_squares_and_least_deviations():
    squares, deviations = (planefit.fit(POINTS, "vertical", spec) for spec in ("sos", "sum"))
    wide, narrow = (planefit.fit(POINTS, "vertical", Huber(delta)) for delta in (1e6, 1e-7))
    assert 2 * wide.objective == pytest.approx(squares.objective)
    assert narrow.objective / 1e-7 == pytest.approx(deviations.objective, rel=1e-5)


@pytest.mark.parametrize("spec", ["huber", "tukey", "huber:delta=0", "tukey:threshold=wide"])
def test_a_missing_or_bad_scale_is_refused(spec):
    with pytest.raises(planefit.InputError, match=r"needs (delta|threshold)=|positive distance"):
        planefit.fit(POINTS, "vertical", spec)
