"""Results pickle in a versioned form that names no private module, and holds no cache."""

import copy
import io
import pickle
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import joblib
import numpy as np
import pytest

import planefit
from planefit.plugin.registry import installed
from planefit.results import pickles
from planefit.results.view import outcome_of
from tests import result_cases
from tests.result_cases import assert_same, reading

pytestmark = pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
POINTS = result_cases.points()
#: Each of `result_cases`, pickled, with its reading. It stands for users' files: never rewrite it.
VERSION_1 = Path(__file__).with_name("version1.pickle")


def named_in(stored):
    """Return the (module, name) of each class or function that a pickle names, but NumPy's."""
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.add((module, name))
            return super().find_class(module, name)

    Recorder(io.BytesIO(stored)).load()
    return {each for each in names if not each[0].startswith("numpy")}


def test_every_result_comes_back_the_same_and_names_only_the_package(tmp_path):
    results = result_cases.results()
    results["approximate"].save(tmp_path / "model.json")
    results["model"] = planefit.load(tmp_path / "model.json")
    for name, result in results.items():
        stored = pickle.dumps(result)
        assert named_in(stored) == {("planefit", "_unpickle")}, name
        said = reading(result)
        assert len(pickle.dumps(result)) == len(stored), f"{name} stores a cache"
        for twin in (pickle.loads(stored), copy.copy(result), copy.deepcopy(result)):
            assert type(twin) is type(result)
            assert_same(reading(twin), said, name)


@pytest.mark.parametrize("contract", [planefit.Residual, planefit.Aggregator])
def test_every_built_in_goes_by_its_name(contract):
    for plugin in installed().classes(contract):
        if not plugin.__module__.startswith("planefit_plugins."):
            continue
        for spec in vars(plugin).get("examples") or [plugin.name]:
            given = {"aggregator": "sum", contract.__name__.lower(): spec}
            try:
                fit = planefit.fit(POINTS[:, 1:], **given, prove=False)
            except planefit.InputError:  # an example for other data
                continue
            stored = pickle.dumps(fit)
            assert named_in(stored) == {("planefit", "_unpickle")}, spec
            outcome = outcome_of(pickle.loads(stored))
            assert outcome.problem.objective(outcome.plane) == pytest.approx(fit.objective), spec


class Rising(planefit.OrderedAggregator):
    name = "rising"

    def lambdas(self, n, d):
        return np.arange(1.0, n + 1)


def test_a_stranger_s_class_pickles_as_usual():
    fit = planefit.fit(POINTS, "vertical", Rising())
    stored = pickle.dumps(fit)
    assert named_in(stored) == {("planefit", "_unpickle"), (__name__, "Rising")}
    assert_same(reading(pickle.loads(stored)), reading(fit), "stranger")


def test_cloudpickle_still_takes_local_classes_and_subclasses_of_the_estimator():
    cloudpickle = pytest.importorskip("cloudpickle")
    pytest.importorskip("sklearn")

    class Local(Rising):
        pass

    class Mine(planefit.HyperplaneRegressor):
        pass

    estimator = Mine(aggregator=Local()).fit(POINTS[:, :2], POINTS[:, 2])
    again = pickle.loads(cloudpickle.dumps(estimator))
    assert (type(again).__name__, type(again.aggregator).__name__) == ("Mine", "Local")
    assert_same(reading(again), reading(estimator), "subclass")


def test_joblib_maps_the_arrays(tmp_path):
    fit = planefit.fit(POINTS, "l2")
    joblib.dump(fit, tmp_path / "fit")
    mapped = joblib.load(tmp_path / "fit", mmap_mode="r")
    assert isinstance(outcome_of(mapped).problem.points, np.memmap)
    assert mapped.beta.tolist() == fit.beta.tolist()


def test_a_comparison_stores_its_points_once():
    points = np.random.default_rng(0).normal(size=(2000, 20))
    comparison = planefit.compare(points, ["vertical", "l2"], "sos")
    assert len(pickle.dumps(comparison)) < 1.5 * points.nbytes


def test_a_problem_takes_its_caches_to_a_worker():
    problem = replace(outcome_of(planefit.fit(POINTS)).problem)
    assert problem.redundant == frozenset()
    assert "redundant" in vars(pickle.loads(pickle.dumps(problem)))


def test_a_newer_version_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pickles, "VERSION", pickles.VERSION + 1)
        stored = pickle.dumps(planefit.fit(POINTS))
    with pytest.raises(planefit.InputError, match=r"version 2.*upgrade planefit"):
        pickle.loads(stored)


def test_the_pickles_of_version_1_say_what_they_said():
    for name, (stored, said) in pickle.loads(VERSION_1.read_bytes()).items():
        if name != "estimator" or find_spec("sklearn"):
            assert_same(reading(pickle.loads(stored)), said, name, rtol=1e-7)
