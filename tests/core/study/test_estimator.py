"""`HyperplaneRegressor` under scikit-learn's own checks and tools."""

import importlib
import pickle
import sys

import numpy as np
import pytest

import planefit
from planefit.results.view import outcome_of
from tests.instances import generate, load

pytest.importorskip("sklearn")

from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from planefit import HyperplaneRegressor

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")

POINTS = generate(60, 3)
X, Y = POINTS[:, :-1], POINTS[:, -1]


def failures(estimator):
    results = check_estimator(estimator, on_fail=None)
    assert sum(each["status"] == "passed" for each in results) > 45
    return {each["check_name"]: each["exception"] for each in results if each["status"] == "failed"}


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
def test_check_estimator_with_the_defaults():
    assert failures(HyperplaneRegressor()) == {}


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
@pytest.mark.parametrize("prove", [False, pytest.param(True, marks=pytest.mark.exhaustive)])
def test_check_estimator_with_lts(prove):
    assert failures(HyperplaneRegressor(aggregator="lts", prove=prove)) == {}


def test_under_trimming_a_weight_is_not_a_repeated_row():
    x, y = np.arange(6.0)[:, None], np.array([0, 1, 2, 3, 9, 5.5])
    times = np.array([1, 1, 1, 1, 5, 5])
    model = HyperplaneRegressor(aggregator="lts")
    assert model.fit(x, y, sample_weight=times).coef_ == pytest.approx([1])
    assert model.fit(x.repeat(times, axis=0), y.repeat(times)).coef_ == pytest.approx([-3.5])


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_it_agrees_with_linear_regression(fit_intercept):
    weights = np.random.default_rng(0).integers(0, 4, 60)
    ours, theirs = (
        kind(fit_intercept=fit_intercept).fit(X, Y, sample_weight=weights)
        for kind in (HyperplaneRegressor, LinearRegression)
    )
    assert [ours.intercept_, *ours.coef_] == pytest.approx([theirs.intercept_, *theirs.coef_])


def test_it_exposes_the_fit_and_pickles():
    model = HyperplaneRegressor("l2", "lts:k=0.75").fit(X, Y)
    fit = planefit.fit(POINTS, "l2", "lts:k=0.75")
    again = pickle.loads(pickle.dumps(model))
    assert (again.fit_.status, again.fit_.objective) == ("optimal", fit.objective)
    assert np.array_equal(again.predict(X), fit.predict(X))
    assert np.array_equal(again.inlier_mask_, fit.inliers)


def test_a_grid_search_over_a_pipeline_prefers_the_robust_model():
    pipeline = make_pipeline(StandardScaler(), HyperplaneRegressor())
    grid = {"hyperplaneregressor__aggregator": ["sos", "lts:k=0.7", "max"]}
    search = GridSearchCV(pipeline, grid, scoring="neg_median_absolute_error", cv=3).fit(X, Y)
    assert list(search.best_params_.values()) == ["lts:k=0.7"]
    ours, theirs = (cross_val_score(m, X, Y, cv=KFold(3)) for m in (pipeline, LinearRegression()))
    assert ours == pytest.approx(theirs)


def test_options_name_the_columns_of_a_frame():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(X, columns=["price", "y"])
    model = HyperplaneRegressor(bounds={"price": (0.5, None)}).fit(frame, Y)
    assert model.fit_.names == ("price", "y", "y_")
    assert model.coef_[0] == pytest.approx(0.5)
    assert model.predict(frame) == pytest.approx(model.intercept_ + X @ model.coef_)
    assert model.fit(frame, pandas.Series(Y, name="sales")).fit_.names[-1] == "sales"


def test_more_columns_than_rows():
    wide = np.random.default_rng(0).normal(size=(4, 7))
    with pytest.warns(planefit.PlanefitWarning, match="without columns 4, 5, 6, 7"):
        model = HyperplaneRegressor().fit(wide, Y[:4])
    assert model.predict(wide) == pytest.approx(Y[:4])
    assert list(model.coef_[3:]) == [0] * 4
    with pytest.raises(planefit.InputError, match="too few points"):
        HyperplaneRegressor("l2").fit(wide, Y[:4])


def test_a_missing_proof_is_warned_of():
    stars = load("stars.csv")
    with pytest.warns(planefit.PlanefitWarning, match=r"not proved optimal \(no_exact_plan"):
        HyperplaneRegressor("l2", "lts", formulation="concentration").fit(stars[:, :1], stars[:, 1])


def test_no_response_term_is_an_error():
    with pytest.raises(planefit.InputError, match="parallel to the response's axis"):
        HyperplaneRegressor("l2").fit([[5], [5], [5]], [0, 1, 3])


def test_without_scikit_learn_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    monkeypatch.delitem(sys.modules, "planefit.study.estimator")
    with pytest.raises(ImportError, match=r"pip install .*\[sklearn\]"):
        importlib.import_module("planefit.study.estimator")


def test_a_masked_response_is_missing():
    hidden = np.ma.masked_equal([1, 3, 5, 7, -9999, 11.0], -9999)
    with pytest.raises(planefit.InputError, match="y contains NaN"):
        HyperplaneRegressor().fit(np.arange(6.0)[:, None], hidden)


def test_one_weight_stands_for_all():
    model, plain = HyperplaneRegressor().fit(X, Y, sample_weight=2), HyperplaneRegressor().fit(X, Y)
    assert model.coef_ == pytest.approx(plain.coef_)
    assert model.fit_.objective == pytest.approx(2 * plain.fit_.objective)
    assert model.score(X, Y, sample_weight=2) == pytest.approx(plain.score(X, Y))


@pytest.mark.parametrize(("n_jobs", "cores"), [(None, 1), (3, 3), (-2, 7), (-20, 1)])
def test_n_jobs_is_read_as_scikit_learn_does(n_jobs, cores, monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 8)
    assert outcome_of(HyperplaneRegressor(n_jobs=n_jobs).fit(X, Y).fit_).settings.n_jobs == cores


def test_a_dict_of_columns_goes_by_name():
    model = HyperplaneRegressor().fit({"a": X[:, 0], "b": X[:, 1]}, Y)
    assert (model.fit_.names, model.n_features_in_) == (("a", "b", "y"), 2)
    assert np.array_equal(model.predict({"b": X[:, 1], "a": X[:, 0]}), model.predict(X))


@pytest.mark.parametrize("column", [0, 1])
def test_coarse_float32_data_get_the_warning_that_fit_gives(column):
    steps = np.arange(6.0)
    data = [steps, steps]
    data[column] = (5e6 + steps / 2).astype(np.float32)
    with pytest.warns(planefit.PlanefitWarning, match=f"column {column + 1} is float32"):
        planefit.HyperplaneRegressor().fit(data[0][:, None], data[1])
