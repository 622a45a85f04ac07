"""The multistart's first sample, compiled, for sets so small that its Python would dominate.

Every step is one of the multistart's own kernels. The criterion is the sum of the `kept` smallest
squares or, if `kept` is 0, Σ min(ε, threshold)². A set's `columns`, (width, n), are a design
transposed, and its `factor`, (k, width), gives N(θ) = ‖factor @ θ‖₂. Nothing here is part of a
proof.

No kernel returns an array: Numba would run Python to wrap it, and turn a Ctrl-C into `SystemError`.
"""

import math

import numpy as np

from planefit.numerics import Floats
from planefit_plugins.engines.compiled import kernel
from planefit_plugins.engines.heuristics.kernels import (
    draw_independent,
    nearest,
    solve,
    trim,
    truncate,
    update_grams,
)

# The proximal term of a refit, as in `heuristics.least_squares`.
_RIDGE = 1e-11
# The relative gain that earns another step. The kept rows are solved exactly afterwards.
_GAIN = 1e-9


@kernel
def _normalise(factor: Floats, thetas: Floats, directions: Floats) -> None:
    """Scale each θ to N = 1, and write the direction in which points project onto it."""
    width = thetas.shape[1]
    for s in range(len(thetas)):
        square = 0.0
        for j in range(width):
            directions[s, j] = 0.0
        for k in range(len(factor)):
            entry = 0.0
            for j in range(width):
                entry += factor[k, j] * thetas[s, j]
            for j in range(width):
                directions[s, j] += entry * factor[k, j]
            square += entry * entry
        scale = 1 / math.sqrt(square)
        for j in range(width):
            thetas[s, j] *= scale


def concentrate(
    columns: Floats, factor: Floats, kept: int, threshold: float, thetas: Floats, steps: int
) -> tuple[Floats, Floats]:
    """Step each θ, (fits, width), in place, until none gains or `steps` times.

    Return the square root of each one's objective, and the marks of its kept rows, (fits, n).
    """
    roots, marks = np.empty(len(thetas)), np.empty((len(thetas), columns.shape[1]))
    _concentrate(columns, factor, kept, threshold, thetas, steps, roots, marks)
    return roots, marks


@kernel
def _concentrate(
    columns: Floats,
    factor: Floats,
    kept: int,
    threshold: float,
    thetas: Floats,
    steps: int,
    roots: Floats,
    marks: Floats,
) -> None:
    (count, width), n = thetas.shape, columns.shape[1]
    residuals, held = np.empty((count, n)), np.zeros((count, n))
    grams, directions = np.zeros((count, width, width)), np.empty((count, width))
    norms, labels = np.empty((3, count)), np.empty((0, 0), dtype=np.intp)
    for step in range(steps + 1):
        _normalise(factor, thetas, directions)
        nearest(columns, thetas.reshape(count, 1, width), residuals, labels)
        if kept:
            trim(residuals, kept, marks, norms)
        else:
            truncate(residuals, threshold, marks, norms)
        gains = step == 0
        for s in range(count):
            gains |= norms[2, s] < roots[s] * (1 - _GAIN)
            roots[s] = norms[2, s] if norms[2, s] < math.inf else math.inf
        if step == steps or not gains:
            break
        update_grams(columns, marks, held, grams)
        solve(grams, directions, thetas, _RIDGE)
        for s in range(count):
            for i in range(n):
                held[s, i] = marks[s, i]


@kernel
def elemental(columns: Floats, factor: Floats, seed: int, thetas: Floats) -> None:
    """Move each θ, in place, to a hyperplane through random rows, as `starts.elemental` does."""
    count, width = thetas.shape
    picks, directions = np.empty((count, width - 1), dtype=np.intp), np.empty((count, width))
    draw_independent(columns, seed, picks)
    grams = np.zeros((count, width, width))
    for s in range(count):
        for row in picks[s]:
            for j in range(width):
                for k in range(width):
                    grams[s, j, k] += columns[j, row] * columns[k, row]
    _normalise(factor, thetas, directions)
    solve(grams, directions, thetas, _RIDGE)


@kernel
def leaders(thetas: Floats, roots: Floats, chosen: Floats) -> None:
    """Fill `chosen` with the θ that have the least distinct roots, the best first."""
    last, best = -1.0, 0
    for place in range(len(chosen)):
        least = math.inf
        for s in range(len(roots)):
            if last < roots[s] < least:
                best, least = s, roots[s]
        last = least * (1 + _GAIN)
        for j in range(thetas.shape[1]):
            chosen[place, j] = thetas[best, j]
