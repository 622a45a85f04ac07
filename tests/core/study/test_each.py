"""`fit_each`: each result is that of `fit`, in every form of input, and a failure stays its own."""

import pickle
import warnings

import joblib
import numpy as np
import pytest

import planefit
from planefit.study.each import run
from planefit.study.each.job import Job
from tests.patches import patches

TRUNCATED = "truncated:threshold=0.03"


def quietly(call, *arguments, **keywords):
    """Return a call's result and its warnings."""
    with warnings.catch_warnings(record=True, action="always") as held:
        return call(*arguments, **keywords), tuple(str(each.message) for each in held)


def assert_agrees(fits, sets, *model, **keywords):
    assert len(fits) == len(sets)
    for i, points in enumerate(sets):
        if fits.status[i] == "failed":
            with pytest.raises(planefit.PlanefitError) as raised:
                quietly(planefit.fit, points, *model, **keywords)
            assert fits.reason[i] == str(raised.value)
            assert np.isnan(fits.beta[i]).all()
            continue
        alone, said = quietly(planefit.fit, points, *model, **keywords)
        assert (fits.status[i], fits.reason[i]) == (alone.status, alone.stop_reason)
        assert fits.warnings.get(i, ()) == said
        assert fits.objective[i] == pytest.approx(alone.objective, rel=1e-6, abs=0)
        assert fits.lower_bound[i] <= alone.objective
        assert fits.normal[i] == pytest.approx(alone.normal, abs=1e-6)
        own = fits[i]
        assert (own.objective, own.status) == (fits.objective[i], fits.status[i])
        assert own.beta == pytest.approx(fits.beta[i], rel=1e-9)
        assert own.inliers.tolist() == alone.inliers.tolist()
        assert own.residuals == pytest.approx(alone.residuals, abs=1e-6, nan_ok=True)


@pytest.fixture
def alone(monkeypatch):
    """The sizes of the sets that were solved one by one."""
    sizes, fit_one = [], Job.fit_one

    def counted(self, table, weights):
        sizes.append(len(table.values))
        return fit_one(self, table, weights)

    monkeypatch.setattr(Job, "fit_one", counted)
    return sizes


@pytest.mark.parametrize("residual", ["l2", "vertical"])
@pytest.mark.parametrize(
    ("aggregator", "prove"),
    [("sos", True), ("sos", False), ("lts", True), ("lts", False), (TRUNCATED, True)],
)
@pytest.mark.parametrize("d", [2, 3])
def test_batches_agree_with_fit(residual, aggregator, prove, d, alone):
    sets = patches(5, 30, d, noise=0.003)
    fits = planefit.fit_each(sets, residual, aggregator, prove=prove)
    assert len(alone) <= (residual == "vertical")  # a steep patch may have few rows near any plane
    assert_agrees(fits, sets, residual, aggregator, prove=prove)


def test_the_quick_truncated_fit_agrees(alone):
    sets = patches(20, outliers=0.4)
    fits = planefit.fit_each(sets, "l2", TRUNCATED, prove=False)
    assert not alone
    assert_agrees(fits, sets, "l2", TRUNCATED, prove=False)


@pytest.mark.parametrize(
    ("model", "keywords"),
    [
        (("l1", "max"), {}),
        (("l2", "lms"), {"prove": False}),
        (("vertical", "quantile:q=0.33"), {}),
        (("vertical", "mm"), {"prove": False}),
        (("l2", "sos"), {"normal_within": ((0, 0, 1), 20)}),
        (("vertical", "sos"), {"fit_intercept": False, "response": 0}),
        (("vertical", "sos"), {"response": 1}),
        (("l2", "sos"), {"scale": [1, 10, 0.1]}),
        (("l2", "lts:k=15"), {"scale": [1, 2, 0.5], "formulation": "branch-and-bound"}),
    ],
)
def test_other_criteria_and_options(model, keywords):
    sets = patches(3, 20)
    assert_agrees(planefit.fit_each(sets, *model, **keywords), sets, *model, **keywords)


def awkward_sets():
    sets = list(patches(14, 24, seed=3))
    sets[0][:, 2] = sets[0][:, 0] - 2 * sets[0][:, 1]  # an exact fit
    sets[1][:, 1] = 3 * sets[1][:, 0]  # collinear predictors
    sets[2][:, 0] = 7.0
    sets[3][5, 1] = np.nan
    sets[4][5, 1] = np.inf
    sets[5] *= 1e-170
    sets[6] += [4e5, 5e6, 0]
    sets[7] += 1e13  # the intercept's rounding matters
    sets[8] = sets[8][:2]
    sets[9][:15] = sets[9][0]  # most rows are one point
    sets[10][:, 2] = np.arange(24) % 2  # classes
    sets[11] *= [1e8, 1, 1e-8]
    sets[12][:, 0] = 1.7e9 + sets[12][:, 1]
    return sets


@pytest.mark.parametrize("residual", ["l2", "vertical"])
@pytest.mark.parametrize(("aggregator", "missing"), [("sos", "raise"), ("lts", "drop")])
def test_awkward_sets_get_what_fit_gives_them(residual, aggregator, missing, alone):
    sets = awkward_sets()
    fits, _ = quietly(planefit.fit_each, sets, residual, aggregator, missing=missing)
    assert 5 < len(alone) < len(sets) - 1
    assert_agrees(fits, sets, residual, aggregator, missing=missing)


def test_float32_is_batched_unless_it_is_too_coarse(alone):
    sets = patches(3, outliers=0)
    sets[1] += 1e6
    sets = sets.astype(np.float32)
    fits, said = quietly(planefit.fit_each, sets, "l2")
    assert len(alone) == len(said) == 1
    assert_agrees(fits, sets, "l2")


def test_a_residual_that_reads_the_points_is_bound_to_each_set():
    class Standardised(planefit.Residual):
        name = "standardised"

        def bind(self, points, response):
            bound = Standardised()
            bound.spreads = points.std(axis=0)
            return bound

        def dual_norm(self, w):
            return np.linalg.norm(w * self.spreads, axis=-1)

        def euclidean_factor(self, d):
            return np.diag(self.spreads)

    sets = patches(3)
    assert_agrees(planefit.fit_each(sets, Standardised()), sets, Standardised())


def test_a_failure_is_marked_and_each_warning_is_given_once():
    sets = list(patches(30, 10))
    for points in sets[:20]:
        points[:, 1] = 2 * points[:, 0]
    sets[25], sets[26], sets[27] = sets[25][:2], "text", sets[27][:, :2]
    fits, said = quietly(planefit.fit_each, sets)
    assert [each.split(":")[0] for each in said] == [
        "20 of 30 sets, such as 0",
        "no fit for 3 of 30 sets, such as 25",
    ]
    assert repr(fits) == "Fits(30 sets: 27 optimal, 3 failed)"
    assert [i for i, fit in enumerate(fits) if fit is None] == [25, 26, 27]
    assert fits.reason[27] == "it has 2 unnamed columns, but most sets have 3 unnamed columns"
    assert "25: too few points" in fits.summary()
    with pytest.raises(planefit.PlanefitError, match="the set 25 failed: too few points"):
        fits[25]


@pytest.mark.parametrize(
    ("sets", "keywords", "error", "message"),
    [
        (patches(2), {"aggregator": "ltss"}, planefit.InputError, "did you mean"),
        (patches(2), {"aggregator": "lts:k=99"}, planefit.InputError, "99"),
        (patches(2), {"bounds": {7: (0, 1)}}, planefit.InputError, "out of range"),
        (patches(2), {"missing": "skip"}, planefit.InputError, "value of missing"),
        (patches(2), {"formulation": "svd"}, planefit.NoPlanError, "not Euclidean"),
        (patches(2), {"count": 2}, TypeError, "unexpected keyword"),
        (patches(2), {"sample_weight": np.ones(50)}, planefit.InputError, "each of the 2 sets"),
        (patches(2), {"formula": "y ~ x"}, planefit.InputError, "by="),
        (patches(1)[0], {}, planefit.InputError, "m × n × d"),
        (patches(1)[0].tolist(), {}, planefit.InputError, "m × n × d"),
        (patches(1)[0], {"by": [1, 2]}, planefit.InputError, "one key for each of the 50 rows"),
        (patches(1)[0], {"by": "day"}, planefit.InputError, "the columns have none"),
        (patches(1)[0], {"by": [None] * 50}, planefit.InputError, "row 1 .* has no key"),
        ([], {}, planefit.InputError, "no sets"),
        (patches(0), {}, planefit.InputError, "no sets"),
        (5, {}, planefit.InputError, "m × n × d"),
    ],
)
def test_a_fault_of_the_call_is_raised(sets, keywords, error, message):
    with pytest.raises(error, match=message):
        planefit.fit_each(sets, **keywords)


def test_lists_dicts_and_iterators_of_any_sizes():
    sets = [points[: 12 + i % 3] for i, points in enumerate(patches(7))]
    fits = planefit.fit_each(sets, "l2")
    assert_agrees(fits, sets, "l2")
    assert fits.size.tolist() == list(map(len, sets))
    named = planefit.fit_each(dict(zip("gfedcba", sets, strict=True)), "l2")
    assert named.keys.tolist() == list("gfedcba")
    assert named.beta.tolist() == fits.beta.tolist()
    assert planefit.fit_each(iter(sets), "l2").beta.tolist() == fits.beta.tolist()
    with pytest.raises(TypeError, match="position"):
        named["g"]


def columns(keys):
    """Return a table whose groups' rows are interleaved, and the groups in the order of `keys`."""
    sets = patches(len(keys), 12)
    x, y, z = sets.swapaxes(0, 1).reshape(-1, 3).T
    return {"x": x, "day": list(keys) * 12, "y": y, "z": z}, sets


@pytest.mark.parametrize("library", ["dict", "pandas", "polars", "pyarrow", "categories"])
@pytest.mark.parametrize("keys", [["tue", "mon", "wed"], [10, 9, 11]])
def test_the_groups_of_a_table(library, keys):
    table, sets = columns(keys)
    if library == "categories":
        table = pytest.importorskip("pandas").DataFrame(table).astype({"day": "category"})
    elif library != "dict":
        module = pytest.importorskip(library)
        table = (module.table if library == "pyarrow" else module.DataFrame)(table)
    fits = planefit.fit_each(table, by="day", response="y")
    assert (fits.keys.tolist(), fits.names) == (sorted(keys), ("x", "y", "z"))
    assert_agrees(fits, sets[[1, 0, 2]], response=1)
    assert fits.coef[0] == pytest.approx(fits[0].coef)
    assert fits.records()[0]["coef_z"] == fits.coef[0, 1]
    assert fits.intercept[0] == pytest.approx(fits[0].intercept)
    assert fits.offset[0] == pytest.approx(fits[0].offset)


def test_several_keys_dates_and_missing_keys():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(columns(["a", "b", pandas.NA])[0]).astype({"day": "string"})
    frame["when"] = pandas.to_datetime(["2024-03-01"] * 18 + ["2024-02-01"] * 18)
    with pytest.warns(planefit.PlanefitWarning, match="12 of 36 rows that have no key"):
        fits = planefit.fit_each(frame, by=["when", "day"], missing="drop")
    groups = list(frame.groupby(["when", "day"]))
    assert [(pandas.Timestamp(when), day) for when, day in fits.keys] == [k for k, _ in groups]
    assert_agrees(fits, [group[["x", "y", "z"]] for _, group in groups])


def test_a_group_keeps_the_index_of_its_rows():
    table, _ = columns(["a", "b"])
    table["z"][5] += 100
    frame = pytest.importorskip("pandas").DataFrame(table, index=[f"r{i}" for i in range(24)])
    fits = pickle.loads(pickle.dumps(planefit.fit_each(frame, "l2", "lts", by="day")))
    assert "r5" in fits[1].summary()


def test_normals_face_a_viewpoint():
    fits, sensor = planefit.fit_each(patches(8), "l2"), (1.0, 2.0, 3.0)
    normals, offsets = fits.oriented(sensor)
    assert normals == pytest.approx(np.array([fit.oriented(sensor)[0] for fit in fits]))
    assert np.all(offsets + normals @ sensor > 0)
    assert [record["offset"] for record in fits.records(sensor)] == offsets.tolist()


def test_weights_in_each_form():
    table, sets = columns([0, 1])
    weights = np.array([np.ones(12), np.arange(12.0)])
    wanted = [
        planefit.fit(s, sample_weight=w).objective for s, w in zip(sets, weights, strict=True)
    ]
    by_row = weights.T.ravel()
    for fits in (
        planefit.fit_each(sets, sample_weight=weights),
        planefit.fit_each(table, by="day", sample_weight=by_row),
        planefit.fit_each(table | {"w": by_row}, by="day", sample_weight="w"),
    ):
        assert fits.objective.tolist() == wanted


def test_a_formula_gives_every_group_the_same_columns():
    pandas = pytest.importorskip("pandas")
    pytest.importorskip("formulaic")
    frame = pandas.DataFrame(columns(["a", "b", "c"])[0] | {"kind": list("uuuvvv") * 6})
    frame.loc[2, "x"] = np.nan
    for residual in ("vertical", "l2"):
        model = {"residual": residual, "formula": "z ~ kind + I(x**2)"}
        fits, _ = quietly(planefit.fit_each, frame, by="day", **model)
        assert fits.status.tolist() == ["optimal", "optimal", "failed"]
        rows = frame[frame.day == "b"]
        alone = planefit.fit(rows, **model)
        assert fits[1].params == pytest.approx(alone.params)
        assert fits[1].predict(rows) == pytest.approx(alone.predict(rows))


def test_a_fit_from_a_batch_is_a_whole_fit(tmp_path):
    sets = patches(2)
    fits, alone = planefit.fit_each(sets, "l2", "lts"), planefit.fit(sets[1], "l2", "lts")
    sets[:] = 0.0
    fit = pickle.loads(pickle.dumps(fits))[-1]
    assert b"planefit.s" not in pickle.dumps(fits)
    assert fit.summary().splitlines()[0] == alone.summary().splitlines()[0]
    assert fit.gcod == pytest.approx(alone.gcod)
    assert fit.refit().beta == pytest.approx(alone.refit().beta)
    fit.save(tmp_path / "model.json")
    assert planefit.load(tmp_path / "model.json").beta == pytest.approx(alone.beta)


@pytest.mark.parametrize("aggregator", ["sos", "lts"])
def test_a_result_depends_on_neither_the_workers_nor_the_other_sets(aggregator, monkeypatch):
    sets = patches(12, 20)
    whole = planefit.fit_each(sets, "l2", aggregator)
    monkeypatch.setattr("planefit.solve.batches._NUMBERS", 300)
    with joblib.parallel_config("threading", n_jobs=2):
        assert (
            planefit.fit_each(sets[::-1], "l2", aggregator).beta[::-1].tolist()
            == whole.beta.tolist()
        )


def test_ctrl_c_keeps_what_is_finished(monkeypatch):
    calls, solve_batch = [], run.solve_batch

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) > 1:
            raise KeyboardInterrupt
        return solve_batch(*arguments)

    monkeypatch.setattr("planefit.solve.batches._NUMBERS", 300)
    monkeypatch.setattr(run, "solve_batch", interrupted)
    with pytest.warns(planefit.PlanefitWarning, match="3 of 5 sets, such as 2: interrupted"):
        assert planefit.fit_each(patches(5)).status.tolist() == ["optimal"] * 2 + ["failed"] * 3
    with pytest.raises(KeyboardInterrupt):
        planefit.fit_each(patches(5))


def test_progress_counts_every_set(capsys):
    quietly(planefit.fit_each, [*awkward_sets(), "text"], progress=True)
    assert capsys.readouterr().err.splitlines()[-1].startswith("planefit: 15 of 15 fits")
