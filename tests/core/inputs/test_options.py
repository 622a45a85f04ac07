"""How the options are read, checked and refused, and how planes are moved onto constraints."""

import contextlib

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, linprog
from scipy.sparse import csr_array

import planefit
from planefit.api import build_problem
from tests.instances import generate
from tests.strategies import seeds

POINTS = np.rec.fromarrays(generate(20, 4).T, names=["income", "price", "unit cost", "sales"])


@pytest.mark.parametrize(
    ("text", "row", "low", "high"),
    [
        ("price <= 0", [0, 0, 1, 0], -np.inf, 0),
        ("income + price = -1", [0, 1, 1, 0], -1, -1),
        ('2*INCOME − 1e-1 "unit cost" ≥ price*3 + 4', [0, 2, -3, -0.1], 4, np.inf),
        ("-2 <= intercept - -income <= -1.5", [1, 1, 0, 0], -2, -1.5),
        ("5 == income + income", [0, 2, 0, 0], 5, 5),
    ],
)
def test_text_is_the_linear_constraint(text, row, low, high):
    expected = planefit.fit(POINTS, constraints=LinearConstraint(csr_array([row]), low, high))
    assert planefit.fit(POINTS, constraints=text).beta == pytest.approx(expected.beta)
    assert low - 1e-12 <= row @ np.append(expected.intercept, expected.coef) <= high + 1e-12


def test_coefficients_are_counted_without_the_response():
    by_name = planefit.fit(POINTS, response="income", bounds={"price": (3, 3), "sales": (1, None)})
    by_index = planefit.fit(POINTS, response=0, bounds={0: (3, 3), -1: (1, np.inf)})
    assert by_name.coef[[0, 2]] == pytest.approx([3, 1])
    assert np.array_equal(by_name.beta, by_index.beta)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": {"prize": (0, 1)}}, "unknown column in bounds: 'prize'; did you mean 'price'"),
        ({"bounds": {"sales": (0, 1)}}, "is the response"),
        ({"bounds": {3: (0, 1)}}, "out of range"),
        ({"bounds": [(0, 1)]}, "must be a dict"),
        ({"bounds": {0: 1}}, r"must be \(low, high\)"),
        ({"bounds": {0: (np.nan, 1)}}, r"must be \(low, high\)"),
        ({"constraints": "price < 0"}, "use <="),
        ({"constraints": "price"}, "has no <="),
        ({"constraints": "price * income <= 1"}, "sum of numbers"),
        ({"constraints": "price - price <= 1"}, "no coefficient"),
        ({"constraints": "1e999 * price <= 1"}, "too large"),
        ({"constraints": "__import__('os').getcwd() <= 1"}, "has no meaning"),
        ({"constraints": LinearConstraint([1, 1, 1], 0)}, "needs 4 columns"),
        ({"constraints": LinearConstraint([1, np.nan, 1, 1], 0)}, "NaN"),
        ({"constraints": {"type": "eq"}}, "LinearConstraint"),
        ({"fit_intercept": "no"}, "True or False"),
        ({"normal_within": ([0, 0, 1], 5)}, "4 finite numbers"),
        ({"normal_within": ([0, 0, 0, 0], 5)}, "not all 0"),
        ({"normal_within": ("z", 5)}, "unknown column"),
        ({"parallel_to": (0, 91)}, "0 to 90"),
        ({"parallel_to": 5}, r"\(axis, degrees\)"),
        ({"sample_weight": np.r_[np.ones(19), -1]}, "-1 in row 20"),
        ({"sample_weight": np.r_[np.ones(19), np.nan]}, "nan in row 20"),
        ({"sample_weight": np.zeros(20)}, "zero in every row"),
        ({"sample_weight": np.ones(3)}, "each of the 20 rows"),
        ({"sample_weight": np.arange(20) < 3}, "too few points"),
        ({"scale": [1, 0, 1, 1]}, "scale of column 'price' is 0"),
        ({"scale": {"cost": 2}}, "unknown column in scale"),
        ({"scale": 2}, "each of the 4 columns"),
        ({"max_features": 1.5}, "whole number"),
        ({"penalty": "l3:alpha=1"}, "unknown penalty"),
        ({"penalty": "l1"}, "needs an alpha that is at least 0"),
        ({"penalty": "l1:alpha=-1"}, "needs an alpha that is at least 0"),
        ({"penalty": "l1:alpha=1", "residual": "l2"}, "vertical residual only"),
        ({"aggregator": "quantile:q=1"}, "above 0 and below 1"),
        ({"aggregator": "blend:alpha=2"}, "from 0 to 1"),
        ({"aggregator": "truncated"}, "needs threshold="),
        ({"aggregator": "truncated:threshold=0"}, "positive distance"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(planefit.InputError, match=message):
        planefit.fit(POINTS, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"bounds": {"price": (1, 0)}},
        {"bounds": {"intercept": (1, 2)}, "fit_intercept": False},
        {"constraints": ["income + price >= 1", "income <= 0", "price <= 0.999999"]},
        {"constraints": ["income + price = 1", "2 income + 2 price = 3"]},
        {"constraints": LinearConstraint([0, 0, 0, 0], 1, 2)},
        {"normal_within": ("sales", 10), "bounds": {"price": (1, None)}},
        {"normal_within": ("sales", 10), "parallel_to": ("sales", 70)},
        {"normal_within": ("price", 0), "bounds": {"income": (0, 1)}},
        {"max_features": 1, "bounds": {0: (1, 2), 1: (1, 2)}},
    ],
)
@pytest.mark.parametrize("residual", ["vertical", "l2"])
def test_constraints_that_cannot_hold(options, residual):
    with pytest.raises(planefit.InfeasibleError):
        planefit.fit(POINTS, residual, **options)


def test_a_wall_has_no_vertical_distances():
    with pytest.raises(planefit.InfeasibleError, match="residual's axis"):
        planefit.fit(POINTS, parallel_to=("sales", 0))


def test_options_fail_closed():
    with pytest.raises(planefit.NoPlanError, match="does not support: inequalities"):
        planefit.fit(POINTS, formulation="qr", constraints="price <= 0")

    class Range(planefit.Aggregator):
        name = "range"

        def value(self, distances):
            return np.abs(distances).max(axis=-1)

        def best_constant(self, values):
            return (values.min() + values.max()) / 2

    with pytest.raises(planefit.InputError, match="takes no sample_weight"):
        planefit.fit(POINTS, aggregator=Range(), sample_weight=np.arange(20) + 1)
    points, bounds = generate(20, 2), {0: (0, 1)}
    fit = planefit.fit(points, aggregator=Range(), bounds=bounds)
    assert fit.status == "feasible"
    assert fit.objective == pytest.approx(
        planefit.fit(points, aggregator="max", bounds=bounds).objective
    )


def test_rows_without_weight_need_no_values():
    points, weights = generate(10, 2), np.r_[0, np.nan, np.arange(1, 9)]
    points[0] = np.nan
    with pytest.warns(planefit.PlanefitWarning, match="left out 1 of 10"):
        fit = planefit.fit(points, sample_weight=weights, missing="drop")
    assert fit.inliers.tolist() == [False] * 2 + [True] * 8
    assert fit.objective == planefit.fit(points[2:], sample_weight=weights[2:]).objective


@pytest.mark.filterwarnings("ignore:.*no response term")
@settings(max_examples=100)
@given(seeds, st.sampled_from(["vertical", "l2"]))
@example(270, "vertical")  # slopes of 1e14 would hide these contradictions
@example(659, "l2")
@example(1422, "vertical")
@example(769, "l2")  # what is left to meet is subnormal
def test_feasibility_is_that_of_a_linear_program(seed, residual):
    rng = np.random.default_rng(seed)
    count, units = rng.integers(1, 7), 10.0 ** rng.integers(-5, 6, 4)
    matrix, low = rng.integers(-2, 3, (count, 4)), rng.integers(-3, 4, count)
    high = low + rng.choice([0, 1, np.inf], count)
    finite = np.isfinite(high)
    program = linprog(
        np.zeros(4),
        np.vstack([-matrix, matrix[finite]]),
        np.r_[-low, high[finite]],
        bounds=(None, None),
    )
    points = generate(12, 4, seed=seed) * units + rng.choice([0, 1e4]) * units
    try:
        fit = planefit.fit(
            points, residual, constraints=LinearConstraint(matrix, low, high), prove=False
        )
    except planefit.InfeasibleError:
        assert program.status == 2
        return
    assert program.status == 0
    lead, beta = -fit.beta[-1], fit.beta[:-1]
    slack = (
        1e-13 * (np.abs(matrix) @ np.abs(beta) + 4 * lead)
        + 1e-14 * np.abs(matrix[:, 0]) * np.abs(points * fit.beta[1:]).sum(axis=1).max()
    )
    # With no response term, β's sign is a convention, and either may meet the constraints.
    assert any(
        np.all(values >= low * lead - slack)
        and np.all(values[finite] <= high[finite] * lead + slack[finite])
        for values in (matrix @ beta, matrix @ beta * (1 if lead else -1))
    )


WORDS = [
    *"+-*=<>≤≥−.\"'\\ e0:;,()",
    "<=", ">=", "price", "Income", '"unit cost"', "intercept", "1e308", "12.5",
]  # fmt: skip


@settings(max_examples=300)
@given(st.lists(st.sampled_from(WORDS), max_size=9).map("".join) | st.text(max_size=12))
def test_any_constraint_gives_a_problem_or_a_clear_error(text):
    with contextlib.suppress(planefit.PlanefitError):
        problem = build_problem(POINTS, "vertical", "sos", constraints=text)
        assert problem.allows(problem.feasible_plane)


NAMES = [
    "lts", "lqs", "kcentrum", "trimmed", "ordered", "sum", "blend", "quantile", "truncated",
    "l1", "l2", "l0", "l1e999", "ltau", "polyhedral", "ltau-inner", "ltau-outer", "vertical", "",
]  # fmt: skip
KEYS = [
    "k",
    "p",
    "low",
    "high",
    "lambdas",
    "alpha",
    "q",
    "threshold",
    "tau",
    "vertices",
    "accuracy",
]
VALUES = [
    "0", "1", "-1", "8", "0.5", "1e-320", "1e308", "nan", "inf", "-inf", "9" * 400, "9" * 5000, "x",
    "1 2", "1 0;0 1", "1;2 3", ";", "1e308 1e308;1e-320 0", "nan 1;1 0", "1 1 1 1 1", "٣",
]  # fmt: skip
items = st.tuples(st.sampled_from(KEYS), st.sampled_from(VALUES)).map("=".join)
specs = st.tuples(st.sampled_from(NAMES), st.lists(items, max_size=2).map(",".join)).map(":".join)


@settings(max_examples=200)
@given(specs | st.text(max_size=12))
def test_any_spec_gives_a_problem_or_a_clear_error(spec):
    for place in ("residual", "aggregator", "penalty"):
        with contextlib.suppress(planefit.PlanefitError):
            given = {"residual": "vertical", "aggregator": "sos"} | {place: spec}
            assert build_problem(generate(5, 2), **given).n == 5


@pytest.mark.parametrize(
    ("place", "start"),
    [
        *(
            ("aggregator", f"{name}=")
            for name in ("lts:k", "lts:p", "trimmed:low", "ordered:lambdas")
        ),
        *(
            ("aggregator", f"{name}=")
            for name in ("blend:alpha", "quantile:q", "truncated:threshold")
        ),
        *(
            ("residual", f"ltau-inner:{keys}=")
            for keys in ("tau", "tau=3,vertices", "tau=3,accuracy")
        ),
        ("aggregator", "truncated:threshold=2,p="),
        ("residual", "polyhedral:vertices="),
        ("penalty", "l1:alpha="),
    ],
)
def test_every_odd_value_of_a_key(place, start):
    refused = 0
    for value in VALUES:
        try:
            build_problem(
                generate(5, 2),
                **{"residual": "vertical", "aggregator": "sos", place: start + value},
            )
        except planefit.InputError:
            refused += 1
    assert 0 < refused < len(VALUES)


def test_limits_are_named():
    with pytest.raises(planefit.InputError, match="over the limit of 16,384"):
        planefit.fit(np.zeros((2, 20_000)), max_features=1)
    for residual in (
        "ltau-inner:tau=2,vertices=1000000000",
        "polyhedral:vertices=" + "1 0;" * 40_001,
    ):
        with pytest.raises(planefit.InputError, match="over the limit of 40,000"):
            planefit.fit(generate(5, 2), residual)


def test_a_false_answer_of_nnls_decides_nothing(monkeypatch):
    monkeypatch.setattr("scipy.optimize.nnls", lambda a, b, maxiter: (np.zeros(a.shape[1]), 0.0))
    points = [[0, 1], [1, 3], [2, 4], [3, 8]]
    assert planefit.fit(points, bounds={0: (3, None)}).coef == pytest.approx([3])
    with pytest.raises(planefit.InfeasibleError):
        planefit.fit(points, bounds={0: (3, None)}, constraints=LinearConstraint([0, 1], ub=2))
