"""The errors of a regression quantile: a sandwich with each row's own density at the hyperplane.

    cov = τ(1 − τ) H⁻¹ (Σ weight² z zᵀ) H⁻¹,    H = Σ weight·f z zᵀ.

As Hendricks and Koenker proposed, f_i = 2h / (the gap at row i between the quantiles τ ± h), with
Hall and Sheather's bandwidth h. This is the method that Koenker calls "nid".
"""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from planefit.errors import InputError
from planefit.numerics import Floats, triangular_factor
from planefit.plugin.clock import Clock
from planefit.plugin.registry import installed
from planefit.problem.losses import ConvexLoss
from planefit.problem.problem import Problem
from planefit.results.inference.chart import Chart, Spread
from planefit.results.inference.sandwich import inverted
from planefit.results.statistics.exactness import rounding_errors
from planefit.solve.dispatch import dispatch
from planefit.solve.plans import Choice

# Two quantiles meet at a row if their gap is below this fraction of a typical residual, plus
# the rounding of each.
_MEETING = 1e-8


def check_form(problem: Problem) -> tuple[float, Floats] | None:
    """Return τ and (n,) weights if the criterion is Σ weight·max((τ − 1)·r, τ·r), or else None."""
    if problem.ordered:
        if not (problem.weights.constant and problem.weights.p == 1):
            return None
        return 0.5, np.ones(problem.n) if problem.factors is None else problem.factors
    pieces = problem.criterion.pieces() if isinstance(problem.criterion, ConvexLoss) else None
    if pieces is None:
        return None
    squares, low, high = (np.broadcast_to(each, problem.n) for each in pieces)
    if squares.any() or not (low.all() and high.all()):
        return None
    shares = high / (high - low)
    return (float(shares[0]), high - low) if np.allclose(shares, shares[0], 1e-12, 0) else None


def bandwidth(share: float, n: int) -> float:
    """Return Hall and Sheather's h for 95% intervals, halved until share ± h lies in (0, 1)."""
    normal = NormalDist()
    x = normal.inv_cdf(share)
    h = float(
        (normal.inv_cdf(0.975) ** 2 * 1.5 * normal.pdf(x) ** 2 / (2 * x * x + 1) / n) ** (1 / 3)
    )
    while h >= min(share, 1 - share):
        h /= 2
    return h


def local_density(chart: Chart) -> Spread:
    """Return the spread of a fit along one axis whose criterion has a `check_form`."""
    outcome = chart.outcome
    form = check_form(outcome.problem)
    assert form is not None
    share, weights = form
    h = bandwidth(share, outcome.problem.n)
    below, above = (_residuals_at(chart, share + step, weights) for step in (-h, h))
    gaps = below - above
    errors = rounding_errors(outcome.plane, outcome.problem.points)
    apart = gaps > _MEETING * chart.typical() + 2 * (errors + np.median(errors))
    densities = np.divide(2 * h, gaps, out=np.zeros(len(gaps)), where=apart)
    z = chart.design
    inverse = inverted(z.T @ (z * (weights * densities)[:, None]))
    if inverse is None:
        raise InputError(
            f"the density at the hyperplane cannot be estimated, because the quantiles "
            f"{share - h:.3g} and {share + h:.3g} meet at {np.count_nonzero(~apart)} of "
            f"{len(gaps)} rows: there are too few rows, or too many tied responses; "
            'try the method "bootstrap"'
        )
    root = np.sqrt(share * (1 - share)) * triangular_factor(z * weights[:, None]) @ inverse
    spread = chart.linearised("sandwich", "a sandwich with a local density", root)
    if (crossed := np.count_nonzero(~apart)) > chart.size:
        note = f"The neighbouring quantiles cross at {crossed} rows, so the errors are rough."
        return replace(spread, notes=(note,))
    return spread


class _Neighbour(ConvexLoss):
    """The check loss of a neighbouring quantile. Core cannot ask a plugin for one."""

    name = "neighbouring quantile"

    def __init__(self, share: float, weights: Floats) -> None:
        self._low, self._high = (share - 1) * weights, share * weights

    def pieces(self) -> tuple[float, Floats, Floats]:
        return 0.0, self._low, self._high

    def subgradient(self, distances: Floats) -> Floats:
        return np.where(distances < 0, self._low, self._high)

    def value(self, distances: Floats) -> Floats:
        return np.sum(self.subgradient(distances) * distances, axis=-1)


def _residuals_at(chart: Chart, share: float, weights: Floats) -> Floats:
    """Return the signed distances, (n,), from another quantile's fit under the same equalities."""
    problem, settings = chart.outcome.problem, chart.outcome.settings
    constraints = problem.constraints
    if constraints is not None:
        # A limit that holds only one neighbour back would pass for a higher density.
        limits = {"inequalities": constraints.inequalities[:0], "within": None, "outside": None}
        constraints = replace(constraints, **limits) if len(constraints.equalities) else None  # type: ignore[arg-type]
    loss = _Neighbour(share, weights)
    problem = replace(problem, aggregator=loss, sample_weight=None, constraints=constraints)
    settings = replace(settings, time_limit=None, verbose=False, backend_options=None)
    found = dispatch(problem, Choice(native_only=True), settings, installed(), Clock())
    if found.stop_reason == "interrupted":
        raise KeyboardInterrupt
    return found.distances
