"""`HyperplaneClassifier` under scikit-learn's own checks and tools."""

import pickle

import numpy as np
import pytest

import planefit
from tests.core.results.test_pickles import named_in

pytest.importorskip("sklearn")

from sklearn.datasets import make_blobs
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from planefit import HyperplaneClassifier
from tests.core.study.test_estimator import failures

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")

X, SIDES = make_blobs(60, centers=[(0, 0), (2, 2)], random_state=0)
Y = np.array(["no", "yes"])[SIDES]


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
@pytest.mark.parametrize("prove", [False, pytest.param(True, marks=pytest.mark.exhaustive)])
def test_check_estimator(prove):
    assert failures(HyperplaneClassifier(prove=prove)) == {}


def test_it_is_separate_with_every_option_and_pickles():
    options = {"margin": 0.3, "scale": [1, 2], "constraints": None, "bounds": {0: (None, 0)}}
    weights = np.arange(60) % 3
    model = HyperplaneClassifier("l1", "sos", **options).fit(X, Y, sample_weight=weights)
    split = planefit.separate(X, Y, "l1", "sos", sample_weight=weights, **options)
    stored = pickle.dumps(model)
    again = pickle.loads(stored)
    assert named_in(stored) == {("planefit", "_unpickle")}
    assert (again.fit_.status, again.fit_.objective) == ("optimal", split.objective)
    assert np.array_equal(again.predict(X), split.predict(X))
    assert again.decision_function(X) == pytest.approx(again.intercept_ + X @ again.coef_[0])


def test_a_grid_search_prefers_to_trim_far_mislabelled_rows():
    far, labels = np.vstack([X, X[SIDES == 1][:6] + 30]), [*Y, *["no"] * 6]
    pipeline = make_pipeline(StandardScaler(), HyperplaneClassifier(margin=0.05, prove=False))
    grid = {"hyperplaneclassifier__aggregator": ["sum", "anti-kcentrum:k=0.8"]}
    order = np.random.default_rng(0).permutation(66)
    search = GridSearchCV(pipeline, grid, cv=3).fit(far[order], np.array(labels)[order])
    assert list(search.best_params_.values()) == ["anti-kcentrum:k=0.8"]
    assert not search.best_estimator_[-1].inlier_mask_[order >= 60].any()


def test_three_classes_are_refused_with_a_remedy_that_works():
    points, labels = make_blobs(30, centers=[(0, 0), (20, 0), (0, 20)], random_state=0)
    with pytest.raises(planefit.InputError, match=r"3 classes.*OneVsRestClassifier"):
        HyperplaneClassifier().fit(points, labels)
    assert (
        OneVsRestClassifier(HyperplaneClassifier()).fit(points, labels).score(points, labels) == 1
    )


def test_a_frame_names_the_columns_and_categories_are_labels():
    pandas = pytest.importorskip("pandas")
    frame, labels = pandas.DataFrame(X, columns=["a", "b"]), pandas.Series(Y, dtype="category")
    model = HyperplaneClassifier("l1", bounds={"a": (None, 0)}).fit(frame, labels)
    assert (model.fit_.names, model.classes_.tolist()) == (("a", "b"), ["no", "yes"])
    assert model.coef_[0, 0] <= 0


@pytest.mark.parametrize("labels", [np.ma.array(SIDES, mask=np.arange(60) == 0), [None, *Y[1:]]])
def test_a_missing_label_is_refused(labels):
    with pytest.raises(planefit.InputError, match=r"y is missing .* in row 1"):
        HyperplaneClassifier().fit(X, labels)
