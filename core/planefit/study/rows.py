"""One model of a comparison: the fits that it needs, and the row that they make."""

from __future__ import annotations

from dataclasses import dataclass, field
from statistics import fmean, median
from typing import Any, Literal, NamedTuple

from planefit.numerics import Floats
from planefit.problem.contracts import Aggregator
from planefit.problem.problem import Problem
from planefit.results.fit import Fit
from planefit.results.pickles import Versioned


@dataclass(frozen=True, eq=False)
class ComparisonRow(Versioned):
    """One model. Whatever it did not get is None."""

    residual: str
    aggregator: str
    #: "optimal" only if the fit and every fold are proved.
    status: Literal["optimal", "feasible", "failed"]
    #: Why it failed, or what is not proved.
    reason: str | None
    #: The fit to all the rows.
    fit: Fit | None = field(default=None, repr=False)
    objective: float | None = None
    gcod: float | None = None
    eps90: float | None = None
    #: The least, greatest, median and mean ε90 of the rows held out, at the comparison's share.
    cv_min: float | None = None
    cv_max: float | None = None
    cv_median: float | None = None
    cv_mean: float | None = None
    intercept: float | None = None
    coef: Floats | None = None
    beta: Floats | None = None


#: The name by which the first release's pickles find it.
Row = ComparisonRow


class Score(NamedTuple):
    """What is kept of one fit."""

    #: ε90, or its like at another share: half the width of the strip about the hyperplane.
    half_width: float
    #: For an estimator of two stages, that of the first.
    stop_reason: str


@dataclass(eq=False)
class ModelRun:
    """A model under way. Each dict's key is the fold held out, or None for all the rows."""

    residual: str
    aggregator: str
    problem: Problem | None = None
    #: The fits to run, each with its criterion. A criterion of None is the problem's own.
    criteria: dict[int | None, Aggregator | None] = field(default_factory=dict)
    scores: dict[int | None, Score] = field(default_factory=dict)
    faults: dict[int | None, str] = field(default_factory=dict)
    fit: Fit | None = None
    gcod: float | None = None

    def row(self, cv: int | None, unfinished: str) -> ComparisonRow:
        """Return the row. `unfinished` says why a fit may have neither a score nor a fault."""
        folds = range(cv or 0)
        lacking = [fold for fold in (None, *folds) if fold not in self.scores]
        values: dict[str, Any] = {}
        if (fit := self.fit) is not None and None in self.scores:
            values = {"fit": fit, "objective": fit.objective, "gcod": self.gcod, "beta": fit.beta}
            values["eps90"] = self.scores[None].half_width
            if fit.beta[1 + fit.response]:
                values |= {"intercept": fit.intercept, "coef": fit.coef}
        if lacking:
            fault = next((self.faults[fold] for fold in lacking if fold in self.faults), unfinished)
            return ComparisonRow(self.residual, self.aggregator, "failed", fault, **values)
        if held := [self.scores[fold].half_width for fold in folds]:
            measures = {
                "min": min(held),
                "max": max(held),
                "median": median(held),
                "mean": fmean(held),
            }
            values |= {f"cv_{name}": value for name, value in measures.items()}
        reason = self._unproved(folds)
        status: Literal["feasible", "optimal"] = "feasible" if reason else "optimal"
        return ComparisonRow(self.residual, self.aggregator, status, reason, **values)

    def _unproved(self, folds: range) -> str | None:
        stops = {fold: self.scores[fold].stop_reason for fold in (None, *folds)}
        stops = {fold: stop for fold, stop in stops.items() if stop != "proved"}
        what = ["the fit to all rows"] if None in stops else []
        if count := len(stops) - len(what):
            what.append(f"{count} of {len(folds)} folds")
        why = ", ".join(dict.fromkeys(stops.values()))
        unproved = f"not proved ({why}): {' and '.join(what)}" if stops else None
        if self.fit is not None and self.fit.stop_reason == "local":
            start = f"a start that is {unproved}" if unproved else "a proved start"
            return f"a local minimum, from {start}"
        return unproved
