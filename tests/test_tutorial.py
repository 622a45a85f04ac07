"""The tutorial's commands run as shown, and its table of other tools gives their fits."""

import math
import re
import runpy
import shlex
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

import planefit
from planefit.cli import main
from tests.instances import ROOT, SHIPPED, load

PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
#: Their call, and ours.
TABLE = dict(re.findall(r"^\| (.+?) \| `(fit\(.+?)` \|", PAGE, re.MULTILINE))
STARS = load("stars.csv")
#: (intercept, slope) that R gives on the stars. `lqs` tries only lines through two of them.
FROM_R = {
    "ltsReg(y ~ x)$raw.coefficients": (-13.623990304, 4.219182102),
    "ltsReg(y ~ x)$coefficients": (-8.500054884, 3.046156937),
    "lqs(y ~ x, quantile = 24)": (-14.05455, 4.32),
    'lqs(y ~ x, method = "lqs", quantile = 24)': (-12.76, 4.0),
    'lqs(y ~ x, method = "lms")': (-12.76, 4.0),
    "lmrob(y ~ x)": (-4.9693879803, 2.2531613478),
    'rlm(y ~ x, method = "MM")': (-4.9702483519, 2.2533554595),
    "rlm(y ~ x)": (6.86588515444, -0.42852278641),
    "rq(y ~ x)": (8.1492045455, -0.6931818182),
    "rq(y ~ x, tau = 0.9)": (7.708691589, -0.476635514),
}
RANSAC = "`RANSACRegressor(residual_threshold=0.5)`"
HUBER = "`HuberRegressor(alpha=0)`"
#: The ratio of the errors' variances, y's to x's.
DEMING = {"R `deming(y ~ x)`": 1.0, "R `deming` with `xstd` 0.1 and `ystd` 0.3 in every row": 9.0}
ODR = {
    "`scipy.odr` with a linear model": {},
    "`scipy.odr` with `sx=0.1, sy=0.3`": {"sx": 0.1, "sy": 0.3},
}
OPEN3D = "Open3D `segment_plane(0.01, 3, 1000)`"


def ours(row, points):
    return eval(TABLE[row], {"fit": planefit.fit, "points": points})


def scene(d, noise):
    """Return a plane of 150 rows and, well off it, 50 others."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (200, d - 1))
    errors = np.append(rng.uniform(-1, 1, 150), rng.uniform(30, 300, 50))
    return np.column_stack([x, 1 + x.sum(axis=1) / 2 + noise * errors])


@pytest.mark.parametrize(
    ("page", "data", "extras", "files"),
    [
        ("tutorial", SHIPPED / "stars.csv", [], {"new.csv", "stars.png", "stars.json", "rows.csv"}),
        (
            "regression",
            ROOT / "docs/heating.csv",
            ["formulaic", "sklearn"],
            {"check.png", "heating.json"},
        ),
    ],
    ids=["stars", "heating"],
)
def test_the_commands_print_what_is_shown(page, data, extras, files, tmp_path, monkeypatch, capsys):
    for module in ["matplotlib", *extras]:
        pytest.importorskip(module)
    shutil.copy(data, tmp_path)
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    session = "".join(re.findall(r"```shell-session\n(.*?)```", text, re.DOTALL))
    for step in re.split(r"^\$ ", session, flags=re.MULTILINE)[1:]:
        command, _, shown = step.partition("\n")
        program, *arguments = shlex.split(command)
        if program == "cat":
            (tmp_path / arguments[0]).write_text(shown)
            continue
        assert main(arguments) == 0
        printed = capsys.readouterr().out
        # The last digits of a number in full precision depend on the machine's BLAS.
        assert re.sub(r"(\.\d{9})\d+", r"\1", printed) == re.sub(r"(\.\d{9})\d+", r"\1", shown)
    assert {path.name for path in tmp_path.iterdir()} - {data.name} == files


def test_the_picture_of_the_stars_can_be_drawn_again(tmp_path):
    pytest.importorskip("matplotlib")
    runpy.run_path(str(ROOT / "docs" / "stars.py"))["draw"](tmp_path / "stars.svg")
    new, kept = (
        {
            text
            for text in ElementTree.parse(folder / "stars.svg").getroot().itertext()
            if text.strip()
        }
        for folder in (tmp_path, ROOT / "docs")
    )
    assert new == kept


def test_every_row_of_the_table_is_checked_here():
    assert list(TABLE) == [
        *(f"R `{call}`" for call in FROM_R),
        RANSAC,
        HUBER,
        *DEMING,
        *ODR,
        OPEN3D,
    ]


@pytest.mark.parametrize("call", FROM_R)
def test_r_s_fits(call):
    fit, (intercept, slope) = ours(f"R `{call}`", STARS), FROM_R[call]
    assert (fit.initial or fit).status == "optimal"
    if call == "lqs(y ~ x, quantile = 24)":
        theirs = np.sort((STARS[:, 1] - intercept - slope * STARS[:, 0]) ** 2)[:24].sum()
        assert 0.99 * theirs < fit.objective < theirs
    elif call.startswith("rlm"):  # it stops when the residuals change by 1e-4
        assert (fit.intercept, *fit.coef) == pytest.approx((intercept, slope), rel=1e-3)
    else:
        assert (fit.intercept, *fit.coef) == pytest.approx((intercept, slope), rel=1e-6)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_r_gives_the_recorded_fits():
    script = [
        "library(robustbase); library(MASS); library(quantreg); set.seed(1)",
        'stars <- read.csv("stars.csv"); x <- stars[[1]]; y <- stars[[2]]',
        'show <- function(v) cat(sprintf("%.12g", if (is.list(v)) coef(v) else v), "\\n")',
        *(f"show({call})" for call in FROM_R),
    ]
    done = subprocess.run(
        ["Rscript", "-"], input="\n".join(script), cwd=SHIPPED, capture_output=True, text=True
    )
    if "there is no package called" in done.stderr:
        pytest.skip("R lacks robustbase, MASS or quantreg")
    found = np.loadtxt(done.stdout.splitlines())
    assert found == pytest.approx(np.array(list(FROM_R.values())), rel=1e-6)


def test_ransac_s_fit():
    models, points = pytest.importorskip("sklearn.linear_model"), scene(3, 0.1)
    peer = models.RANSACRegressor(residual_threshold=0.5, stop_probability=1, random_state=0)
    peer.fit(points[:, :-1], points[:, -1])
    fit = ours(RANSAC, points)
    assert fit.inliers.tolist() == peer.inlier_mask_.tolist()
    assert fit.predict(points[:, :-1]) == pytest.approx(peer.predict(points[:, :-1]), abs=1e-6)


def test_huber_regressor_s_fit():
    models = pytest.importorskip("sklearn.linear_model")
    peer = models.HuberRegressor(alpha=0, tol=1e-10).fit(STARS[:, :1], STARS[:, 1])
    assert f"delta={peer.epsilon * peer.scale_:.4f}" in TABLE[HUBER]
    fit = ours(HUBER, STARS)
    assert (fit.intercept, *fit.coef) == pytest.approx((peer.intercept_, *peer.coef_), rel=1e-3)


@pytest.mark.parametrize("row", DEMING)
def test_deming_s_fit_is_the_closed_form(row):
    (xx, xy), (_, yy) = np.cov(STARS.T)
    excess = yy - DEMING[row] * xx
    slope = (excess + math.sqrt(excess**2 + 4 * DEMING[row] * xy**2)) / (2 * xy)
    fit = ours(row, STARS)
    assert (fit.coef[0], fit.inference().method) == (pytest.approx(slope), "jackknife")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("row", ODR)
def test_odr_s_fit(row):
    odr, points = pytest.importorskip("scipy.odr"), scene(2, 0.3)[:150]
    data = odr.RealData(*points.T, **ODR[row])
    peer = odr.ODR(data, odr.unilinear, sstol=1e-15, partol=1e-15, maxit=500).run()
    fit = ours(row, points)
    assert [*fit.coef, fit.intercept] == pytest.approx(peer.beta, rel=1e-6)
    assert fit.objective == pytest.approx(peer.sum_square)


def test_segment_plane_s_fit():
    points = scene(3, 0.002)
    fit = ours(OPEN3D, points)
    assert np.flatnonzero(fit.inliers).tolist() == list(range(150))
    open3d = pytest.importorskip("open3d")
    open3d.utility.random.seed(0)
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
    plane, inliers = cloud.segment_plane(0.01, 3, 1000)
    assert sorted(inliers) == list(range(150))
    sign = math.copysign(1, plane[:3] @ fit.normal)
    assert [*fit.normal, fit.offset] == pytest.approx(sign * plane, abs=1e-5)
