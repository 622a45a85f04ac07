"""Small programs whose optima follow by hand, or by dynamic programming."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import block_diag, csr_array

from planefit.plugin.program import Indicators, Powers, Program, UnitNorm

INF = np.inf


def known() -> dict[str, tuple[Program, float]]:
    """Return programs with their optima: each feature alone, and each with an integer."""
    programs = {
        # The rows meet at (8/5, 6/5).
        "linear": (_program([-1, -1], [[1, 2], [3, 1]], -INF, [4, 6]), -2.8),
        # With x1 = 1 − x0, the range's lower side gives x0 = −1. The fixed x2 costs 6.
        "free, fixed and ranged": (
            _program(
                [2, 1, 3], [[1, 1, 0], [1, -1, 0]], [1, -3], [1, 5], [-INF, -INF, 2], [INF, INF, 2]
            ),
            6.0,
        ),
        # The gradient (2 x0 + 1, 6 x1) is parallel to the row at (11/8, 5/8).
        "quadratic": (_program([1, 0], [[1, 1]], 2, INF, squares=np.array([1.0, 3.0])), 71 / 16),
        # a·b ≥ 4, so a + 4 b is least at (4, 1).
        "cone": (_program([0, 1, 4], [[1, 0, 0]], 2, 2, cones=np.array([[0, 1, 2]])), 8.0),
        # x^1.5 − 3 x is least at x = 4.
        "power": (
            _program([1, -3], [[0, 1]], 0, 9, powers=Powers(np.array([0]), np.array([1]), 1.5)),
            -4.0,
        ),
        # The ball's inside would give 0. The sphere has a second, worse, local optimum at (0, 1).
        "norm": (_program([2, 3], [[1, 1]], 0, 5, 0, 1, norm=UnitNorm(np.arange(2), 3.0)), 2.0),
        # The switch earns 3, and holds x0 ≤ 8 where it would be 10.
        "indicator": (_switched(3.0), -11.0),
        "idle indicator": (_switched(1.0), -10.0),
    }
    for name, (program, optimum) in list(programs.items()):
        if not program.integer.any():
            programs[f"{name} with an integer"] = _with_integer(program), optimum + 2
    program, optimum = knapsack(12)
    programs["knapsack"] = program, optimum
    programs["knapsack from a poor start"] = replace(program, start=np.zeros(12)), optimum
    # An absolute gap of 1e-6, which is the usual default, would accept any packing.
    programs["knapsack with tiny costs"] = (
        replace(program, cost=program.cost / 1e10),
        optimum / 1e10,
    )
    return programs


def without_optimum() -> dict[str, tuple[Program, str]]:
    """Return programs with the status that each must get."""
    whole = np.ones(2, dtype=bool)
    return {
        "infeasible": (_program([1, 1], [[1, 1]], 3, INF, 0, 1), "infeasible"),
        "unbounded": (_program([-1, 0], [[1, -1]], -INF, 1), "unbounded"),
        "no integer point": (_program([1, 1], [[2, 2]], 3, 3, 0, 5, integer=whole), "infeasible"),
    }


def knapsack(items: int) -> tuple[Program, float]:
    """Return a knapsack whose values follow its weights, so that greedy packings are not best."""
    rng = np.random.default_rng(0)
    weights = rng.integers(100, 1000, items)
    values, room = weights + rng.integers(0, 20, items), int(weights.sum()) // 2
    best = np.zeros(room + 1)
    for weight, value in zip(weights, values, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
    program = _program(-values, [weights], -INF, room, 0, 1, integer=np.ones(items, dtype=bool))
    return program, -float(best[-1])


def _program(
    cost: ArrayLike,
    rows: ArrayLike,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = INF,
    **features: Any,
) -> Program:
    matrix = csr_array(np.array(rows, dtype=np.float64))
    height, width = matrix.shape
    return Program(
        np.full(width, cost, dtype=np.float64),
        np.full(width, lower, dtype=np.float64),
        np.full(width, upper, dtype=np.float64),
        features.pop("integer", np.zeros(width, dtype=bool)),
        matrix,
        np.full(height, row_lower, dtype=np.float64),
        np.full(height, row_upper, dtype=np.float64),
        **features,
    )


def _switched(reward: float) -> Program:
    rows = Indicators(np.array([1]), csr_array(np.array([[1.0, 0.0]])), np.array([8.0]))
    binary = np.array([False, True])
    return _program([-1, -reward], [[1, 0]], 0, 10, 0, [INF, 1], integer=binary, indicators=rows)


def _with_integer(program: Program) -> Program:
    """Add an integer z with 2 z ≥ 3 and a cost of 1: it adds 2, but 1.5 if it is relaxed."""
    return replace(
        program,
        cost=np.append(program.cost, 1.0),
        lower=np.append(program.lower, 0.0),
        upper=np.append(program.upper, 9.0),
        integer=np.append(program.integer, True),
        matrix=csr_array(block_diag([program.matrix, csr_array([[2.0]])])),
        row_lower=np.append(program.row_lower, 3.0),
        row_upper=np.append(program.row_upper, INF),
        squares=None if program.squares is None else np.append(program.squares, 0.0),
    )
