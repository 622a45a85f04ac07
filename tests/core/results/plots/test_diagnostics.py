"""What the three panels of diagnostics show, and which rows they label."""

import sys
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import norm

import planefit
from tests.leverage_points import BAD, GOOD, planted

pytest.importorskip("sklearn")
figures = pytest.importorskip("matplotlib.figure")
pytestmark = pytest.mark.filterwarnings("error", "ignore::planefit.PlanefitWarning")
POINTS = planted()
COUNTS = "0 vertical outliers, 10 bad leverage points, 4 good leverage points"


def drawn(ax):
    pairs = np.vstack([np.asarray(each.get_offsets()) for each in ax.collections])
    return pairs[np.argsort(pairs[:, 1])]


def callouts(ax):
    return {text.get_text(): text for text in ax.texts if text.get_ha() == "center"}


def outlier_map(fit):
    ax = figures.Figure().add_subplot()
    assert fit.plot(ax=ax, kind="diagnostics") is ax.figure
    return ax


def test_the_panels_show_the_fit_s_numbers_and_the_leverage_points(tmp_path):
    fit = planefit.fit(POINTS, "vertical", "lts:k=0.75")
    first, second, third = fit.plot(tmp_path / "check.png", kind="diagnostics").axes
    order = np.argsort(fit.residuals)
    expected = np.column_stack([fit.predict(POINTS[:, :3]), fit.residuals])
    assert drawn(first) == pytest.approx(expected[order])
    quantiles = norm.ppf((np.arange(75) + 0.5) / 75)
    assert np.sort(drawn(second)[:, 0]) == pytest.approx(quantiles)
    for ax in (second, third):
        assert drawn(ax)[:, 1] == pytest.approx(fit.residuals[order] / fit.sigma)
    sizes = {each.get_label(): len(each.get_offsets()) for each in third.collections}
    assert sizes == {"kept": 57, "trimmed": 8, "outlier": 10}

    labels = callouts(third)
    assert labels.pop(COUNTS)
    assert labels.keys() == {str(row + 1) for row in (*BAD, *GOOD)}
    for name, text in labels.items():
        distance, residual = text.xy
        assert (distance > 3.06, abs(residual) > 2.5) == (True, int(name) - 1 in BAD)
    boxes = [text.get_bbox_patch().get_window_extent() for text in labels.values()]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_labels_come_from_the_index_pass_over_dropped_rows_and_stay_text():
    pandas = pytest.importorskip("pandas")
    names = ["gap", *(f"${row}_$\x1b" for row in range(75))]
    frame = pandas.DataFrame(np.vstack([[np.nan] * 4, POINTS]), index=names)
    ax = outlier_map(planefit.fit(frame, "vertical", "lts:k=0.75", missing="drop"))
    ax.figure.draw_without_rendering()
    assert callouts(ax).keys() == {COUNTS, *(rf"${row}_$\x1b" for row in range(14))}


def test_many_rows_are_sampled_but_the_worst_are_drawn():
    points = planted(30_000, 1)
    ax = outlier_map(planefit.fit(points, "vertical", "lts", prove=False))
    assert len(drawn(ax)) < 4000
    assert {str(row + 1) for row in range(14)} <= callouts(ax).keys()


def test_factors_alone_are_drawn_by_row():
    ax = outlier_map(planefit.fit(np.column_stack([np.arange(75) % 2, POINTS[:, 3]])))
    assert sorted(drawn(ax)[:, 0]) == list(range(1, 76))


@pytest.mark.parametrize(
    ("points", "model"),
    [
        ([[0, 1], [1, 3]], ()),
        ([[0, 0], [5, 1], [5, 2], [5, 3], [5, 4]], ("l2", "lts:k=4")),
        (np.vstack([POINTS[:, 2:], [1e100, 0]]), ("vertical", "truncated:threshold=1")),
    ],
    ids=["two rows", "exact and upright", "a wild row"],
)
def test_awkward_fits_can_be_drawn(points, model, tmp_path):
    fit = planefit.fit(points, *model, prove=False)
    figure = fit.plot(tmp_path / "check.svg", kind="diagnostics")
    assert len(drawn(figure.axes[1])) == len(points)


def test_what_cannot_be_drawn_is_refused(monkeypatch):
    fit = planefit.fit(POINTS)
    with pytest.raises(planefit.InputError, match="did you mean 'diagnostics'"):
        fit.plot(kind="diagnostic")
    with pytest.raises(planefit.InputError, match="ax must be one"):
        fit.plot(ax=figures.Figure().subplots(1, 3), kind="diagnostics")
    monkeypatch.setitem(sys.modules, "sklearn", None)
    with pytest.raises(ImportError, match=r"\[sklearn\]"):
        fit.plot(kind="diagnostics")


def test_the_worst_rows_are_labelled_though_none_is_an_outlier():
    fit = planefit.fit(np.column_stack([np.arange(61) % 2, POINTS[14:, 3]]))
    assert not fit.outliers().any()
    assert callouts(outlier_map(fit)).keys() == set(map(str, np.argsort(fit.distances)[-3:] + 1))
