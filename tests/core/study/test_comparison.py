"""`compare` against plain fits, and the rows of models that go wrong."""

import csv
import json
import math
import warnings
from dataclasses import replace
from fractions import Fraction
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planefit
from planefit.plugin.registry import installed
from planefit.study import folds, runs
from tests.instances import MODELS, generate, load, optimum

STARS = load("stars.csv")
HELD_OUT = ("cv_min", "cv_max", "cv_median", "cv_mean")


def by_model(comparison):
    return {(row.residual, row.aggregator): row for row in comparison}


def held_out(points, cv, fit_on, distance, seed=0, share=0.9):
    """Cross-validate the slow way. `fit_on` takes a mask of the rows."""
    labels, widths = folds.assigned(len(points), cv, seed), []
    for fold in range(cv):
        sizes = sorted(abs(distance(fit_on(labels != fold), points[labels == fold])))
        widths.append(sizes[math.ceil(Fraction(str(share)) * len(sizes)) - 1])
    return [min(widths), max(widths), np.median(widths), np.mean(widths)]


def euclidean(fit, points):
    return fit.offset + points @ fit.normal


def vertical(fit, points):
    return points[:, -1] - fit.predict(points[:, :-1])


def measures(row):
    return [getattr(row, name) for name in HELD_OUT]


def test_the_default_is_the_paper_s_42_models_at_their_known_optima():
    comparison = planefit.compare(STARS)
    assert set(by_model(comparison)) == set(MODELS)
    for model, row in by_model(comparison).items():
        known = optimum("stars.csv", *model)
        assert (row.status, row.reason, row.cv_mean) == ("optimal", None, None)
        assert (row.objective, row.gcod) == pytest.approx((known["objective"], known["gcod"]), 1e-4)
        assert row.eps90 == pytest.approx(sorted(abs(euclidean(row.fit, STARS)))[42])
    widths = [round(row.eps90, 8) for row in comparison]
    assert widths == sorted(widths)
    assert comparison.best is comparison[0].fit


def test_spirits_are_proved_on_every_fold():
    comparison = planefit.compare(load("spirits.csv"), cv=7)
    assert [row.status for row in comparison] == ["optimal"] * 42


@pytest.mark.parametrize(("spec", "distance"), [("l2", euclidean), ("vertical", vertical)])
@pytest.mark.parametrize(("rank_by", "share"), [("mean", 0.9), ("max", 0.5)])
def test_every_model_is_measured_in_the_same_distance(spec, distance, rank_by, share):
    options = {"distance": spec, "rank_by": rank_by, "share": share, "seed": 3}
    comparison = planefit.compare(STARS, ["vertical", "l1", "l2"], ["sos", "max"], 4, **options)
    for model, row in by_model(comparison).items():
        slow = held_out(STARS, 4, lambda k, m=model: planefit.fit(STARS[k], *m), distance, 3, share)
        assert measures(row) == pytest.approx(slow)
    keys = [round(getattr(row, f"cv_{rank_by}"), 7) for row in comparison]
    assert keys == sorted(keys)


@given(st.integers(2, 200), st.data())
def test_folds_are_even_and_follow_the_seed(n, data):
    cv = data.draw(st.integers(2, n))
    labels = folds.assigned(n, cv, 1)
    assert set(np.bincount(labels, minlength=cv)) <= {n // cv, -(-n // cv)}
    assert np.array_equal(labels, folds.assigned(n, cv, 1))
    assert n < 30 or not np.array_equal(labels, folds.assigned(n, cv, 2))


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("lts:k=75", "lts:k=60"),
        ("lts:k=0.75", "lts:k=60"),
        ("lts:k=100", "lts:k=80"),
        ("lts", "lts:k=41"),
        ("kcentrum:k=1", "kcentrum:k=1"),
        ("lqs:k=51,p=3", "lqs:k=41,p=3"),
        ("trimmed:low=10,high=0.25", "trimmed:low=8,high=20"),
        ("trimmed:low=49,high=49", "trimmed:low=39,high=39"),
    ],
)
@pytest.mark.parametrize("as_object", [False, True])
def test_a_count_keeps_its_share(spec, expected, as_object):
    given, wanted = (installed().resolve(each, planefit.Aggregator) for each in (spec, expected))
    before = dict(vars(given))
    found = folds.for_rows(given if as_object else spec, 100, 80)
    assert (found.p, list(found.lambdas(80, 2))) == (wanted.p, list(wanted.lambdas(80, 2)))
    assert vars(given) == before


def test_a_count_above_the_size_of_a_fold():
    points = generate(40, 2)
    (row,) = planefit.compare(points, "l2", "lts:k=36", cv=4)
    slow = held_out(points, 4, lambda k: planefit.fit(points[k], "l2", "lts:k=27"), euclidean)
    assert measures(row) == pytest.approx(slow)


def test_weights_and_constraints_reach_every_fold():
    points, weights = generate(40, 3), np.random.default_rng(0).uniform(0.1, 9, 40)
    weights[:3] = 0
    known = {"bounds": {0: (0, None)}}
    (row,) = planefit.compare(points, "vertical", "sos", 3, sample_weight=weights, **known)
    assert row.objective == planefit.fit(points, sample_weight=weights, **known).objective

    def fit_on(kept):
        return planefit.fit(points[3:][kept], sample_weight=weights[3:][kept], **known)

    assert measures(row) == pytest.approx(held_out(points[3:], 3, fit_on, euclidean))


def test_scale_applies_to_the_common_distance():
    units = np.array([0.1, 4.0])
    (scaled,) = planefit.compare(STARS, "l2", "sos", 3, scale=units)
    (plain,) = planefit.compare(STARS / units, "l2", "sos", 3)
    assert [scaled.eps90, *measures(scaled)] == pytest.approx([plain.eps90, *measures(plain)])


class Brittle(planefit.OrderedAggregator):
    name = "brittle"

    def lambdas(self, n, d):
        if n < len(STARS):
            raise RuntimeError("too few")
        return np.ones(n)


def test_failures_are_rows_and_come_last():
    explicit = f"ordered:lambdas={'1 ' * 47}"
    comparison = planefit.compare(STARS, "l2", ["lts:k=99", explicit, Brittle(), "sos"], cv=3)
    good, too_large, listed, brittle = comparison
    assert [row.status for row in comparison] == ["optimal", "failed", "failed", "failed"]
    assert (too_large.fit, good.aggregator, brittle.aggregator) == (None, "sos", "brittle")
    assert "k=99 is out of range" in too_large.reason
    assert "explicit λ" in listed.reason
    assert (listed.fit.status, listed.cv_mean) == ("optimal", None)
    assert brittle.reason == "fold 1: RuntimeError: too few"
    assert "#4: fold 1: RuntimeError: too few" in repr(comparison)
    with pytest.raises(planefit.PlanefitError, match="every model failed; l2, brittle: fold 1"):
        _ = planefit.compare(STARS, "l2", Brittle(), cv=3).best


def test_an_unproved_fold_shows_in_the_status(monkeypatch):
    def dispatch(problem, choice, settings, *rest, real=runs.dispatch):
        return real(problem, choice, replace(settings, prove=problem.n != 31), *rest)

    (row,) = planefit.compare(STARS, "l2", "lts", cv=3, prove=False)
    assert row.reason == "not proved (not_asked): the fit to all rows and 3 of 3 folds"
    monkeypatch.setattr(runs, "dispatch", dispatch)
    (row,) = planefit.compare(STARS, "l2", "lts", cv=3)
    assert (row.status, row.fit.status) == ("feasible", "optimal")
    assert row.reason == "not proved (not_asked): 2 of 3 folds"


def test_a_hyperplane_with_no_response_term():
    wall = np.column_stack([np.full(8, 5.0), np.arange(8.0)])
    comparison = planefit.compare(wall, "l2", "sos", cv=2, distance="vertical")
    (row,) = comparison
    assert (row.coef, row.cv_mean, list(row.beta)) == (None, math.inf, [5, -1, 0])
    assert "no response term; beta is (5, -1, 0)" in repr(comparison)


def test_a_warning_is_given_once():
    points = np.vstack([STARS, [np.nan, 1]])
    with warnings.catch_warnings(record=True, action="always") as held:
        comparison = planefit.compare(points, aggregators="sos", cv=2, missing="drop")
    assert [str(each.message) for each in held] == ["left out 1 of 48 rows with missing values"]
    assert held[0].filename == __file__
    assert comparison.records() == planefit.compare(STARS, aggregators="sos", cv=2).records()
    assert len(comparison.best.distances) == 48


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cv": 1}, "cv must be"),
        ({"cv": 48}, "from 2 to the 47 rows"),
        ({"cv": 2.0}, "cv must be"),
        ({"cv": 2, "points": STARS[:3]}, "leaves 1 rows"),
        ({"cv": 2, "rank_by": "mode"}, "unknown measure"),
        ({"cv": 2, "share": 90}, "share must be"),
        ({"share": 0.5}, "give cv too"),
        ({"aggregators": ["sos", "ltz"]}, "did you mean 'lts'"),
        ({"aggregators": "lts:k=99"}, "out of range"),
        ({"residuals": []}, "no residual"),
        ({"distance": "far"}, "unknown residual"),
        ({"bound": {}}, "did you mean 'bounds'"),
        ({"bounds": {5: (0, 1)}}, "out of range"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"points": [[1, 2], [3, np.nan], [0, 0]]}, "NaN"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(planefit.InputError, match=message):
        planefit.compare(**{"points": STARS} | arguments)


def test_names_stay_text(tmp_path):
    names = ["=1+1;=2", "<b>$x$</b>\x1b[2J", "gcod", "y"]
    points = np.rec.fromarrays(generate(20, 4).T, names=names)
    comparison = planefit.compare(points, "l2", ["sos", "lts:k=99"])
    assert "\x1b" not in repr(comparison)
    assert r"<b>$x$</b>\x1b[2J" in repr(comparison)

    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(comparison._repr_html_())
    assert "b" not in tags
    assert r"<b>$x$</b>\x1b[2J" in texts

    comparison.to_csv(path := tmp_path / "rows.csv")
    with path.open(newline="", encoding="utf-8") as file:
        good, failed = csv.DictReader(file)
    slopes = [float(value) for key, value in good.items() if key.startswith("coef_")]
    assert (slopes, float(good["gcod"])) == (list(comparison[0].coef), comparison[0].gcod)
    assert "coef_=1+1;'=2" in good
    assert (failed["status"], failed["coef_gcod"]) == ("failed", "")

    comparison.to_json(path := tmp_path / "rows.json")
    stored = json.loads(path.read_text())
    assert stored["predictors"] == names[:3]
    assert [row["coef"] for row in stored["rows"]] == [slopes, None]


def test_progress_goes_to_standard_error(capsys):
    planefit.compare(STARS, aggregators="sos", cv=4)
    assert capsys.readouterr() == ("", "")
    planefit.compare(STARS, aggregators="sos", cv=4, progress=True)
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 10)
    assert err.splitlines()[-1].startswith("planefit: 30 of 30 fits")


@pytest.mark.parametrize("swallowed", [False, True])
def test_ctrl_c_keeps_what_is_finished(monkeypatch, swallowed):
    calls = []

    def dispatch(*arguments, real=runs.dispatch):
        calls.append(fit := real(*arguments))
        if len(calls) >= 5 and not swallowed:
            raise KeyboardInterrupt
        return fit if len(calls) < 5 else replace(fit, stop_reason="interrupted")

    monkeypatch.setattr(runs, "dispatch", dispatch)
    with pytest.warns(planefit.PlanefitWarning, match="incomplete: interrupted"):
        comparison = planefit.compare(STARS, aggregators="sos", cv=2)
    assert len(calls) == 5
    assert [row.reason for row in comparison] == [None, *["interrupted"] * 5]
    assert "#2-6: interrupted" in repr(comparison)
    with pytest.raises(KeyboardInterrupt):
        planefit.compare(STARS)


def test_the_notes_say_what_the_ranking_hides():
    assert "in the scaled l2 distance" in repr(planefit.compare(STARS, "l2", "sos", scale=[2, 1]))
    upright = [(0, 0), *((5, y) for y in range(11))]
    assert "cannot predict" in repr(planefit.compare(upright, ["vertical", "l2"], "lts"))
