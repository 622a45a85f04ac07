"""Under a norm, a factor shifts the hyperplane and adds no distance. Every plan must know that."""

import itertools
import pickle
import re

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import planefit

pytest.importorskip("formulaic")
pytestmark = pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")

EXPONENTS = {"l2": 2.0, "l1": np.inf, "linf": 1.0, "l3": 1.5}
N, KEPT = 12, 9


def table(seed, gap=4.0):
    rng = np.random.default_rng(seed)
    level = np.repeat([0, 1, 2], [6, 4, 2])
    x = rng.normal(size=N) + gap * (level == 1)
    y = 1.3 * x + gap * level + rng.normal(size=N) * np.where(np.arange(N) % 5, 0.4, 3.0)
    return {"x": x, "g": np.array(list("abc"))[level], "h": rng.permutation(N) % 2 > 0, "y": y}


def sums_of_squares(ordered):
    """Return the least sum of squares about a constant of 0, 1, … of the sorted values."""
    windows = (np.lib.stride_tricks.sliding_window_view(ordered, k, -1) for k in sizes(ordered))
    return [0 * ordered[..., 0], *((w.var(axis=-1) * w.shape[-1]).min(axis=-1) for w in windows)]


def half_ranges(ordered):
    spans = (
        ordered[..., k - 1 :] - ordered[..., : ordered.shape[-1] - k + 1] for k in sizes(ordered)
    )
    return [0 * ordered[..., 0], *(span.min(axis=-1) / 2 for span in spans)]


def sizes(ordered):
    return range(1, ordered.shape[-1] + 1)


def best_shares(costs, join):
    """Return the best way to keep `KEPT` rows, given each level's cost of keeping any number."""
    shares = itertools.product(*(range(len(each)) for each in costs))
    kept = (share for share in shares if sum(share) == KEPT)
    return np.min([join([c[k] for c, k in zip(costs, s, strict=True)], 0) for s in kept], axis=0)


#: The criterion at the best intercept of each level, given each level's sorted residuals.
CRITERIA = {
    "sos": lambda levels: sum(sums_of_squares(r)[-1] for r in levels),
    "sum": lambda levels: sum(np.abs(r - np.median(r, -1, keepdims=True)).sum(-1) for r in levels),
    "max": lambda levels: np.max([half_ranges(r)[-1] for r in levels], axis=0),
    f"lts:k={KEPT}": lambda levels: best_shares(list(map(sums_of_squares, levels)), np.sum),
    f"lqs:k={KEPT},p=1": lambda levels: best_shares(list(map(half_ranges, levels)), np.max),
}


def optimum(data, residual, aggregator):
    """Scan the direction of the normal in (x, y), and refine the best."""

    def value(angles):
        w = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        w /= np.linalg.norm(w, EXPONENTS[residual], axis=-1, keepdims=True)
        r = w @ np.array([data["x"], data["y"]])
        return CRITERIA[aggregator]([np.sort(r[..., data["g"] == level]) for level in "abc"])

    angles, step = np.linspace(0, np.pi, 4001, retstep=True)
    best = angles[value(angles).argmin()]
    found = minimize_scalar(
        lambda t: value(best + t), bounds=(-step, step), options={"xatol": 1e-13}
    )
    return min(found.fun, value(best))


def agrees(fit, expected, rel=2e-6):
    assert fit.lower_bound <= expected * (1 + 1e-8)
    assert fit.objective >= expected * (1 - 1e-7)
    assert fit.status != "optimal" or fit.objective <= expected * (1 + rel)


@pytest.mark.parametrize("aggregator", CRITERIA)
@pytest.mark.parametrize("residual", EXPONENTS)
def test_the_optimum_is_proved(residual, aggregator):
    data = table(0)
    fit = planefit.fit(data, residual, aggregator, formula="y ~ x + g")
    assert fit.status == "optimal"
    agrees(fit, optimum(data, residual, aggregator))


@pytest.mark.exhaustive
@pytest.mark.parametrize("formula", ["y ~ x + g", "y ~ 0 + g + x"])
@pytest.mark.parametrize("aggregator", CRITERIA)
@pytest.mark.parametrize("residual", EXPONENTS)
def test_every_plan_that_applies_is_right(residual, aggregator, formula):
    data = table(1, gap=30.0)
    expected = optimum(data, residual, aggregator)
    for plan in planefit.explain(data, residual, aggregator, formula=formula):
        if plan.applies:
            forced = {"formulation": plan.formulation, "backend": plan.backend}
            try:
                fit = planefit.fit(
                    data, residual, aggregator, formula=formula, time_limit=2, tol=1e-5, **forced
                )
            except (planefit.NoPlanError, planefit.SolverError) as error:
                # A level that may be trimmed whole has no big M, and the program then says so.
                assert re.search("no valid big M|would drop the smallest", str(error))  # noqa: PT017
                continue
            agrees(fit, expected, rel=2e-5)


def total_least_squares(data, dummies, rows):
    z, xy = dummies[rows], np.column_stack([data["x"], data["y"]])[rows]
    return np.linalg.svd(xy - z @ np.linalg.lstsq(z, xy)[0], compute_uv=False)[-1] ** 2


@pytest.mark.parametrize("kept", [N, KEPT])
def test_two_factors_against_every_set_of_kept_rows(kept):
    data = table(2)
    dummies = np.column_stack([data["g"][:, None] == list("abc"), data["h"]]).astype(float)
    sets = map(list, itertools.combinations(range(N), kept))
    expected = min(total_least_squares(data, dummies, rows) for rows in sets)
    fit = planefit.fit(data, "l2", f"lts:k={kept}", formula="y ~ x + g + h")
    assert fit.status == "optimal"
    agrees(fit, expected)


@pytest.mark.parametrize("formula", ["y ~ x + C(g, Sum)", "y ~ 0 + g + x", "y ~ x + g + twin"])
@pytest.mark.parametrize("aggregator", ["sos", "sum"])
def test_the_coding_and_an_aliased_factor_change_nothing(formula, aggregator):
    data = table(3)
    fit = planefit.fit(data | {"twin": data["g"] == "b"}, "l2", aggregator, formula=formula)
    assert fit.status == "optimal"
    agrees(fit, optimum(data, "l2", aggregator))


def test_a_point_is_projected_within_its_level():
    data = table(4)
    fit = planefit.fit(data, "l2", formula="y ~ x + g", scale={"x": 2.0})
    for model in (fit, pickle.loads(pickle.dumps(fit))):
        moved = model.project(data)
        assert np.array_equal(moved[:, 1:3], data["g"][:, None] == ["b", "c"])
        lengths = np.hypot((moved[:, 0] - data["x"]) / 2, moved[:, 3] - data["y"])
        assert lengths == pytest.approx(model.distances_to(data))
        assert lengths == pytest.approx(fit.distances)


def test_a_strip_is_measured_within_the_level():
    fit = planefit.fit(table(4), "l2", formula="y ~ x + g")
    assert fit.eps90 == pytest.approx(np.sort(fit.distances)[10])


@pytest.mark.parametrize("residual", ["l2", "l3", "linf"])
def test_with_factors_alone_every_norm_is_vertical(residual):
    vertical, fit = (
        planefit.fit(table(5), r, "sum", formula="y ~ g") for r in ("vertical", residual)
    )
    assert (fit.status, fit.objective) == ("optimal", pytest.approx(vertical.objective))


def test_a_slope_by_level_under_a_norm_is_warned_of():
    with pytest.warns(planefit.PlanefitWarning, match="'x:g'.*how the factor is coded"):
        planefit.fit(table(6), "l2", formula="y ~ x * g")


def test_only_the_formula_can_take_the_intercept_from_a_factor():
    with pytest.raises(planefit.InputError, match=r"start the terms with '0 \+'"):
        planefit.fit(table(0), formula="y ~ x + g", fit_intercept=False)
    assert len(planefit.fit(table(0), formula="y ~ 0 + x + g", fit_intercept=False).params) == 4
    assert list(planefit.fit(table(0), formula="y ~ x", fit_intercept=False).params) == ["x"]


def test_the_summary_counts_terms():
    assert (
        "at most 1 term\n" in planefit.fit(table(0), formula="y ~ x + g", max_features=1).summary()
    )


def test_no_larger_tolerance_is_advised_where_a_factor_leaves_no_bound():
    fit = planefit.fit(table(0), "l2", "s", formula="y ~ 0 + x + g")
    assert (fit.stop_reason, fit.lower_bound) == ("precision", 0)
    assert "the search found no bound" in fit.summary()
