"""Each of many hyperplanes as a problem of its own, on the rows that count towards it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from planefit.numerics import Floats, Indices, sample_of
from planefit.problem.contracts import OrderedAggregator

if TYPE_CHECKING:
    from planefit.problem.plane import Plane
    from planefit.problem.problem import Problem


def own_problems(
    problem: Problem, planes: Sequence[Plane], labels: Indices, distances: Floats
) -> list[Problem]:
    """Return the problem of each hyperplane. `labels` and `distances` are those of the whole."""
    lambdas = _lambda_of_each_row(problem, distances)
    return [
        _own_problem(problem, plane, np.flatnonzero(labels == label), lambdas)
        for label, plane in enumerate(planes)
    ]


def is_exact(part: Problem, plane: Plane) -> bool:
    """Say whether a hyperplane holds all the rows of its own problem, at no cost."""
    if part.penalty_cost(plane) or not (part.ordered or not part.loss(np.zeros(part.n))):
        return False
    rows = np.arange(part.n)
    return all(part.holds(plane, each) for each in (sample_of(rows), rows))


def _lambda_of_each_row(problem: Problem, distances: Floats) -> Floats | None:
    """Return (n,), the λ of each kept row's rank, or None if the criterion has no λ."""
    if not isinstance(problem.aggregator, OrderedAggregator):
        return None
    weights = problem.aggregator.weights(problem.n)
    if weights.block and not weights.skipped:  # all kept rows have one λ, so no sort is needed
        return np.full(problem.n, weights.lambdas[0])
    lambdas = np.empty(problem.n)
    lambdas[np.argsort(np.abs(problem.weighted(distances)), kind="stable")] = weights.lambdas
    return lambdas


def _own_problem(problem: Problem, plane: Plane, rows: Indices, by_row: Floats | None) -> Problem:
    """Return the problem of one hyperplane on its rows, or on its nearest row if it has none."""
    if not len(rows):
        rows = np.argmin(np.abs(problem.distances(plane)), keepdims=True)
    criterion = None
    if by_row is not None:
        lambdas = by_row[rows]
        if np.ptp(lambdas):
            sizes = np.abs(problem.weighted(problem.distances(plane)))[rows]
            lambdas = lambdas[np.argsort(sizes, kind="stable")]
        # Its furthest row must count, or the criterion would trim rows that are its own.
        lambdas[-1] = lambdas[-1] or 1.0
        criterion = OrderedAggregator.given(lambdas, problem.weights.p)
    places = np.arange(problem.n) if problem.used is None else np.flatnonzero(problem.used)
    used = np.zeros(problem.n if problem.used is None else len(problem.used), dtype=bool)
    used[places[rows]] = True
    return replace(
        problem.on_rows(rows, criterion), count=1, used=used, row_names=problem.row_names
    )
