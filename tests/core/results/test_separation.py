"""What a user does with a `Separation`: labels, the summary, the plot, files and pickles."""

import enum
import json
import pickle
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planefit
from planefit import InputError
from tests.core.results.test_pickles import named_in

# The widest margin is 1, about the line x = 2.
APART = np.array([[0, 0], [1, 0], [1, 2], [0, 3], [3, 0], [3, 2], [4, 1], [5, 3.0]])
SIDES = np.repeat([0, 1], 4)
WORDS = np.array(["no", "yes"])[SIDES]
# A ninth row lies far inside the other class.
SPOILT, SPOILT_WORDS = np.vstack([APART, [9, 1]]), [*WORDS, "no"]
Grade = enum.Enum("Grade", "BAD GOOD")


def entries(split):
    text = split.summary().replace("\n" + " " * 12, " ")
    return {line[:12].strip(): line[12:] for line in text.splitlines()[2:]}


def reloaded(split, tmp_path, **changes):
    split.save(path := tmp_path / "model.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    return planefit.load(path)


@pytest.mark.parametrize(
    "pair",
    [
        (0, 1), (-1.5, 2.0), (False, True), ("007", "7"), (b"a", b"b"), (1, "one"), tuple(Grade),
        (-1, 2**63 + 1), tuple(np.array(["2020-01-01", "2021-01-01"], "M8[D]")),
    ],
    ids=str,
)  # fmt: skip
def test_labels_are_any_two_values(pair):
    labels = [pair[side] for side in SIDES]
    split = planefit.separate(APART, labels)
    assert list(split.classes) == list(pair)
    assert list(split.predict(APART)) == labels
    assert split.beta == pytest.approx([-2, 1, 0], abs=1e-6)
    assert str(pair[1]) in entries(split)["Classes"]


def containers(values):
    pandas, polars, arrow = map(pytest.importorskip, ["pandas", "polars", "pyarrow"])
    series = pandas.Series(values)
    yield from (values, tuple(values), np.array(values, dtype=object)[:, None], series)
    yield from (series.convert_dtypes(), series.astype("category"), series.to_frame())
    yield from (polars.Series(values), arrow.array(values), arrow.array(values).dictionary_encode())
    yield arrow.chunked_array([values[:3], values[3:]])
    filled = [values[1] if value is None else value for value in values]
    yield np.ma.array(filled, mask=[value is None for value in values])


@pytest.mark.parametrize("labels", [WORDS.tolist(), SIDES.tolist(), (SIDES > 0).tolist()], ids=str)
def test_labels_in_any_container_and_a_missing_one(labels):
    for each in containers(labels):
        assert planefit.separate(APART, each).predict(APART).tolist() == labels
    for each in containers([None, *labels[1:]]):
        with pytest.raises(InputError, match=r"label of row 1 \(index 0\) is missing"):
            planefit.separate(APART, each)
        with pytest.warns(planefit.PlanefitWarning, match="left out 1 of 8"):
            split = planefit.separate(APART, each, missing="drop")
        assert split.predict(APART).tolist() == labels
        assert (entries(split)["Left out"], len(split.misclassified)) == ("row 1", 8)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["a"] * 8, "only one class, 'a'"),
        ([*"aabbccdd"], "4 classes: 'a', 'b', 'c', 'd'"),
        ([0, 0, 0, 0, 1, 1, 1, "1"], "3 classes: 0, 1, '1'"),
        ([0, 1], "one label for each of the 8 rows"),
        ([*"aaaabbb", np.nan], "row 8 .* is missing"),
    ],
)
def test_bad_labels(labels, message):
    with pytest.raises(InputError, match=message):
        planefit.separate(APART, labels)


def test_the_summary_of_separable_classes():
    split = planefit.separate({"x": APART[:, 0], "kind": WORDS}, "kind")
    assert split.summary().startswith("decision = -2 + x\n")
    found = entries(split)
    assert found["Classes"].startswith("'yes' (4 rows) where the decision is positive")
    assert (found["Errors"], found["Separable"]) == ("0 of 8", "yes")
    assert found["Margin"] == "1 on each side (l2 distance), proved to be the widest"


def test_the_summary_of_a_mislabelled_row():
    found = entries(planefit.separate(SPOILT, SPOILT_WORDS, "l2", "anti-kcentrum:k=8"))
    assert (found["Errors"], found["Trimmed"]) == ("1 of 9 (11.1%); row 9", "row 9")
    assert found["Separable"] == "yes, without the trimmed rows"
    assert found["Margin"].endswith("the widest between the kept rows")
    split = planefit.separate(SPOILT, SPOILT_WORDS, "l1")
    wrong = split.predict(SPOILT) != SPOILT_WORDS
    assert np.array_equal(split.misclassified, wrong)
    assert entries(split)["Errors"].startswith(f"{wrong.sum()} of 9")
    assert (entries(split)["Separable"], "Margin" in entries(split)) == ("no", False)


def test_a_margin_that_is_too_wide_proves_nothing_of_the_widest():
    found = entries(planefit.separate(APART, WORDS, "l1", margin=1.25))
    assert ("Margin" in found, found["Options"]) == (False, "margin 1.25")
    assert found["Separable"].startswith("yes; the nearest row")
    assert "Separable" not in entries(planefit.separate(SPOILT, SPOILT_WORDS, "l1", margin=1))


def test_the_summary_lists_constraints_on_the_last_column_too():
    columns = {"a": APART[:, 0], "b": APART[:, 1]}
    split = planefit.separate(columns, WORDS, constraints="a <= 4 b", bounds={"b": (0, None)})
    assert entries(split)["Options"] == "b >= 0; a - 4 * b <= 0"


def test_labels_stay_text_in_the_summary_and_its_html():
    split = planefit.separate(APART, np.array(["<b>", "\x1b[2J"])[SIDES])
    assert "\x1b" not in split.summary()
    assert "<b>" not in split._repr_html_()
    assert "&lt;b&gt;" in split._repr_html_()


@pytest.mark.parametrize("d", [1, 2, 3, 5])
def test_the_plot_names_the_classes_literally(d, tmp_path):
    pytest.importorskip("matplotlib")
    points = np.column_stack([SPOILT, np.random.default_rng(0).uniform(size=(9, 3))])[:, :d]
    points, labels = np.vstack([points, points]), np.array(["$a$", "_b"])[[*SIDES, 0] * 2]
    split = planefit.separate(points, labels, "l1", "anti-kcentrum:k=16", prove=False)
    split.plot(tmp_path / "a.svg")
    text = (tmp_path / "a.svg").read_text("utf-8")
    assert all(f">{each}<" in text for each in ("'$a$' (10 rows)", "'_b' (8 rows)"))


def test_the_plot_draws_each_row_in_its_groups():
    ax = pytest.importorskip("matplotlib.figure").Figure().add_subplot()
    planefit.separate(SPOILT, SPOILT_WORDS, "l2", "anti-kcentrum:k=8").plot(ax=ax)
    drawn = {each.get_label(): each.get_offsets().tolist() for each in ax.collections}
    assert drawn["'yes' (4 rows)"] == APART[4:].tolist()
    assert drawn["misclassified"] == drawn["trimmed"] == [[9, 1]]
    (band,) = ax.patches
    assert sorted(set(band.get_xy()[:, 0].round(4))) == [1, 3]


@settings(max_examples=12)
@given(
    st.sampled_from([st.text(), st.integers(), st.booleans(), st.floats(-1e300, 1e300)]).flatmap(
        lambda kind: st.lists(kind, min_size=2, max_size=2, unique=True)
    )
)
def test_a_saved_model_gives_the_same_labels_and_bits(tmp_path_factory, pair):
    labels = [pair[side] for side in SIDES]
    split = planefit.separate(APART + 1e6, labels)
    model = reloaded(split, tmp_path_factory.mktemp("saved"))
    found = model.predict(APART + 1e6).tolist()
    assert (found, type(found[0])) == (labels, type(labels[0]))
    assert np.array_equal(model.decision_function(SPOILT), split.decision_function(SPOILT))


def test_the_file_is_as_documented_and_of_a_version_that_older_readers_refuse(tmp_path):
    split = planefit.separate({"x": APART[:, 0], "z": APART[:, 1]}, SIDES)
    model = reloaded(split, tmp_path, classes=[0.0, 1.0], names=["u", "v"])
    assert model.predict({"v": [0, 0], "u": [0, 9], "note": ["a", "b"]}).tolist() == [0, 1]
    fields = json.loads((tmp_path / "model.json").read_text())
    assert (fields["version"], "response" in fields, fields["about"]["errors"]) == (3, False, 0)
    numbers = np.array([*fields["coefficients"], *fields["anchor"], fields["level"]], "<f8") + 0.0
    assert fields["checksum"] == f"{zlib.crc32(numbers.tobytes() + b'[0.0, 1.0]'):08x}"


@pytest.mark.parametrize(
    "changes",
    [
        {"classes": ["yes", "no"]}, {"classes": ["no"]}, {"classes": ["no", None]}, {"version": 1},
        {"version": 2}, {"level": 7.0}, {"anchor": [0.0]}, {"coefficients": [], "anchor": []},
    ],
    ids=str,
)  # fmt: skip
def test_a_damaged_file(changes, tmp_path):
    with pytest.raises(InputError, match="is damaged"):
        reloaded(planefit.separate(APART, WORDS), tmp_path, **changes)


@pytest.mark.parametrize("labels", [SIDES.astype("M8[ns]"), np.where(SIDES, np.inf, 0)], ids=str)
def test_labels_that_json_would_change_are_not_saved(labels, tmp_path):
    with pytest.raises(InputError, match="give the labels as text, or pickle"):
        planefit.separate(APART, labels).save(tmp_path / "model.json")
    assert list(tmp_path.iterdir()) == []


def test_pickles_name_no_private_module(tmp_path):
    split = planefit.separate(
        SPOILT, SPOILT_WORDS, "l1", "anti-kcentrum:k=8", scale=[1, 2], bounds={0: (0, None)},
        sample_weight=np.arange(1, 10),
    )  # fmt: skip
    stored = pickle.dumps([split, reloaded(split, tmp_path)])
    assert named_in(stored) == {("planefit", "_unpickle")}
    again, model = pickle.loads(stored)
    assert again.summary() == split.summary()
    assert model.predict(APART).tolist() == WORDS.tolist()


def test_the_warning_for_a_binary_response_points_here():
    with pytest.warns(planefit.PlanefitWarning, match=r"planefit\.separate"):
        planefit.fit(np.column_stack([np.arange(8.0), SIDES]), "vertical", "lts")
