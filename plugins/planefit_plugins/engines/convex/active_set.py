"""An active-set method with long steps, for a quadratic plus a sum of hinges.

It minimises ½ xᵀHx + c·x + Σ_j max(0, s_j), where s = A x + b. The working set holds rows at their
kinks. A step heads for the minimum with every other row on its present side, and stops at the
lowest point of that line, across any number of kinks. At such a minimum, a row whose multiplier
lies outside [0, 1] is set free.
"""

import numpy as np

from planefit.numerics import TINY, Floats
from planefit_plugins.engines.lazy import scipy
from planefit_plugins.engines.meter import Meter

# Added to H, in coordinates where its scale is 1, so that every working set has a minimum.
_PROXIMAL = 1e-13
# Offsets move by this much of their row's length, so that no two kinks tie.
_JITTER = 1e-12
# A multiplier may leave its range by what moves the gradient this much.
_DUAL_SLACK = 1e-12
# A row this near to the span of the working set cannot join it.
_DEPENDENT = 1e-9


def minimise_quadratic(
    hessian: Floats, cost: Floats, rows: Floats, offsets: Floats, meter: Meter
) -> tuple[Floats, Floats]:
    """Start from x = 0. Return x (q,), and a multiplier in [0, 1] for each row.

    `hessian` is H (q, q), `cost` is c (q,), `rows` is A (m, q), and `offsets` is b (m,).
    """
    m, q = rows.shape
    hessian = hessian + _PROXIMAL * np.eye(q)
    lengths = np.maximum(np.sqrt(np.vecdot(rows, rows)), TINY)
    s = offsets + _JITTER * lengths * (np.random.default_rng(0).random(m) - 0.5)
    working = _rows_at_kinks(rows, offsets, lengths)
    s[working] = 0.0
    above = s > 0
    axes, factor = np.linalg.qr(rows[working].T, mode="complete")
    # `held` has the multipliers of the working rows. `lowest` says that x is the minimum for the
    # present working set and sides.
    x, lowest = np.zeros(q), False
    for _ in range(200 + 60 * q):
        meter.tick(40, m * (q + 12) + 6 * q * q + 2 * q * q * (q - len(working)))
        k = len(working)
        gradient = hessian @ x + cost + above @ rows
        held = -axes[:, :k].T @ gradient
        held = scipy("linalg").solve_triangular(factor[:k], held, check_finite=False) if k else held
        if meter.exhausted:
            break
        if lowest or k == q:
            excess = np.maximum(-held, held - 1) * lengths[working]
            if not k or excess.max() <= _DUAL_SLACK:
                break
            freed = int(excess.argmax())
            above[working.pop(freed)] = held[freed] > 1
            axes, factor = scipy("linalg").qr_delete(
                axes, factor, freed, which="col", check_finite=False
            )
            lowest = False
            continue
        null = axes[:, k:]
        step = -null @ np.linalg.solve(null.T @ hessian @ null, gradient @ null)
        rates = rows @ step
        rates[np.abs(rates) <= _DEPENDENT * lengths * np.linalg.norm(step)] = 0.0
        rates[working] = 0.0
        # Along the step the slope starts at −curvature, and would reach 0 at a length of 1.
        curvature = max(float(step @ hessian @ step), TINY)
        ahead = np.flatnonzero(np.where(above, -rates, rates) > np.abs(s))
        times = np.abs(s[ahead] / rates[ahead])
        order = np.argsort(times, kind="stable")
        ahead, times = ahead[order], times[order]
        jumps = np.append(0.0, np.abs(rates[ahead]).cumsum())
        passed = int(np.searchsorted(curvature * times + jumps[1:], curvature))
        length = 1 - jumps[passed] / curvature
        above[ahead[:passed]] ^= True
        lowest = not passed
        if passed < len(ahead) and times[passed] < length:
            length, row, lowest = times[passed], int(ahead[passed]), False
            axes, factor = scipy("linalg").qr_insert(
                axes, factor, rows[row], k, which="col", check_finite=False
            )
            working.append(row)
            above[row] = False
        x += length * step
        s += length * rates
        s[working] = 0.0
    multipliers = above.astype(np.float64)
    if len(held) == len(working) and (k := len(working)):
        multipliers[working] = np.clip(held, 0.0, 1.0)
        residuals = rows[working] @ x + offsets[working]
        x -= axes[:, :k] @ scipy("linalg").solve_triangular(
            factor[:k], residuals, trans="T", check_finite=False
        )
    return x, multipliers


def _rows_at_kinks(rows: Floats, offsets: Floats, lengths: Floats) -> list[int]:
    """Return independent rows that start at their kinks, as most do under an ℓ1 penalty."""
    near = np.flatnonzero((np.abs(offsets) <= _JITTER * lengths) & (lengths > TINY))
    near = near[: rows.shape[1]]
    if not len(near):
        return []
    heights = np.abs(np.diag(np.linalg.qr(rows[near].T, mode="r")))
    return list(near[heights > 1e3 * _DEPENDENT * lengths[near]].tolist())
