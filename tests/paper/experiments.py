"""Each experiment, as tables of (title, header, rows)."""

from typing import NamedTuple

import numpy as np

import planefit
from tests.benchmarks.measure import objective
from tests.instances import CRITERIA, MODELS, RESIDUALS, generate, load
from tests.paper import published

FOLDS = 7


class Table(NamedTuple):
    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]

    def __str__(self):
        lines = [f"| {' | '.join(cells)} |" for cells in (self.header, *self.rows)]
        lines.insert(1, "|---" * len(self.header) + "|")
        return "\n".join([f"### {self.title}", "", *lines, ""])


def numbers(*values):
    return ", ".join("none" if value is None else f"{value:.4f}" for value in values)


def model(residual, aggregator):
    return f"{'hexagon' if residual == published.HEXAGON else residual}, {aggregator}"


def excess(points, residual, aggregator, coefficients, optimum):
    """Return the objective of a printed (intercept, *coef) as a multiple of the optimum."""
    return objective(points, residual, aggregator, [*coefficients, -1]) / optimum


def equation(row):
    return f"β = {numbers(*row.beta)}" if row.coef is None else numbers(row.intercept, *row.coef)


def held_out(row):
    return numbers(row.cv_min, row.cv_max, row.cv_median, row.cv_mean)


def in_order(comparison):
    rows = {(row.residual, row.aggregator): row for row in comparison}
    for row in comparison:
        if row.status == "failed":
            raise SystemExit(f"{model(row.residual, row.aggregator)} failed: {row.reason}")
    return [(key, rows[key]) for key in MODELS]


def stars():
    points = load("stars.csv")
    header = (
        "Model",
        "Paper: intercept, slope",
        "Ours",
        "Paper's GCoD",
        "Ours",
        "Excess",
        "Status",
    )
    for title, printed in published.STARS.items():
        rows = []
        for residual, aggregator, slope, intercept, gcod in printed:
            fit = planefit.fit(points, residual, aggregator)
            ratio = excess(points, residual, aggregator, (intercept, slope), fit.objective)
            lines = numbers(intercept, slope), numbers(fit.intercept, *fit.coef)
            measures = numbers(gcod), numbers(fit.gcod), f"{ratio:.3f}"
            rows.append((model(residual, aggregator), *lines, *measures, fit.status))
        yield Table(f"Stars: {title}", header, rows)


def approximations():
    points, rows = load("stars.csv"), []
    for tau in (1.5, 2, 3):
        for vertices in (16, 80, 320, 480):
            fit = planefit.fit(points, f"ltau-inner:tau={tau},vertices={vertices}", "sum")
            about = fit.approximation
            bounds = f"{about.lower:.6f}", f"{about.upper:.6f}", f"{about.sd:.2e}"
            line = numbers(fit.intercept, *fit.coef)
            rows.append((str(tau), str(vertices), line, numbers(fit.gcod), *bounds, fit.status))
    header = ("τ", "Vertices", "Intercept, slope", "GCoD", "Lower", "Upper", "SD", "Status")
    yield Table("Stars: the sum of ℓτ distances, through polygons", header, rows)


def synthetic(d, corrupt, seed=0, **options):
    comparison = planefit.compare(generate(100, d, corrupt, seed), RESIDUALS, CRITERIA, **options)
    rows = [
        (
            model(*key), equation(row), numbers(row.gcod), f"{row.fit.share_within(10):.0%}",
            numbers(row.eps90), row.status,
        )
        for key, row in in_order(comparison)
    ]  # fmt: skip
    header = ("Model", "Intercept, slopes", "GCoD", "Within 10", "ε90", "Status")
    yield Table(f"Synthetic: d = {d}, {corrupt} corrupted", header, rows)


def spirits_on_income(points, seed=0, **options):
    comparison = planefit.compare(points[:, [0, 2]], cv=FOLDS, seed=seed, **options)
    rows = [
        (
            model(*key),
            equation(row),
            numbers(*row.fit.marginal_variation),
            held_out(row),
            row.status,
        )
        for key, row in in_order(comparison)
    ]
    header = ("Model", "Intercept, income", "Marginal variation", "Held-out ε90", "Status")
    yield Table("Spirits: income alone", header, rows)


def spirits(points, seed=0, **options):
    planes, strips = [], []
    for key, row in in_order(planefit.compare(points, cv=FOLDS, seed=seed, **options)):
        coefficients, widths = published.SPIRITS[key]
        ratio = f"{excess(points, *key, coefficients, row.objective):.3f}"
        planes.append((model(*key), numbers(*coefficients), equation(row), ratio, row.status))
        strips.append((model(*key), numbers(*widths), held_out(row)))
    header = ("Model", "Paper: intercept, income, price", "Ours", "Excess", "Status")
    yield Table("Spirits: planes", header, planes)
    header = ("Model", "Paper: least, greatest, median, mean", "Ours")
    yield Table("Spirits: held-out ε90", header, strips)


def read_spirits(path):
    """Return the logarithms of income, price and consumption, or stop with what is wrong."""
    try:
        points = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
    except (OSError, ValueError) as error:
        raise SystemExit(f"cannot read {path}: {error}") from None
    if points.shape != (69, 3):
        raise SystemExit(
            f"{path} has shape {points.shape}; it needs a header, then 69 rows of income, price "
            "and consumption"
        )
    return points
