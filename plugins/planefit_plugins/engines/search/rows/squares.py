"""Weighted least squares bounds for many sets of rows at once.

With G = Σ ω_i z_i z_iᵀ and H its inverse, the least of θᵀGθ / (b·θ)² is 1 / bᵀHb. If
N = max |b·θ|, the least ratio is therefore 1 / max bᵀHb. If N = ‖Aθ‖₂, it is 1 / λ_max(A H Aᵀ), and
the Frobenius norm bounds that eigenvalue. One more row changes H by rank one, so the bound after
adding any row costs no further inverse.
"""

from dataclasses import dataclass

import numpy as np

import planefit
from planefit_plugins.arrays import EPS, TINY, Floats

# Added to a Gram matrix with a unit diagonal, so that a singular one can be inverted. The
# allowance for rounding then cancels its bound.
_RIDGE = 32 * EPS


@dataclass(frozen=True)
class Inverses:
    """For each set: the inverse Gram matrix, and the share of its bound that rounding leaves."""

    matrices: Floats
    trust: Floats


class Squares:
    """The rows of one frame, and its norm as directions or as a Euclidean factor."""

    def __init__(self, frame: planefit.Frame) -> None:
        problem, design = frame.problem, np.ascontiguousarray(frame.design)
        factor = problem.residual.euclidean_factor(problem.d)
        self.euclidean = factor is not None
        rows = problem.residual.extreme_points(problem.d) if factor is None else factor
        self.directions = np.column_stack([np.zeros(len(rows)), rows @ frame.matrix])
        self.design = design
        self.products = (design[:, :, None] * design[:, None, :]).reshape(problem.n, -1)
        # Column by column, the square of a bound on each entry's rounding error.
        axes = np.eye(design.shape[1])
        self.errors = np.column_stack([frame.rounding(axis) for axis in axes]) ** 2

    def invert(self, shares: Floats) -> Inverses:
        """Invert Σ ω_i z_i z_iᵀ for each row of weights ω."""
        width = self.design.shape[1]
        grams = (shares @ self.products).reshape(-1, width, width)
        # A fixed intercept leaves the first column 0. Any length makes it orthogonal to the rest.
        grams[:, 0, 0] += not self.design[0, 0]
        diagonal = np.maximum(np.einsum("bii->bi", grams), TINY**0.5)
        lengths = np.sqrt(diagonal)
        scales = lengths[:, :, None] * lengths[:, None, :]
        grams /= scales
        np.einsum("bii->bi", grams)[...] += width * _RIDGE
        inverses = np.linalg.inv(grams)
        # The inverse's size, which bounds 1 / the least eigenvalue, scales every relative error.
        size = np.sqrt(np.einsum("bij,bij->b", inverses, inverses))
        skew = np.sqrt(size * ((shares @ self.errors) / diagonal).sum(axis=1))
        trust = np.fmax(1 - 4 * width * _RIDGE * size - 2 * skew, 0.0)
        return Inverses(inverses / scales, trust)

    def optimum(self, inverses: Inverses) -> tuple[Floats, Floats]:
        """Return a bound on each set's least ratio, and a θ that nearly attains it."""
        pulled = self.directions @ inverses.matrices
        boxes = np.arange(len(pulled))
        if not self.euclidean:
            tops = np.vecdot(pulled, self.directions)
            best = tops.argmax(axis=1)
            return _quotient(inverses.trust, tops[boxes, best]), pulled[boxes, best]
        forms = pulled @ self.directions.T
        size = np.sqrt(np.einsum("bij,bij->b", forms, forms))
        squared = (forms := forms / size[:, None, None]) @ forms
        top = size * np.einsum("bij,bij->b", squared, squared) ** 0.25
        leading = squared[boxes, np.einsum("bii->bi", squared).argmax(axis=1)]
        return _quotient(inverses.trust, top), np.einsum("bg,bgj->bj", leading, pulled)

    def after_adding(self, inverses: Inverses, share: float) -> Floats:
        """Return the bound of each set with each row added at weight `share`, (sets, rows)."""
        matrices, count = inverses.matrices, len(inverses.trust)
        damping = 1 / (1 / share + matrices.reshape(count, -1) @ self.products.T)
        pulled = self.directions @ matrices
        leans = (pulled.reshape(-1, pulled.shape[2]) @ self.design.T).reshape(
            count, -1, len(self.design)
        )
        # The update subtracts, so the error of the old value is added back in full.
        doubt = 1 - inverses.trust[:, None]
        if not self.euclidean:
            tops = np.vecdot(pulled, self.directions)[:, :, None]
            top = (tops - leans**2 * damping[:, None, :]).max(axis=1) + doubt * tops.max(axis=1)
            return _quotient(inverses.trust[:, None], top)
        forms = pulled @ self.directions.T
        size = np.einsum("bij,bij->b", forms, forms)[:, None]
        crossed = np.einsum("bgn,bgn->bn", leans, forms @ leans) * damping
        own = np.einsum("bgn,bgn->bn", leans, leans) * damping
        return _quotient(
            inverses.trust[:, None], np.sqrt(size * (1 + 4 * doubt) - 2 * crossed + own**2)
        )


def _quotient(trust: Floats, top: Floats) -> Floats:
    return np.where(top > 0, trust / top, 0.0)
