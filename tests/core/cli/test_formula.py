"""`--formula`: text columns become factors, and a saved model takes the raw columns."""

import csv
import io
import json

import numpy as np
import pytest

import planefit

pytest.importorskip("formulaic")

RNG = np.random.default_rng(0)
DATA = {
    "id": [f"r{i}" for i in range(18)],
    "kind": ["None", "007", "=b", "c", "d", "=b"] * 3,
    "dose": [2, 10, 2] * 2 + [10, 2, 2] * 2 + [2, 2, 10] * 2,
    "ok": [True, True, False, True, False, False, True, False, False] * 2,
    "unit price": RNG.uniform(1, 5, 18).round(3).tolist(),
    "y": RNG.normal(size=18).round(3).tolist(),
}
FORMULA = "y ~ kind + C(dose) + ok + log(`unit price`)"


def text_of(data):
    file = io.StringIO()
    csv.writer(file).writerows([data, *zip(*data.values(), strict=True)])
    return file.getvalue()


def column(text, name):
    return [float(row[name] or "nan") for row in csv.DictReader(io.StringIO(text))]


def saved_as(suffix, folder):
    path = folder / f"table.{suffix}"
    if suffix == "csv":
        path.write_text(text_of(DATA))
    elif suffix == "parquet":
        import pyarrow as pa
        from pyarrow import parquet

        parquet.write_table(
            pa.table(DATA | {"kind": pa.array(DATA["kind"]).dictionary_encode()}), path
        )
    else:
        book = pytest.importorskip("openpyxl").Workbook()
        for row in [list(DATA), *zip(*DATA.values(), strict=True)]:
            book.active.append(row)
        for cell in book.active["B"]:
            cell.data_type = "s"
        book.save(path)
    return path


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_every_format_gives_the_fit_of_python(run, tmp_path, suffix):
    path, model, rows = saved_as(suffix, tmp_path), tmp_path / "m.json", tmp_path / "rows.csv"
    done = run("fit", path, "--formula", FORMULA, "--json", "--save", model, "--output", rows)
    assert (done.code, done.err) == (0, "")
    fit = planefit.fit(DATA, formula=FORMULA)
    assert planefit.load(model).names == fit.names
    assert json.loads(done.out)["beta"] == pytest.approx(fit.beta)
    assert rows.read_text().startswith("id,kind,ok,dose,unit price,y,predicted_y,residual,")
    for written in (rows.read_text(), run("predict", model, path).out):
        assert column(written, "predicted_y") == pytest.approx(fit.predict(DATA))
        assert column(written, "residual") == pytest.approx(fit.residuals)


def test_predict_takes_raw_columns_and_names_an_unseen_level(run, write, tmp_path):
    fit = planefit.fit(DATA, formula=FORMULA)
    fit.save(model := tmp_path / "m.json")
    head = "unit price,ok,dose,kind\n2.5,TRUE,10.0,007\n"
    expected = fit.predict({"unit price": 2.5, "ok": True, "dose": 10, "kind": "007"})
    assert column(run("predict", model, write(head)).out, "predicted_y") == pytest.approx(expected)
    unseen = run("predict", model, write(f"{head}1,FALSE,2,other\n"))
    assert (unseen.code, "unknown level 'other'" in unseen.err) == (2, True)
    gap = write(f"{head}1,FALSE,2,\n")
    assert "row 2, column 'kind" in run("predict", model, gap).err
    found = column(run("predict", model, gap, "--missing", "drop").out, "predicted_y")
    assert found == pytest.approx([*expected, np.nan], nan_ok=True)


def test_weights_bounds_and_missing_values(run, write, tmp_path):
    data = DATA | {"kind": ["", "lost", *DATA["kind"][2:]], "y": [1, "", *DATA["y"][2:]]}
    flags = "--formula", "y ~ . - id - ok", "--sample-weight", "dose", "--bounds", "kind[T.None]=2:"
    path, rows = write(text_of(data)), tmp_path / "rows.csv"
    assert "--missing drop" in run("fit", path, *flags).err
    done = run("fit", path, *flags, "--missing", "drop", "--json", "--output", rows)
    rest = {name: values[2:] for name, values in DATA.items()}
    options = {"sample_weight": "dose", "bounds": {"kind[T.None]": (2, None)}}
    fit = planefit.fit(rest, formula="y ~ kind + `unit price`", **options)
    assert json.loads(done.out)["beta"] == pytest.approx(fit.beta)
    expected = [np.nan, np.nan, *fit.predict(rest)]
    assert column(rows.read_text(), "predicted_y") == pytest.approx(expected, nan_ok=True)


def test_the_other_commands_take_it(run, write):
    given = write(text_of(DATA)), "--formula", "y ~ kind + `unit price`"
    compared = run("compare", *given, "--cv", 3, "--residual", "l2", "--aggregator", "sos")
    assert (compared.code, "kind[T.None]" in compared.out) == (0, True)
    assert run("explain", *given).code == 0
    assert run("fit", *given, "--count", 2, "--no-prove").code == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["y ~ knd"], "did you mean 'kind'"),
        (["y ~ ."], "'id' has a level of its own in every row"),
        (["y ~ kind", "--response", "y"], "leave out --columns and --response"),
        (["y ~ kind", "--sample-weight", "w"], "unknown column 'w'"),
    ],
)
def test_mistakes_are_explained(run, write, flags, message):
    done = run("fit", write(text_of(DATA)), "--formula", *flags)
    assert (done.code, message in done.err) == (2, True), done.err
