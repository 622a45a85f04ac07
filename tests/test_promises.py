"""Programs written for the release keep working, and its files and pickles keep opening."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import planefit
from planefit.results.view import outcome_of
from tests import instances
from tests.benchmarks import release

STARS = instances.load("stars.csv")
TEMPERATURES = [[4.0], [4.5]]
# What the release predicted there, under `l2` and `lts:k=0.75`.
LIGHT = [2.5723648261103222, 5.422560759979006]

# Run by the release: a pickled fit of each built-in aggregator and residual, and what it said.
PICKLE_EVERY_PLUGIN = """
import pickle, sys, warnings
import numpy as np
import planefit
from planefit.registry import installed

def specs(contract):
    plugins = installed().classes(contract)
    return [spec for each in plugins for spec in vars(each).get("examples") or [each.name]]

warnings.simplefilter("ignore")
stars, answer = pickle.load(sys.stdin.buffer), {}
weighted = {"sample_weight": np.linspace(1, 2, len(stars))}
models = [("l2", spec, more) for spec in specs(planefit.Aggregator) for more in ({}, weighted)]
models += [(spec, "sum", {}) for spec in specs(planefit.Residual)]
for residual, aggregator, more in models:
    try:
        fit = planefit.fit(stars, residual, aggregator, prove=False, **more)
    except planefit.InputError:  # an example for other data, or one that takes no weights
        continue
    stored = pickle.dumps(fit)  # before anything is cached in it
    said = fit.objective, fit.gcod, fit.inliers, fit.outliers(), fit.project(stars)
    answer[residual, aggregator, bool(more)] = stored, said
pickle.dump(answer, sys.stdout.buffer)
"""


def released(name):
    folder = Path(instances.OUTSIDE or "").parent / "released"
    if not (instances.OUTSIDE and folder.is_dir()):
        pytest.skip("the release's samples are not shipped: they lie beside PLANEFIT_REFERENCE_DIR")
    return folder / name


def unpickled(name):
    return pickle.loads(released(f"{release.COMMIT}-{name}.pickle").read_bytes())


def assert_whole(fit):
    """Every attribute can be read, and the stored problem can be evaluated and solved again."""
    undefined = () if fit.normal[fit.response] else ("intercept", "coef", "params")
    for name in dir(fit):
        if not name.startswith("_") and name not in undefined:
            getattr(fit, name)
    assert outcome_of(fit).problem.objective(outcome_of(fit).plane) == pytest.approx(
        fit.objective, rel=1e-12
    )
    assert "objective" in fit.summary().lower()
    assert np.isfinite(fit.refit().objective)
    assert pickle.loads(pickle.dumps(fit)).beta.tolist() == fit.beta.tolist()


def test_the_surface_holds_all_of_the_released_one():
    pytest.importorskip("sklearn")
    before = json.loads(released(f"{release.COMMIT}-surface.json").read_text(encoding="utf-8"))
    now = json.loads(subprocess.check_output([sys.executable, released("surface.py")]))
    assert before
    assert not before.keys() - now.keys()
    # Parameters must also keep their order.
    assert {key: [each for each in now[key] if each in before[key]] for key in before} == before


def test_a_released_model_file_opens():
    path = released(f"{release.COMMIT}-model.json")
    model = planefit.load(path)
    assert model.predict(TEMPERATURES).tolist() == LIGHT
    assert model.names == ("log_te", "log_light")
    assert model.about == json.loads(path.read_text(encoding="utf-8"))["about"]


def test_a_released_fit_opens_whole(tmp_path):
    fit = unpickled("fit")
    assert fit.predict(TEMPERATURES).tolist() == LIGHT
    assert (fit.status, fit.inliers.sum()) == ("optimal", 36)
    assert_whole(fit)
    assert fit.bootstrap(5) is not None
    fit.save(tmp_path / "model.json")
    assert planefit.load(tmp_path / "model.json").predict(TEMPERATURES).tolist() == LIGHT


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_a_released_estimator_opens_whole_and_fits_again():
    clone = pytest.importorskip("sklearn.base").clone
    estimator = unpickled("estimator")
    expected = [3.72055555555557, 5.2205555555555705]
    frame = pytest.importorskip("pandas").DataFrame
    temperatures = frame(TEMPERATURES, columns=["log_te"])
    assert estimator.predict(temperatures) == pytest.approx(expected, rel=1e-14)
    (fit,) = (each for each in vars(estimator).values() if isinstance(each, planefit.Fit))
    assert_whole(fit)
    again = clone(estimator).fit(frame({"log_te": STARS[:, 0]}), STARS[:, 1])
    assert again.predict(temperatures) == pytest.approx(expected, rel=1e-6)


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
def test_the_pickles_of_every_released_plugin_open_whole():
    try:
        release.environment()
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("building the release needs Git and the project's history")
    pickles = release.run(PICKLE_EVERY_PLUGIN, STARS)
    names = {aggregator.partition(":")[0] for _, aggregator, _ in pickles}
    assert names >= {"lts", "lms", "sos", "blend", "quantile", "minsadbed", "truncated"}
    for model, (stored, said) in pickles.items():
        fit = pickle.loads(stored)
        says = fit.objective, fit.gcod, fit.inliers, fit.outliers(), fit.project(STARS)
        if model[1].startswith("truncated"):
            # The release's outliers ignored the threshold. Now they are the rows beyond it.
            said = (*said[:3], ~said[2], said[4])
        elif model[1].startswith("quantile"):
            # It also measured them from an asymmetric fit, not from the middle of the rows.
            says, said = ((*each[:3], each[4]) for each in (says, said))
        for now, before in zip(says, said, strict=True):
            assert now == pytest.approx(before, rel=1e-6, abs=1e-9), model
        assert_whole(fit)
