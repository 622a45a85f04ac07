"""`ManyFit`: several checked hyperplanes, and which rows belong to each."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from planefit.numerics import Floats, Indices
from planefit.results.statistics.gcod import gcod

if TYPE_CHECKING:
    from planefit.io.write import Path
    from planefit.plugin.context import StopReason
    from planefit.problem.problem import Problem
    from planefit.results.fit import Fit
    from planefit.solve.plans import Plan

#: The label of a row that counts towards no hyperplane.
NO_LABEL = -1


@dataclass(frozen=True, eq=False, repr=False)
class ManyFit:
    """Hyperplanes that share the rows, with their joint objective and what is proved about it."""

    #: Each hyperplane on its own rows, the one with the most rows first.
    fits: tuple[Fit, ...]
    #: The criterion of each row's distance to the nearest hyperplane, plus all the penalties.
    objective: float
    #: No choice of so many hyperplanes does better.
    lower_bound: float
    gap: float
    status: Literal["optimal", "feasible"]
    stop_reason: StopReason
    plan: Plan
    _problem: Problem = field(kw_only=True)
    _labels: Indices = field(kw_only=True)
    _distances: Floats = field(kw_only=True)

    def __repr__(self) -> str:
        return (
            f"ManyFit(status={self.status!r}, objective={self.objective:.7g}, "
            f"rows={self._sizes.tolist()})"
        )

    @property
    def _sizes(self) -> Indices:
        return np.bincount(self._labels[self._labels != NO_LABEL], minlength=len(self.fits))

    def _by_row(self, values: Floats | Indices, fill: float) -> Any:
        used = self._problem.used
        spread = np.full(len(values if used is None else used), fill, dtype=values.dtype)
        spread[slice(None) if used is None else used] = values
        return spread

    @property
    def labels(self) -> Indices:
        """Each row's place in `fits`, or −1 if it is trimmed or left out."""
        return self._by_row(self._labels, NO_LABEL)

    @property
    def residuals(self) -> Floats:
        """Each row's signed distance to the nearest hyperplane, trimmed or not. NaN if left out."""
        return self._by_row(self._distances, np.nan)

    @property
    def distances(self) -> Floats:
        """ε, one for each row."""
        return np.abs(self.residuals)

    @cached_property
    def gcod(self) -> float:
        """1 − objective / (that of one constant response), as for a single hyperplane."""
        return gcod(self._problem, self._distances, proved=self.status == "optimal")

    def plot(self, path: Path | None = None) -> Any:
        """Draw the rows by their label, to a PNG or SVG file or for pyplot. Return the figure."""
        from planefit.results.plots.many import plot

        return plot(self, path)
