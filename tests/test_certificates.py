"""Certificates of whole fits: the reference instances, awkward data, and exact oracles."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import planefit
from tests import oracles
from tests.certified import GAP, changed, disagreements, lines_of, packed, references
from tests.instances import generate, load

CRITERIA = ("sos", "lts", "median", "lqs:k=0.75", "truncated:threshold=0.5")
LINEAR = ("sum", "max", "kcentrum", "quantile:q=0.9")
MODELS = [*(("vertical", each) for each in CRITERIA + LINEAR), *(("l2", each) for each in CRITERIA)]


def instances():
    for row in references():
        name = f"{row['data']}-{row['residual']}-{row['aggregator']}"
        marks = [pytest.mark.exhaustive] if len(row["beta"]) > 4 else []
        yield pytest.param(row, id=name, marks=marks)


@pytest.mark.parametrize("row", list(instances()))
def test_reference_instance(row, tmp_path):
    points, path = load(row["data"]), tmp_path / "fit.cert"
    fit = planefit.fit(points, row["residual"], row["aggregator"])
    fit.certify(path)
    verified = planefit.verify(path, points, row["residual"], row["aggregator"])
    assert disagreements(verified, fit, row["objective"]) == []
    # The engine's own bound holds in exact arithmetic, to its last bit. A search closes its boxes
    # at the bound that was claimed, and a convex solver comes nearer to the optimum than that.
    if verified.lower_bound < fit.lower_bound and fit.gap < 1e-9 and "chart" not in lines_of(path):
        path.write_bytes(packed(changed(lines_of(path), "bound", fit.lower_bound)))
        assert planefit.verify(path, points).lower_bound == fit.lower_bound


@pytest.mark.parametrize("model", MODELS, ids=" ".join)
def test_weights_a_first_response_and_rows_that_are_left_out(model, tmp_path):
    points, weights = load("stars.csv")[:30], np.random.default_rng(0).lognormal(0, 1, 30)
    points[3, 1], weights[7] = np.nan, 0
    given = {"response": 0, "sample_weight": weights}
    with pytest.warns(planefit.PlanefitWarning, match="left out 1"):
        fit = planefit.fit(points, *model, missing="drop", **given)
    fit.certify(tmp_path / "fit.cert")
    verified = planefit.verify(tmp_path / "fit.cert", points, *model, **given)
    assert disagreements(verified, fit, fit.objective) == []
    assert "28 rows of column 1, column 2, leaving out 2" in verified.statement
    assert "weighted" in verified.statement


def awkward(name):
    stars, rng = load("stars.csv")[:24], np.random.default_rng(0)
    level = rng.random(24) < 0.7
    return {
        "ties": lambda: np.round(generate(24, 2) / 40),
        "repeated rows": lambda: np.repeat(stars[:8], 3, axis=0),
        "far row": lambda: np.vstack([stars, [1e9, 5]]),
        "offset": lambda: stars + 1e6,
        "units": lambda: stars * [1e8, 1e-8],
        "collinear": lambda: np.column_stack([2 * stars[:, 0], np.ones(24), stars]),
        "factor": lambda: np.column_stack([level, 1 - level, stars[:, 1] + 5 * level]),
    }[name]()


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
@pytest.mark.parametrize("aggregator", ["sos", "sum", "lts", "lms", "truncated:threshold=0.5"])
@pytest.mark.parametrize(
    "name", ["ties", "repeated rows", "far row", "offset", "units", "collinear", "factor"]
)
def test_awkward_data(name, aggregator, tmp_path):
    fit = planefit.fit(awkward(name), "vertical", aggregator)
    verified = fit.certify(tmp_path / "fit.cert")
    assert verified.gap <= GAP
    assert verified.objective == pytest.approx(fit.objective, rel=1e-9)


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
@pytest.mark.parametrize("aggregator", ["sos", "sum", "lts"])
def test_columns_that_are_collinear_only_to_rounding_are_named_as_the_cause(aggregator, tmp_path):
    stars = load("stars.csv")
    fit = planefit.fit(np.column_stack([0.3 * stars[:, 0] + 0.1, stars]), "vertical", aggregator)
    with pytest.raises(planefit.CertificateError, match="collinear to within rounding"):
        fit.certify(tmp_path / "fit.cert")
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
@pytest.mark.parametrize("model", [("vertical", "sum"), ("l2", "sos"), ("l2", "lms")])
def test_an_exact_fit_has_no_gap(model, tmp_path):
    verified = planefit.fit([[3 * x, x + 7] for x in range(9)], *model).certify(tmp_path / "c")
    assert (verified.lower_bound, verified.objective, verified.gap) == (0, 0, 0)
    assert [3 * entry for entry in verified.beta] == [21, 1, -3]


def test_a_fit_that_is_exact_to_rounding_says_what_is_left(tmp_path):
    fit = planefit.fit([[x, 0.1 * x + 1] for x in range(9)])
    with pytest.warns(planefit.PlanefitWarning, match="exact only to within rounding"):
        verified = fit.certify(tmp_path / "fit.cert")
    assert verified.lower_bound == 0 < verified.objective < 1e-29


def test_the_same_fit_gives_the_same_file(tmp_path):
    for name in "ab":
        planefit.fit(load("stars.csv"), "l2", "lts").certify(tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(-4, 4), st.integers(-9, 9)), min_size=7, max_size=7),
    st.sampled_from(["vertical", "l2"]),
    st.sampled_from(["lts", "lqs"]),
    st.integers(4, 6),
)
def test_small_tables_of_ties_agree_with_enumeration(tmp_path_factory, rows, residual, name, k):
    points = np.array(rows, dtype=float)
    if name == "lts":
        optimum = oracles.best_subset_of_squares(points, residual, k)
    else:
        optimum = oracles.best_vertex(points, residual, np.arange(7) == k - 1, 2)
    assume(optimum > 1e-9)
    fit = planefit.fit(points, residual, f"{name}:k={k}")
    verified = fit.certify(tmp_path_factory.mktemp("ties") / "fit.cert")
    assert disagreements(verified, fit, optimum) == []
