"""The columns that a formula makes, from any container, for the fit and for new rows."""

import json
import pickle
import pickletools

import numpy as np
import pytest

import planefit

formulaic = pytest.importorskip("formulaic")
pd = pytest.importorskip("pandas")


def table(n=30):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.uniform(1, 5, n), "unit price": rng.normal(size=n)})
    frame["g"], frame["k"] = np.array(list("bca"))[np.arange(n) % 3], 2 ** (np.arange(n) % 4 + 1)
    frame["y"] = 9 + frame.x + (frame.g == "b") + rng.normal(size=n)
    return frame


FRAME = table()
FORMULAS = [
    "y ~ g * x",
    "np.log(y) ~ 0 + g + poly(x, 2)",
    "y ~ x + g - 1",
    "y ~ . - k + C(k, contr.sum)",
    "y ~ bs(x, df=5) + center(`unit price`)",
    "y ~ cr(x, df=3, lower_bound=0)",
    "y ~ scale(log(x)):g + I(x**2) + I(x * k)",
    "y ~ (x + g + k)**2",
    "y ~ g / x + C(k, Treatment(8))",
    "y ~ x %in% g + C(g, Helmert) - g",
    "y ~ C(g, levels=['c', 'a', 'b']):C(k)",
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_least_squares_is_that_of_formulaics_own_matrix(formula):
    centred = formula.replace("df=3", "df=3, constraints='center'")
    y, x = formulaic.model_matrix(centred, FRAME.astype({"g": object}))
    if "Helmert" in formula:
        x = x.loc[:, ~x.columns.duplicated()]
    fit = planefit.fit(FRAME, formula=formula)
    expected = np.linalg.lstsq(x.to_numpy(float), y.to_numpy(float)[:, 0])[0]
    assert fit.status == "optimal"
    assert [fit.intercept, *fit.coef][-len(expected) :] == pytest.approx(expected)
    if centred == formula:
        assert fit.names == (*x.columns.drop("Intercept", errors="ignore"), *y.columns)


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_few_raw_rows_are_predicted_as_they_were_fitted(formula, tmp_path):
    fit = planefit.fit(FRAME, formula=formula)
    fitted = (np.log(FRAME.y) if "np.log" in formula else FRAME.y).to_numpy() - fit.residuals
    fit.save(tmp_path / "model.json")
    for model in (fit, planefit.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fit))):
        assert model.predict(FRAME.iloc[4:6, ::-1].drop(columns="y")) == pytest.approx(fitted[4:6])
        assert model.distances_to(FRAME[:2]) == pytest.approx(fit.distances[:2])
    assert fit.project(FRAME[:2])[:, -1] == pytest.approx(fitted[:2])
    assert fit.predict(FRAME.iloc[3]) == fit.predict(FRAME.iloc[3].to_dict())
    assert fit.predict(FRAME[:0]).shape == (0,)


def containers():
    import pyarrow as pa

    yield FRAME.astype({"g": "category", "k": "Int64"})
    yield FRAME.astype({"g": "string"}).set_index(np.arange(30)[::-1])
    yield {name: list(column) for name, column in FRAME.items()}
    yield FRAME.to_records(index=False, column_dtypes={"g": "U1"})
    yield pa.Table.from_pandas(FRAME)
    pl = pytest.importorskip("polars")
    yield pl.DataFrame(FRAME.to_dict("list"))
    yield pl.DataFrame(FRAME.to_dict("list")).cast({"g": pl.Categorical})


def test_every_container_gives_the_same_fit():
    expected = planefit.fit(FRAME, formula="y ~ g * x + C(k)")
    assert expected.names[3:6] == ("C(k)[T.4]", "C(k)[T.8]", "C(k)[T.16]")
    for data in containers():
        fit = planefit.fit(data, formula="y ~ g * x + C(k)")
        assert (fit.names, fit.beta.tolist()) == (expected.names, expected.beta.tolist())
        assert np.array_equal(expected.predict(data), expected.predict(FRAME))


def test_categories_keep_their_order_and_unused_ones_get_no_column():
    pl, order = pytest.importorskip("polars"), ["z", "c", "b", "a"]
    frames = FRAME.astype({"g": pd.CategoricalDtype(order)}), pl.DataFrame(FRAME.to_dict("list"))
    for frame in (frames[0], frames[1].cast({"g": pl.Enum(order)})):
        assert planefit.fit(frame, formula="y ~ g").names == ("g[T.b]", "g[T.a]", "y")


def test_names_that_python_would_not_take():
    frame = FRAME.rename(columns={"x": "Sepal.Length", "y": "yield", "k": "µ", "g": "scale"})
    formula = "sqrt(yield) ~ log(Sepal.Length) + {µ^2 + 1} + scale + scale(Q('unit price'))"
    fit = planefit.fit(frame, formula=formula)
    plain = planefit.fit(FRAME, formula="sqrt(y) ~ log(x) + I(k**2 + 1) + g + scale(`unit price`)")
    assert np.array_equal(fit.beta, plain.beta)


def test_truth_values_and_comparisons_are_factors():
    fit = planefit.fit(FRAME.assign(big=FRAME.k > 4), formula="y ~ big + I(x > 3) + I(g == 'a')")
    assert fit.names[:3] == ("big[T.True]", "I(x > 3)[T.True]", "I(g == 'a')[T.True]")
    plain = planefit.fit(np.column_stack([FRAME.k > 4, FRAME.x > 3, FRAME.g == "a", FRAME.y]))
    assert fit.beta == pytest.approx(plain.beta)


def test_rows_that_are_left_out_teach_nothing():
    frame = FRAME.assign(w=np.arange(30) % 2 + 1.0)
    frame.loc[0, "g"], frame.loc[1, "x"] = None, np.nan
    frame.loc[2, ["g", "y"]] = "lost", np.nan
    frame.loc[3, ["g", "w", "x"]] = "weightless", 0.0, 1e9
    frame.loc[4, ["g", "x"]] = "negative", -1.0
    keywords = {"formula": "y ~ . - x + poly(log(x), 2)", "sample_weight": "w"}
    with pytest.warns(planefit.PlanefitWarning, match="left out 4 of 30 rows"):
        fit = planefit.fit(frame, missing="drop", **keywords)
    expected = planefit.fit(frame[5:], **keywords)
    assert (fit.names, fit.beta) == (expected.names, pytest.approx(expected.beta))
    assert "w" not in fit.names
    assert np.isnan(fit.residuals).tolist() == [True] * 5 + [False] * 25
    assert np.isnan(fit.predict(frame[:2])).all()


def test_options_name_the_columns_that_are_made():
    options = {"bounds": {"g[T.b]": (None, -1)}, "constraints": '"g[T.c]" + "log(x)" = 2'}
    coef = planefit.fit(FRAME, formula="y ~ g + log(x)", **options).coef
    assert (coef[0], coef[1] + coef[2]) == pytest.approx((-1, 2))


def test_an_unseen_level_is_named():
    fit = planefit.fit(FRAME, formula="y ~ x + g + C(k)")
    with pytest.raises(planefit.InputError, match=r"row 2 .*level 'bb'.*did you mean 'b'.*a, b, c"):
        fit.predict({"x": [1, 2], "g": ["a", "bb"], "k": 2.0})
    with pytest.raises(planefit.InputError, match=r"C\(k\).*level '3'"):
        fit.predict({"x": 1, "g": "a", "k": 3})
    with pytest.raises(planefit.InputError, match="needs columns with names"):
        fit.predict(np.ones((1, 6)))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ xx", "'xx'; did you mean 'x'"),
        ("y ~ . - kk", "'kk'; did you mean 'k'"),
        ("y ~ unit price", "backticks"),
        ("y + x ~ g", "one response"),
        ("~ x", "one response"),
        ("y ~ x | g", "has no meaning"),
        ("y ~ 1", "no predictor"),
        ("y ~ x + y", "also a predictor"),
        ("y ~ 2:x", "a number other than"),
        ("y ~ logg(x)", "did you mean 'log'"),
        ("y ~ log(poly(x, 2))", "several columns"),
        ("y ~ poly(k, 4)", "more different values than the 4"),
        ("y ~ log(g)", "column 'g'.*not a number"),
        ("g ~ x", "column 'g'.*not a number"),
        ("C(k) ~ x", "one column of numbers"),
        ("y ~ log(`unit price`)", r"row \d+.*is not a number there.*missing=\"drop\""),
        ("y ~ gap", "row 2, column 'gap'.*missing"),
        ("y ~ I(x > 0)", "only the level 'True'"),
        ("y ~ C(x)", "a level of its own in every row"),
        ("y ~ C(g, Treatment('z'))", "unknown level.*'z'"),
        ("y ~ C(g, levels=['a', 'b'])", "does not list the level 'c'"),
        (3, "formula must be text"),
    ],
)
def test_bad_formulas_are_explained(formula, message):
    with pytest.raises(planefit.InputError, match=message):
        planefit.fit(FRAME.assign(gap=["a", None, "b"] * 10), formula=formula)


def test_misplaced_arguments_are_explained():
    with pytest.raises(planefit.InputError, match="normal_within cannot go with a factor"):
        planefit.fit(FRAME, formula="y ~ x + g", normal_within=("y", 10))
    with pytest.raises(planefit.InputError, match="leave response out"):
        planefit.fit(FRAME, formula="y ~ x", response="y")
    with pytest.raises(planefit.InputError, match="pass formula='y ~ x'"):
        planefit.fit(FRAME, "y ~ x")


def test_only_a_formula_makes_a_model_version_2(tmp_path):
    planefit.fit(FRAME[["x", "y"]]).save(tmp_path / "plain.json")
    planefit.fit(FRAME, formula="y ~ scale(x) + g").save(path := tmp_path / "model.json")
    plain, fields = (json.loads(p.read_text()) for p in (tmp_path / "plain.json", path))
    assert (plain["version"], "formula" in plain, fields["version"]) == (1, False, 2)
    assert fields["formula"]["levels"] == {"g": ["a", "b", "c"]}
    path.write_text(json.dumps(fields, sort_keys=True).replace('"ddof": 1.0', '"ddof": 1'))
    assert planefit.load(path).names == tuple(fields["names"])
    fields["formula"]["state"]["scale(x)"]["center"] += 1
    path.write_text(json.dumps(fields))
    with pytest.raises(planefit.InputError, match="checksum"):
        planefit.load(path)


def test_a_pickle_names_no_private_module_and_nothing_of_formulaics():
    fit = planefit.fit(FRAME, "l2", formula="y ~ poly(x, 2) + g", scale={"y": 2.0})
    texts = {str(argument) for _, argument, _ in pickletools.genops(pickle.dumps(fit))}
    assert not [t for t in texts if t.startswith(("planefit.", "planefit_", "formulaic", "pandas"))]


def test_compare_never_scores_a_row_whose_level_was_held_out_with_it():
    frame = FRAME.copy()
    frame.loc[7, ["g", "y"]] = "rare", 1000.0
    keywords = {"formula": "y ~ poly(x, 2) + g", "distance": "vertical", "rank_by": "max"}
    with pytest.warns(planefit.PlanefitWarning, match="1 of 30 rows are fitted in every fold"):
        result = planefit.compare(frame, "vertical", "sos", cv=30, **keywords)
    # Leaving one row out turns its residual r into r / (1 − its leverage).
    x = formulaic.model_matrix("poly(x, 2) + g", frame).to_numpy(float)
    leverages = np.delete(np.diag(x @ np.linalg.pinv(x)), 7)
    expected = np.delete(result.best.distances, 7) / (1 - leverages)
    assert (result.cv, result[0].status) == (29, "optimal")
    assert (result[0].cv_max, result[0].cv_mean) == pytest.approx((expected.max(), expected.mean()))
    assert result.best.predict(frame[7:8]) == pytest.approx([1000.0])
