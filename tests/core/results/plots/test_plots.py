"""What the plots show, and that names stay text in them."""

from xml.etree import ElementTree

import numpy as np
import pytest

import planefit
from planefit.results.plots import plot_grid, space
from tests.instances import generate, load

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("agg")
pyplot = pytest.importorskip("matplotlib.pyplot")

STARS = load("stars.csv")
HOSTILE = ["$\\frac$ $x_$", "<b>&\x1b"]
UPRIGHT = [[0, 0], [5, 1], [5, 2], [5, 3], [5, 4]]


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


def parts(ax):
    return {label: part for part, label in zip(*ax.get_legend_handles_labels(), strict=True)}


def texts(path):
    return [each.text for each in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize(
    ("points", "model", "response"),
    [
        (STARS, ("vertical", "lts"), 1),
        (STARS, ("l1.5", "lts"), 0),
        (STARS + 5e6, ("l2", "lms"), 1),
        (np.array(UPRIGHT), ("l2", "lts:k=4"), 1),
    ],
)
def test_two_columns_show_the_rows_the_line_and_the_strip(points, model, response):
    fit = planefit.fit(points, *model, response=response)
    (ax,) = fit.plot().axes
    found, order = parts(ax), [1 - response, response]
    near = ~fit.outliers()
    kinds = {"kept": fit.inliers & near, "trimmed": ~fit.inliers & near, "outlier": ~near}
    for kind, rows in kinds.items():
        drawn = found[kind].get_offsets().tolist() if kind in found else []
        assert drawn == points[rows][:, order].tolist()
    assert fit.distances_to(found["fit"].get_xydata()[:, order]) == pytest.approx(0, abs=1e-8)
    edges = fit.distances_to(found["strip of the kept rows"].get_xy()[:, order])
    assert edges == pytest.approx(fit.distances[fit.inliers].max(), abs=1e-8)


def test_more_columns_show_fitted_against_observed_and_the_sorted_distances():
    points = generate(30, 4, "y")
    fit = planefit.fit(points, "l2", "trimmed:low=2,high=5", response=1, prove=False)
    main, ranks, lambdas = fit.plot().axes
    pairs = np.column_stack([fit.predict(np.delete(points, 1, axis=1)), points[:, 1]])
    assert np.array(parts(main)["kept"].get_offsets()) == pytest.approx(pairs[fit.inliers])
    assert np.subtract(*parts(main)["fit"].get_xydata().T) == pytest.approx(0, abs=1e-9)
    drawn = np.vstack([each.get_offsets() for each in ranks.collections])
    assert drawn[:, 1].tolist() == sorted(fit.distances)
    assert lambdas.patches[0].get_data().values.tolist() == [0] * 2 + [1] * 23 + [0] * 5


@pytest.mark.parametrize(("normal", "corners"), [([0, 0, 1], 4), ([1, 1, 1], 6), ([1, 2, 0], 4)])
def test_a_plane_cuts_the_box_in_a_convex_polygon(normal, corners):
    plane = planefit.Plane(np.array(normal, float), np.full(3, 5.0))
    polygon = space.section(plane, np.full(3, 4.0), np.full(3, 6.0))
    assert len(polygon) == corners
    assert plane.at(polygon) == pytest.approx(0)
    sides = np.roll(polygon, 1, axis=0) - polygon
    assert len(set(np.sign(np.cross(sides, np.roll(sides, 1, axis=0)) @ normal))) == 1


@pytest.mark.parametrize("d", [2, 3, 4])
def test_names_stay_text_and_a_large_table_makes_a_small_file(tmp_path, d):
    names = [*"abc"[: d - 2], *HOSTILE]
    table = np.rec.fromarrays(generate(50_000, d, "y").T, names=names)
    figure = planefit.fit(table, "vertical", "lts", prove=False).plot(tmp_path / "fit.svg")
    assert (figure.axes[0].name == "3d") == (d == 3)
    shown = " ".join(filter(None, texts(tmp_path / "fit.svg")))
    assert HOSTILE[0] in shown
    assert r"<b>&\x1b" in shown
    assert (tmp_path / "fit.svg").stat().st_size < 1e6
    assert not pyplot.get_fignums()


def test_a_single_row_shows_among_many():
    points = np.vstack([generate(20_000, 2, "x") / [500, 100], [[0, 30]]])
    (image,) = planefit.fit(points).plot().axes[0].images
    assert np.count_nonzero(image.get_array()[-30:, :, 3] >= 0.3) == 1


def test_an_absurdly_far_row_is_left_out_with_a_note():
    (ax,) = planefit.fit(np.vstack([STARS, [4, 1e15]]), "vertical", "lts").plot().axes
    assert 6.29 < ax.get_ylim()[1] < 7
    assert [text.get_text() for text in ax.texts] == ["1 far row not shown"]


@pytest.mark.filterwarnings("error", "ignore::planefit.PlanefitWarning")
@pytest.mark.parametrize("d", [2, 3, 4])
@pytest.mark.parametrize("constant", [0, -1])
def test_a_constant_column_can_be_drawn(d, constant):
    points = generate(9, d)
    points[:, constant] = 7
    figure = planefit.fit(points, "l2").plot()
    figure.draw_without_rendering()
    assert "fit" in parts(figure.axes[0])


def test_a_criterion_without_lambda_has_only_the_distances():
    fit = planefit.fit(generate(30, 4, "y"), "vertical", "truncated:threshold=30", prove=False)
    main, _ = fit.plot().axes
    assert len(parts(main)["outlier"].get_offsets()) == np.count_nonzero(fit.distances > 30) > 0
    assert "trimmed" not in parts(main)


@pytest.mark.parametrize("d", [2, 3, 4])
def test_a_threshold_may_keep_no_row(d):
    bounds = dict.fromkeys(["intercept", *range(d - 1)], (1e5, 1e5))
    model = ("vertical", "truncated:threshold=0.001")
    fit = planefit.fit(generate(9, d), *model, bounds=bounds, prove=False)
    assert "Trimmed     9 rows" in fit.summary()
    assert "kept" not in parts(fit.plot().axes[0])


def test_a_file_has_its_format_and_the_same_bytes_each_time(tmp_path):
    fit = planefit.fit(STARS)
    for name in ("a.svg", "b.svg", "c.PNG"):
        fit.plot(tmp_path / name)
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()
    assert (tmp_path / "c.PNG").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(planefit.InputError, match=r"\.png or \.svg"):
        fit.plot(tmp_path / "fit.jpg")


def test_axes_of_one_s_own():
    figure, (left, right) = pyplot.subplots(1, 2)
    assert planefit.fit(STARS).plot(ax=right) is figure
    assert (len(left.lines), len(right.lines)) == (0, 1)
    with pytest.raises(planefit.InputError, match="ax must be"):
        planefit.fit(STARS).plot(ax=figure.add_subplot(projection="3d"))


def test_a_grid_has_each_fit_under_its_title(tmp_path):
    table = np.rec.fromarrays(STARS.T, names=HOSTILE)
    fits = [planefit.fit(table, "l2", aggregator) for aggregator in ("sos", "max", "lts")]
    figure = plot_grid(fits, ["$a_$", "b", "c"], tmp_path / "grid.svg")
    assert {"$a_$", "b", "c", HOSTILE[0]} <= set(texts(tmp_path / "grid.svg"))
    for fit, ax in zip(fits, figure.axes, strict=True):
        edges = parts(ax)["strip of 90% of the rows"].get_xy()
        assert fit.distances_to(edges) == pytest.approx(fit.eps90)
