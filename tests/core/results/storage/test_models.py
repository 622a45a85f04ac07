"""A saved model gives the same bits, needs no plugin, and is refused if it is damaged."""

import json
import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planefit
from planefit.results.storage import document
from tests.instances import generate, load
from tests.strategies import NORMS, seeds

STARS = load("stars.csv")
#: The stars under l2 and lts:k=0.75. Never write it again: it stands for users' files.
VERSION_1 = Path(__file__).with_name("version1.json")


class Stretched(planefit.Residual):
    def dual_norm(self, w):
        return np.sqrt((w * w) @ np.arange(1, w.shape[-1] + 1))


def answers(model, points):
    predictors = np.delete(points, model.response, axis=1)
    found = model.predict(predictors), model.project(points), model.distances_to(points)
    return [
        np.asarray(each).tobytes() for each in (*found, model.beta, model.intercept, model.coef)
    ]


@given(
    st.sampled_from([*NORMS, Stretched()]),
    st.integers(2, 4),
    st.sampled_from([0, 5e6]),
    st.booleans(),
    seeds,
)
@settings(max_examples=25)
def test_the_same_bits_after_loading(tmp_path_factory, residual, d, shift, scaled, seed):
    points, path = generate(12, d, "y", seed) + shift, tmp_path_factory.mktemp("m") / "m.json"
    scale = np.arange(1.0, d + 1) if scaled else None
    fit = planefit.fit(points, residual, response=seed % d, scale=scale, prove=False)
    fit.save(path)
    model, new = planefit.load(path), generate(30, d, "x", seed) + shift
    assert answers(model, new) == answers(fit, new)
    assert model.distances_to(points) == pytest.approx(fit.distances, abs=1e-9)
    assert model.distances_to(model.project(new)) == pytest.approx(0, abs=1e-6)


def test_a_row_s_result_does_not_depend_on_the_other_rows():
    points = generate(9000, 7)
    fit = planefit.fit(points, "l2")
    alone = [fit.predict(row[:-1])[0] for row in points[::97]]
    assert fit.predict(np.asfortranarray(points[:, :-1]))[::97].tolist() == alone


def test_version_1_still_gives_these_bits():
    model = planefit.load(VERSION_1)
    assert (model.names, model.response) == (("log_te", "log_light"), 1)
    assert model.about["aggregator"] == "lts:k=0.75"
    assert model.predict([4.0, 4.5]).tolist() == [2.5723648261103222, 5.422560759979006]
    assert model.project([4.0, 5.0]).tolist() == [4.413156943769324, 4.9275213084721985]
    assert model.distances_to([4.0, 5.0]).tolist() == [0.41946611413842494]


def test_the_format_is_as_documented(tmp_path):
    fit = planefit.fit(STARS, "l1.5", response=0)
    fit.save(tmp_path / "m.json")
    fields = json.loads((tmp_path / "m.json").read_text())
    assert list(fields) == list(json.loads(VERSION_1.read_text()))
    values = fields["level"] + (STARS - fields["anchor"]) @ fields["coefficients"]
    assert -values == pytest.approx(fit.residuals)
    assert STARS - np.outer(values, fields["direction"]) == pytest.approx(fit.project(STARS))


def test_a_model_is_applied_with_no_plugin():
    script = (
        "import sys, planefit\n"
        "sys.modules['planefit_plugins'] = None\n"
        "print(planefit.load(sys.argv[1]).project([4, 5]).tolist())"
    )
    command = [sys.executable, "-W", "error", "-c", script, VERSION_1]
    shown = subprocess.check_output(command, text=True, timeout=60)
    assert json.loads(shown) == planefit.load(VERSION_1).project([4, 5]).tolist()


def test_a_line_parallel_to_the_response_is_saved_too(tmp_path):
    planefit.fit([[0, 0], [5, 1], [5, 2], [5, 3], [5, 4]], "l2", "lts:k=4").save(tmp_path / "m")
    model = planefit.load(tmp_path / "m")
    assert (model.project([7, 1]).tolist(), repr(model)) == ([5, 1], "Model(beta=[5, -1, 0])")
    with pytest.raises(planefit.InputError, match="parallel to the response"):
        model.predict([7])


def altered(**changes):
    return json.dumps(json.loads(VERSION_1.read_text()) | changes).encode()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (altered(version=4), "version 4.*upgrade planefit"),
        (altered(version=True), "damaged: 'version'"),
        (altered(level=1.5), "damaged.*checksum"),
        (altered(response=0), "damaged.*checksum"),
        (altered(response=2), "damaged: 'response'"),
        (altered(level=float("nan")), "damaged: 'level'"),
        (altered(anchor=[10**400, 1]), "damaged: 'anchor'"),
        (altered(direction=[1]), "damaged.*one number for each"),
        (altered(names=["one"]), "damaged: 'names'"),
        (altered(about=[]), "damaged: 'about'"),
        (altered()[:-40], "damaged.*cut short"),
        (b"", "not a planefit model"),
        (b'{"status": "optimal"}', "not a planefit model"),
        (pickle.dumps([1.0]), "not a planefit model"),
        (b"[" * 100_000, "not a planefit model"),
        (b" " * 2**24 + altered(), "limit of 16 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_refused(tmp_path, content, message):
    (tmp_path / "m.json").write_bytes(content)
    with pytest.raises(planefit.InputError, match=f"m.json.*{message}"):
        planefit.load(tmp_path / "m.json")


def test_paths_that_are_refused(tmp_path):
    for path in (tmp_path / "absent", tmp_path, None, "a\0"):
        with pytest.raises(planefit.InputError, match=r"cannot read the model|not the name"):
            planefit.load(path)


def test_a_file_may_be_reformatted_renamed_and_added_to():
    content = altered(names=["a", "b"], note="mine").decode().encode("utf-16")
    model = document.parse(content, "m")
    assert model.names == ("a", "b")
    assert answers(model, STARS) == answers(planefit.load(VERSION_1), STARS)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=5,
)


@st.composite
def damaged_files(draw):
    content = VERSION_1.read_bytes()
    if draw(st.booleans()):
        keys = st.sampled_from(list(json.loads(content)))
        return altered(**draw(st.dictionaries(keys, JSON, min_size=1, max_size=2)))
    start = draw(st.integers(0, len(content)))
    patch = draw(st.binary(max_size=3) | st.text('0123456789-e.,"[]{}', max_size=3).map(str.encode))
    return content[:start] + patch + content[start + draw(st.integers(0, 3)) :]


@given(damaged_files() | st.binary() | JSON.map(lambda value: json.dumps(value).encode()))
@settings(max_examples=10 * settings().max_examples)
def test_any_file_is_refused_or_gives_the_same_answers(content):
    model = None
    with suppress(planefit.PlanefitError):
        model = document.parse(content, "m")
    assert model is None or answers(model, STARS) == answers(planefit.load(VERSION_1), STARS)
