"""Regression on Σ |r|^p for p > 1, by Newton's method with a backtracking line search."""

import numpy as np

import planefit
from planefit.numerics import EPS, TINY, Floats
from planefit_plugins.engines.meter import Meter

_ITERATIONS = 60
# The relative Newton decrement at which to stop. θ is then right to about half as many digits
# before the last step, and to nearly all after it.
_DECREMENT = 1e-14
# For p < 2 the curvature at r = 0 is infinite; it is read at this share of the largest |r|.
_LEAST_RESIDUAL = 1e-12
_HALVINGS = 40


def least_squares(z: Floats, y: Floats, gram: Floats | None = None) -> Floats:
    """Return the θ that minimises ‖y + z θ‖₂.

    Frames are white through a QR factorisation, so their Gram matrix is near the identity and
    safe to use. On any other z, an orthogonal method takes over.
    """
    gram = z.T @ z if gram is None else gram
    lengths = np.sqrt(np.maximum(np.diag(gram), TINY))
    gram = gram / lengths / lengths[:, None]
    if np.linalg.eigvalsh(gram)[0] > 1e-3:
        return -np.linalg.solve(gram, y @ z / lengths) / lengths
    # A column that is only rounding must not be blown up to the size of the others.
    lengths = np.maximum(lengths, np.sqrt(len(z)))
    return -np.linalg.lstsq(z / lengths, y, rcond=1e4 * EPS)[0] / lengths


def newton(
    z: Floats, y: Floats, p: float, meter: Meter, gram: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the θ that minimises Σ |y + z θ|^p, and a dual vector."""
    n, q = z.shape
    theta = least_squares(z, y, gram)
    r = y + z @ theta
    meter.tick(30, n * q * (q / 8 + 2))
    if p == 2:
        # One refinement restores the digits that a large y, nearly explained, cancels.
        if r @ r < 1e-4 * (y @ y):
            theta += least_squares(z, r, gram)
            r = y + z @ theta
        return theta, r
    measure = planefit.Weights(np.ones(n), p).root
    if measure(y) < measure(r):
        theta, r = np.zeros(q), y
    dual = r
    for _ in range(_ITERATIONS):
        meter.tick(40, n * (q * (q / 8 + 3) + 60))
        unit = np.abs(r).max()
        if unit == 0:
            break
        scaled = r / unit
        curvature = np.maximum(np.abs(scaled), _LEAST_RESIDUAL) ** (p - 2)
        slopes = curvature * scaled
        value = slopes @ scaled
        hessian = (z.T * curvature) @ z
        step = -np.linalg.lstsq(hessian, slopes @ z, rcond=EPS)[0] / (p - 1)
        change = z @ step
        # The slopes after the step, to first order. They are orthogonal to z, so dual feasible.
        dual = slopes + (p - 1) * curvature * change
        fall = -p * (slopes @ change)
        if fall <= _DECREMENT * value or meter.late:
            return theta + unit * step * (abs(fall) <= _DECREMENT * value), dual
        length = _step_length(scaled, change, p, value, fall)
        if length == 0:
            break
        theta = theta + unit * length * step
        r = y + z @ theta
    return theta, dual


def _step_length(r: Floats, change: Floats, p: float, value: float, fall: float) -> float:
    """Return a length that gains 30% of the predicted `fall` (Armijo's rule), or else 0."""

    def at(length: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.sum(np.abs(r + length * change) ** p))

    length = 1.0
    for _ in range(_HALVINGS):
        reached = at(length)
        if reached <= value - 0.3 * length * fall:
            # Far from the optimum a high power makes Newton's step too short.
            while p > 2 and length < p and (further := at(2 * length)) < reached:
                length, reached = 2 * length, further
            return length
        length /= 2
    return 0.0
