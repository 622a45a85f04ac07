"""The checks of a regression: residuals against fitted values, a Q–Q plot and the outlier map."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from planefit.errors import InputError
from planefit.numerics import Floats, Indices, Mask
from planefit.results.plots import callouts, canvas, panels
from planefit.results.plots.scene import Scene, unseen
from planefit.results.statistics.exactness import is_exact
from planefit.results.statistics.leverage import leverage
from planefit.results.statistics.outliers import find_outliers
from planefit.results.summary.description import caption
from planefit.results.summary.rows import row_labels
from planefit.results.view import outcome_of

if TYPE_CHECKING:
    from planefit.io.write import Path
    from planefit.results.fit import Fit
    from planefit.solve.outcome import Outcome

_SIZE = (14.0, 5.2)
# The most rows that are labelled in the outlier map, and in each other panel.
_LABELS_IN_MAP, _LABELS_ELSEWHERE = 15, 5
# So many of the worst rows are labelled even if they are within the cut-offs.
_ALWAYS_LABELLED = 3
# Characters in a row's label.
_LABEL_WIDTH = 18
# With very many rows, so many of the most extreme are drawn beside a random sample of the rest.
_EXTREMES = 500
# An axis becomes logarithmic, away from 0, if a row lies over so many times its cut-off.
_STRETCH = 20.0
# Points between a panel and its title, which leave room for the counts above the outlier map.
_TITLE_GAP = 16
_RULE = {"color": canvas.MUTED, "linewidth": 0.8, "zorder": 1}


@dataclass(frozen=True, eq=False)
class _Residuals:
    """What the three panels share. Each array has an entry for each of the problem's rows."""

    outcome: Outcome
    scene: Scene
    #: The signed distances as the rule for outliers sees them, divided by `Fit.sigma`.
    standardised: Floats
    #: What they were divided by, or None for a fit with no scale, such as an exact one.
    scale: float | None
    #: Outliers lie beyond ± this, in the unit of `standardised`.
    cutoff: float

    @classmethod
    def of(cls, fit: Fit) -> _Residuals:
        outcome = outcome_of(fit)
        found = find_outliers(outcome)
        scale = fit.sigma if fit.sigma > 0 and not is_exact(outcome) else None
        unit = scale or 1.0
        return cls(outcome, Scene.of(fit), found.deviations / unit, scale, found.cutoff / unit)

    @property
    def name(self) -> str:
        """What to call `standardised`."""
        return (
            "standardised residual" if self.scale else "residual (there is no scale to divide by)"
        )

    @property
    def places(self) -> Indices:
        """Each row's index among the user's, some of which may have been left out."""
        problem = self.outcome.problem
        return np.arange(problem.n) if problem.used is None else np.flatnonzero(problem.used)

    def draw(
        self, ax: Any, pairs: Floats, severity: Floats, flagged: Mask, most: int,
        inside: Mask | None = None,
    ) -> list[str]:  # fmt: skip
        """Draw (n, 2) pairs, label the `most` severe of the flagged, and return any remarks.

        `inside` marks the rows that are in view, by default all.
        """
        n, order = len(pairs), np.argsort(-severity)
        shown, notes = np.full(n, n <= panels.MOST_MARKERS), []
        if n > panels.MOST_MARKERS:
            shown[np.random.default_rng(0).choice(n, panels.MOST_MARKERS, replace=False)] = True
            shown[order[:_EXTREMES]] = True
            notes.append(f"a sample of the {n:,} rows, and the {_EXTREMES} worst")
        if inside is not None:
            shown &= inside
            notes += unseen(inside)
        for kind, rows in self.scene.groups().items():
            style = panels.marker(kind, min(n, panels.MOST_MARKERS))
            ax.scatter(*pairs[rows & shown].T, label=self.scene.legend_label(kind), **style)
        ax.margins(0.08)
        ax.autoscale_view()
        wanted = flagged[order] | (np.arange(n) < (_ALWAYS_LABELLED if self.scale else 0))
        worst: Indices = order[wanted & shown[order]][:most]
        names = row_labels(self.outcome.problem, self.places[worst])
        texts = [canvas.short(name, _LABEL_WIDTH) for name in names]
        callouts.label(ax, pairs[worst], texts, pairs[shown])
        return notes


def plot(fit: Fit, path: Path | None, ax: Any) -> Any:
    """Draw the three panels, or the outlier map on the user's axes, and return the figure."""
    if ax is not None and getattr(ax, "name", None) != "rectilinear":
        raise InputError("ax must be one matplotlib axes, and flat; it gets the outlier map")
    residuals = _Residuals.of(fit)
    if ax is not None:
        _outlier_map(ax, residuals)
        ax.legend(fontsize="small")
        return canvas.finish(ax.figure.figure, path)
    figure = canvas.figure(_SIZE, path)
    first, second, third = figure.subplots(1, 3)
    _against_fitted(first, residuals)
    _normal_quantiles(second, residuals)
    _outlier_map(third, residuals)
    named = outcome_of(fit).problem.row_names is not None
    rows = "Rows are labelled by the frame's index" if named else "Rows are numbered from 1"
    canvas.heading(figure, f"{caption(fit)}. {rows}.", 150)
    legend = {"loc": "outside lower center", "ncols": 5, "frameon": False}
    figure.legend(*third.get_legend_handles_labels(), **legend)
    return canvas.finish(figure, path)


def _against_fitted(ax: Any, residuals: _Residuals) -> None:
    """Draw the residuals against the fitted values. A curve or a funnel faults the model."""
    scene, outcome = residuals.scene, residuals.outcome
    # The response of each row's projection. Under a norm, `predict` would give values that are
    # correlated with the residuals.
    step = outcome.problem.residual.direction(outcome.plane.normal)[scene.response]
    fitted = scene.points[:, scene.response] + step * scene.distances
    *_, inside = replace(scene, points=fitted[:, None]).view()
    ax.axhline(0, **_RULE)
    _stretch(ax, "y", scene.distances[inside], residuals.cutoff * (residuals.scale or 1.0))
    ax.set_title("Residuals against fitted values", pad=_TITLE_GAP)
    ax.set_xlabel(f"fitted {scene.names[scene.response]}", **canvas.LITERAL)
    ax.set_ylabel("residual")
    ax.locator_params(axis="x", nbins=6)
    pairs, sizes = np.column_stack([fitted, scene.distances]), np.abs(residuals.standardised)
    canvas.remark(ax, residuals.draw(ax, pairs, sizes, scene.outliers, _LABELS_ELSEWHERE, inside))


def _normal_quantiles(ax: Any, residuals: _Residuals) -> None:
    """Draw the sorted residuals against those that normal noise would give."""
    from scipy.special import ndtri

    values = residuals.standardised
    n = len(values)
    order, expected, outliers = np.argsort(values), np.empty(n), residuals.scene.outliers
    expected[order] = ndtri((np.arange(n) + 0.5) / n)
    # The line through the quartiles of the rows that are no outliers, however many others are.
    if len(sound := order[~outliers[order]]) > 1:
        low, high = sound[len(sound) // 4], sound[-1 - len(sound) // 4]
        slope = (values[high] - values[low]) / (expected[high] - expected[low])
        across = np.linspace(expected.min(), expected.max(), 50)
        ax.plot(across, values[low] + slope * (across - expected[low]), **_RULE)
    _stretch(ax, "y", values, residuals.cutoff)
    ax.set_title("Normal Q–Q", pad=_TITLE_GAP)
    ax.set(xlabel="normal quantile", ylabel=residuals.name)
    pairs = np.column_stack([expected, values])
    canvas.remark(ax, residuals.draw(ax, pairs, np.abs(values), outliers, _LABELS_ELSEWHERE))


def _outlier_map(ax: Any, residuals: _Residuals) -> None:
    """Draw the residuals against the robust distances, with the cut-offs of both."""
    values, flagged = residuals.standardised, residuals.scene.outliers
    severity = np.abs(values)
    if 0 < residuals.cutoff < math.inf:
        ax.axhline(residuals.cutoff, label="cut-off", linestyle="--", **_RULE)
        ax.axhline(-residuals.cutoff, linestyle="--", **_RULE)
    _stretch(ax, "y", values, residuals.cutoff)
    ax.set_ylabel(residuals.name)
    if (found := leverage(residuals.outcome)) is None:
        across = residuals.places + 1.0
        ax.set_title("Residuals by row", pad=_TITLE_GAP)
        ax.set_xlabel("row")
        notes = ["no robust distances: no continuous predictor, or too many"]
    else:
        across, far = found.distances, found.distances > found.cutoff
        ax.axvline(found.cutoff, linestyle="--", **_RULE)
        _stretch(ax, "x", across, found.cutoff)
        ax.set_title("Outlier map", pad=_TITLE_GAP)
        ax.set_xlabel(f"robust distance, in {_counted(found.dimensions, 'continuous column')}")
        _count_the_kinds(ax, residuals, far)
        # Two of the largest residuals for each of the largest distances.
        severity, flagged = -np.minimum(_ranks(severity), 2 * _ranks(across) + 1), flagged | far
        notes = [f"ties: the MCD covers {found.coverage:.0%} of the rows"] if found.coverage else []
    pairs = np.column_stack([across, values])
    canvas.remark(ax, notes + residuals.draw(ax, pairs, severity, flagged, _LABELS_IN_MAP))


def _ranks(values: Floats) -> Floats:
    """Return each value's rank, from 0 for the largest."""
    ranks = np.empty(len(values))
    ranks[np.argsort(-values)] = np.arange(len(values))
    return ranks


def _count_the_kinds(ax: Any, residuals: _Residuals, far: Mask) -> None:
    """Say above the map how many rows lie in each of its outer parts."""
    outliers = residuals.scene.outliers
    near = "orthogonal outlier" if residuals.outcome.problem.axis is None else "vertical outlier"
    kinds = {
        near: outliers & ~far,
        "bad leverage point": outliers & far,
        "good leverage point": far & ~outliers,
    }
    ax.annotate(
        ", ".join(_counted(int(rows.sum()), kind) for kind, rows in kinds.items()), (0.5, 1),
        (0, 4), xycoords="axes fraction", textcoords="offset points", ha="center",
        fontsize="x-small", color=canvas.MUTED,
    )  # fmt: skip


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _stretch(ax: Any, axis: str, values: Floats, cutoff: float) -> None:
    """Make the axis logarithmic, from well beyond the cut-off, if some values are gross."""
    if 0 < _STRETCH * cutoff < np.abs(values).max():
        panels.logarithmic_tails(ax, axis, 2 * cutoff, values.min(), values.max())
