"""`ManyFit`: many verified hyperplanes, and which rows belong to each."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

from planefit.numerics import Indices
from planefit.results.fit import Fit, fit_of
from planefit.results.view import View, repeated_fields
from planefit.solve.outcome import NO_LABEL

if TYPE_CHECKING:
    from planefit.io.write import Path
    from planefit.plugin.context import StopReason
    from planefit.solve.outcome import Outcome
    from planefit.solve.plans import Plan


@dataclass(frozen=True, eq=False, repr=False)
class ManyFit(View):
    """Hyperplanes that divide the rows, with their joint objective and what is proved about it.

    Attributes:
        fits: each hyperplane on its own rows, the one with the most rows first.
        objective: the criterion of each row's distance to the nearest hyperplane, plus all the
            penalties.
        lower_bound: no choice of so many hyperplanes has a smaller objective.
        gap: (objective − lower_bound) / objective, and 0 for an exact fit.
        status: "optimal" if the gap is at most `tol`, and otherwise "feasible".
        stop_reason: "proved", or why there is no proof.
        plan: the formulation and the backend that found them.
    """

    fits: tuple[Fit, ...]
    objective: float
    lower_bound: float
    gap: float
    status: Literal["optimal", "feasible"]
    stop_reason: StopReason
    plan: Plan
    _outcome: Outcome = field(kw_only=True)

    def __repr__(self) -> str:
        return (
            f"ManyFit(status={self.status!r}, objective={self.objective:.7g}, "
            f"rows={self._outcome.sizes.tolist()})"
        )

    @property
    def labels(self) -> Indices:
        """Each row's index in `fits`, or −1 if it is trimmed or left out."""
        return self._outcome.by_row(self._outcome.labels, NO_LABEL)

    def plot(self, path: Path | None = None) -> Any:
        """Draw the rows in the colours of their labels, and return the matplotlib figure.

        Args:
            path: a PNG or SVG file to write. Without it, the figure is pyplot's to show.
        """
        from planefit.results.plots.many import plot

        return plot(self, path)


def many_fit_of(outcome: Outcome) -> ManyFit:
    """Return the user's view on an outcome of any number of hyperplanes."""
    parts = [replace(part, among_many=True) for part in outcome.parts]
    fits = tuple(map(fit_of, parts or [outcome]))
    return ManyFit(fits, *repeated_fields(outcome), _outcome=outcome)
