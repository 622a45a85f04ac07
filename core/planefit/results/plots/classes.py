"""Two classes and the hyperplane between them, as a scene for the panels of a fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from planefit.numerics import Mask, sample_of
from planefit.problem.plane import Plane
from planefit.results.plots import canvas, draw
from planefit.results.plots.panels import MOST_MARKERS
from planefit.results.plots.scene import Scene
from planefit.results.summary.classes import class_labels
from planefit.results.summary.equation import DECISION
from planefit.results.summary.labels import column_labels
from planefit.results.view import outcome_of

if TYPE_CHECKING:
    from planefit.io.write import Path
    from planefit.results.separation import Separation


@dataclass(frozen=True, eq=False, kw_only=True)
class ClassScene(Scene):
    """A scene with no response. Its `outliers` are the misclassified rows."""

    greater: Mask  # (n,)
    #: What the legend calls the lesser class and the greater.
    labels: list[str]
    #: The half-width of the band about the hyperplane, and its label.
    margin: tuple[float, str]

    def groups(self) -> dict[str, Mask]:
        """Return the two classes, and the rows to mark on top of them if markers are drawn."""
        marks = {"misclassified": self.outliers, "ignored": ~self.kept}
        marks = marks if len(self.points) <= MOST_MARKERS else {}
        kinds = {"lesser": ~self.greater, "greater": self.greater} | marks
        return {kind: rows for kind, rows in kinds.items() if rows.any()}

    def legend_label(self, kind: str) -> str:
        """Return the name of one of the `groups`."""
        names = {"lesser": self.labels[0], "greater": self.labels[1], "ignored": "trimmed"}
        return names.get(kind, kind)

    def strips(self, *, of_kept: bool) -> tuple[list[tuple[float, float]], str]:
        """Return the edges of the margin, and its label."""
        half_width, label = self.margin
        return [(half_width, -half_width)], label

    def against_fitted(self) -> Scene:
        """Return a view along the hyperplane, in which each row keeps its distance from it.

        The other axis is the first principal component of the rows' projections onto the
        hyperplane. One column has none, and is drawn against the order of the rows.
        """
        if self.d == 1:
            pairs = np.column_stack([self.points, np.arange(len(self.points)) + 1])
            normal, anchor = np.append(self.plane.normal, 0.0), np.append(self.plane.anchor, 0.0)
            plane, names = Plane(normal, anchor, self.plane.level), [self.names[0], "row"]
        else:
            sample = sample_of(self.points)
            centre, w = np.median(sample, axis=0), self.plane.normal
            w = w / np.abs(w).max()
            along = sample - centre - np.outer((sample - centre) @ w, w / (w @ w))
            component = np.linalg.svd(along, full_matrices=False)[2][0]
            pairs = np.column_stack([(self.points - centre) @ component, -self.distances])
            plane = Plane(np.array([0.0, 1.0]), np.zeros(2))
            names = ["first principal component along the hyperplane", DECISION]
        return replace(self, points=pairs, plane=plane, names=names, response=1)


def plot(split: Separation, path: Path | None = None, ax: Any = None) -> Any:
    """Draw a separation, and return the figure. `Separation.plot` documents the arguments."""
    canvas.check(path)
    outcome = outcome_of(split)
    problem, classes, wrong = outcome.problem, outcome.problem.classes, split.misclassified
    assert classes is not None
    # matplotlib leaves a label that is empty out of the legend.
    margin = (classes.margin, "margin" if classes.margin else "")
    scene = ClassScene(
        problem.points,
        outcome.plane,
        outcome.distances,
        outcome.kept,
        wrong if problem.used is None else wrong[problem.used],
        [canvas.short(name) for name in column_labels(problem.names, problem.d)],
        problem.d - 1,
        greater=classes.signs > 0,
        labels=[canvas.short(label, 36) for label in class_labels(split)],
        margin=margin if split.widest_margin is None else (split.widest_margin, "widest margin"),
    )
    return draw(split, scene, path, ax)
