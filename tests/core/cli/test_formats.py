"""A file's name chooses its format, and a new format needs one entry."""

import pytest

from planefit import InputError
from planefit.cli.output.formats import COMPARISON_WRITERS, ROW_WRITERS, writer_for
from tests import instances

STARS = instances.SHIPPED / "stars.csv"


@pytest.mark.parametrize(
    ("path", "suffix"),
    [("a.JSON", ".json"), (".json", ".json"), ("a.txt", ".csv"), ("a.json/b", ".csv")],
)
def test_the_suffix_chooses_the_writer_and_csv_is_the_default(path, suffix):
    assert writer_for(path, COMPARISON_WRITERS) is COMPARISON_WRITERS[suffix]


def test_a_name_that_promises_another_format_is_refused_with_those_that_work():
    with pytest.raises(InputError, match=r"writes CSV or JSON.*end the name in \.csv or \.json"):
        writer_for("a.xlsx", COMPARISON_WRITERS)


@pytest.mark.parametrize("name", ["a.e57", "a.obj", "a.pts", "a.xyzrgb"])
def test_a_cloud_format_that_is_not_written_gets_csv_and_one_warning(name, run, tmp_path):
    done = run("fit", STARS, "--output", tmp_path / name)
    assert (done.code, done.err.count("will hold CSV")) == (0, 1)
    assert (tmp_path / name).read_text().startswith("log_te,log_light,")


def test_one_entry_gives_fit_and_predict_a_new_format(run, tmp_path, monkeypatch):
    model, rows = tmp_path / "model.json", tmp_path / "rows.tsv"
    assert run("fit", STARS, "--output", rows).code == 2
    written = []
    monkeypatch.setitem(ROW_WRITERS, ".tsv", lambda path, _, added: written.append((path, *added)))
    assert run("fit", STARS, "--output", rows, "--save", model).code == 0
    assert run("fit", STARS, "--output", rows, "--count", 2, "--no-prove").code == 0
    assert run("predict", model, STARS, "--output", rows).code == 0
    assert [(path, second) for path, _, second, *_ in written] == [(str(rows), "residual")] * 3
