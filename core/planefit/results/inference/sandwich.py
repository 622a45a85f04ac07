"""The sandwich of an M-estimate, which solves Σ ψ(r_i) z_i = 0.

To first order its error is the sum of the rows' influences, −H⁻¹ ψ(r_i) z_i, where

    H = Σ ψ′(r_i) z_i z_iᵀ − Q Σ ψ(r_i) r_i

is the criterion's Hessian in the chart. The covariance is the sum of their outer products. An
estimated scale, or a first fit that chose the rows, adds its own influence to each row's.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from planefit.errors import InputError
from planefit.numerics import Floats, triangular_factor
from planefit.problem.scaled.m_scale import MScale
from planefit.results.inference.chart import Chart, Spread
from planefit.results.inference.scores import Score, power_score
from planefit.results.statistics.exactness import rows_on_plane
from planefit.results.statistics.outliers import find_outliers

# A Hessian is singular if its least eigenvalue is below this fraction of its largest.
_SINGULAR = 1e-10
# The correction for leverage multiplies a row's influence by at most 1 / (1 − this).
_MOST_LEVERAGE = 0.9
# Where ψ is cut, H is a small difference of large terms. It is used only if its standard error is
# below this fraction of it, in every direction.
_MOST_NOISE = 0.2
# A row within this fraction of the bandwidth lies on the hyperplane, to a solver's accuracy.
_AT_CORNER = 1e-6


class FlatCriterionError(InputError):
    """The rows do not show the criterion to curve upwards in every direction at the fit."""

    def __init__(self) -> None:
        super().__init__(
            "a sandwich does not apply, because the rows do not show how the criterion curves at "
            "the fit: there are too few, or its threshold lies well within the noise; keep more "
            'rows, or try the method "bootstrap"'
        )


def inverted(hessian: Floats) -> Floats | None:
    """Return the inverse of a symmetric matrix, or None unless it is positive definite."""
    values, vectors = np.linalg.eigh(hessian)
    return (vectors / values) @ vectors.T if values[0] > _SINGULAR * values[-1] else None


def _inverse(hessian: Floats) -> Floats:
    if (inverse := inverted(hessian)) is None:
        raise FlatCriterionError
    return inverse


@dataclass(frozen=True, eq=False)
class _Equation:
    """The terms of Σ ψ(r_i) z_i and of its derivative."""

    z: Floats  # (n, q)
    psi: Floats  # (n,)
    slopes: Floats  # (n,)
    hessian: Floats  # (q, q)

    @classmethod
    def of(cls, chart: Chart, z: Floats, distances: Floats, score: Score) -> _Equation:
        psi, slopes = score.psi(distances), score.slopes(distances)
        return cls(z, psi, slopes, z.T @ (z * slopes[:, None]) - psi @ distances * chart.curvature)

    def left_out(self) -> Floats:
        """Return ψ / (1 − leverage), (n,). As in HC3, that is a row's ψ if it is left out."""
        leverages = self.slopes * np.einsum("ij,ij->i", self.z @ _inverse(self.hessian), self.z)
        return self.psi / (1 - np.clip(leverages, 0.0, _MOST_LEVERAGE))

    def noise(self) -> float:
        """Return the largest relative standard error among the Hessian's eigenvalues."""
        values, vectors = np.linalg.eigh(self.hessian)
        terms = self.slopes[:, None] * (self.z @ vectors) ** 2
        return float(np.max(np.sqrt(len(terms)) * terms.std(axis=0) / values))


def at_given_scale(chart: Chart, score: Score) -> Spread:
    """Return the spread of a fit whose ψ was fixed beforehand."""
    equation = _Equation.of(chart, chart.design, chart.outcome.distances, score)
    if score.shape == "corner":
        equation = replace(equation, psi=_evened_at_corner(chart, score, equation.psi))
    root = triangular_factor(equation.z * equation.left_out()[:, None]) @ _inverse(equation.hessian)
    about = "a sandwich" if score.shape == "smooth" else "a sandwich with a kernel density"
    return chart.linearised("sandwich", about, root)


def _evened_at_corner(chart: Chart, score: Score, psi: Floats) -> Floats:
    """Return ψ, (n,), with its root mean square at each row that lies on the hyperplane.

    Rounding would otherwise choose such a row's side. For the quantile q, ψ is q with probability
    1 − q and else q − 1, so its mean square is q(1 − q): the product of its sizes on the two sides.
    """
    near = np.full(len(psi), _AT_CORNER * score.step)
    on_plane = rows_on_plane(chart.outcome) | (np.abs(chart.outcome.distances) <= near)
    above, below = (np.sqrt(np.abs(score.psi(side))) for side in (near, -near))
    return np.where(on_plane, above * below, psi)


def at_estimated_scale(chart: Chart, score: Score) -> Spread:
    """Return the spread of an S- or MM-estimate, after Croux, Dhaene and Hoorelbeke (2003).

    The scale s solves Σ (ρ₀(r₀_i / s) − b) = 0 at the S-estimate's distances r₀. So row i changes
    log s by (ρ₀_i − b) / Σ ψ₀ r₀, and a change of log s moves Σ ψ z by −Σ ψ′ r z. That vanishes
    for symmetric noise, but not with outliers on one side.
    """
    outcome = chart.outcome
    first = outcome.searched
    m_scale = first.problem.criterion
    assert isinstance(m_scale, MScale)
    loss = m_scale.at_scale(first.objective)
    equation = _Equation.of(chart, chart.design, outcome.distances, score)
    pull = (equation.slopes * outcome.distances) @ equation.z
    pull /= loss.subgradient(first.distances) @ first.distances
    b = m_scale.breakdown * float(loss.rho(np.array([loss.threshold]))[0])
    excess = chart.weights * (loss.rho(np.abs(first.distances)) - b)
    # The MM-estimate needs no correction for small samples, and without one it agrees with R.
    psi = equation.left_out() if first is outcome else equation.psi
    terms = equation.z * psi[:, None] - np.outer(excess, pull)
    # The paper takes the variance of ρ₀ as E ρ₀² − b², which is a little less than E (ρ₀ − b)²
    # since the ρ₀ add up to (n − q)·b. On very few rows, that may leave no covariance at all.
    meat = terms.T @ terms
    published = meat + 2 * b * chart.weights.mean() * excess.sum() * np.outer(pull, pull)
    values, vectors = np.linalg.eigh(meat if inverted(published) is None else published)
    root = (vectors * np.sqrt(np.maximum(values, 0.0))).T @ _inverse(equation.hessian)
    return chart.linearised("sandwich", "a sandwich that allows for the estimated scale", root)


def trimmed(chart: Chart, score: Score) -> Spread:
    """Return the spread of a fit whose ψ is cut, or of its refit. `score` is the first fit's.

    A move of the first fit carries rows across the cut-off for outliers, and so moves the refit's
    equation by E times as much. E is what the cut takes from the Hessian of least squares.

    The noise in H lowers the degrees of freedom, by Satterthwaite's rule.
    """
    outcome = chart.outcome
    first = outcome.refit_of or outcome
    z = chart.design_of(first.problem.points)
    equation = _Equation.of(chart, z, first.distances, score)
    influences = (z * equation.psi[:, None]) @ _inverse(equation.hessian)
    if (noise := equation.noise()) > _MOST_NOISE:
        raise FlatCriterionError
    if first is not outcome:
        outliers = find_outliers(first)
        cut = replace(score, psi=power_score(first, 2.0, 1.0, outliers.cutoff))
        # The chart is white on the refit's rows, so their Σ weight·z zᵀ is I.
        gram, scores = np.eye(chart.size), chart.weights * outcome.distances
        influences = influences @ (gram - z.T @ (z * cut.slopes(first.distances)[:, None]))
        carried = np.linalg.norm(influences)
        influences[~outliers.mask] += chart.design * scores[:, None]
        noise *= float(carried / np.linalg.norm(influences))
        influences = influences @ _inverse(gram - scores @ outcome.distances * chart.curvature)
    df = 1 / (1 / chart.df + 2 * noise**2)
    about = "a sandwich with a kernel density at the cut-off"
    return chart.linearised("sandwich", about, triangular_factor(influences), df)
