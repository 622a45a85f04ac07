"""Sparse hyperplanes among many columns: the search sees only the most telling.

A predictor that matters to some hyperplane moves the mean of the response, or, if hyperplanes
disagree on its sign, the spread. The descent that follows may bring any other column back.
"""

from dataclasses import replace

import numpy as np

import planefit
from planefit.numerics import TINY, Floats

_PREDICTORS = 16


def _agreement(values: Floats, response: int) -> Floats:
    """Return the size of each column's rank correlation with the response."""
    ranks = np.argsort(np.argsort(values, axis=0, kind="stable"), axis=0) - (len(values) - 1) / 2
    ranks *= np.ptp(values, axis=0) > 0
    return np.abs(ranks[:, response] @ ranks) / np.maximum(np.linalg.norm(ranks, axis=0), TINY)


def on_few_columns(
    problem: planefit.Problem, context: planefit.Context
) -> list[planefit.Plane] | None:
    """Return hyperplanes on few columns, or None if the problem is not wide and sparse."""
    wanted = max(_PREDICTORS, problem.count * (problem.max_features or 0))
    # With rows to spare, the search itself chooses better, while it can afford the columns.
    room = problem.n >= 4 * problem.count * problem.d and problem.d <= 4 * wanted
    if not problem.options & {"max_features", "l0"} or problem.d <= wanted + 1 or room:
        return None
    sample = problem.points[:: max(1, problem.n // 5000)]
    spread = np.abs(sample - np.median(sample, axis=0))
    merit = np.hypot(*(_agreement(each, problem.response) for each in (sample, spread)))
    merit[problem.feasible_plane.normal != 0] = np.inf
    merit[problem.response] = -np.inf
    columns = np.sort([problem.response, *np.argsort(-merit, kind="stable")[:wanted]])
    try:
        part = problem.on_columns(columns)
    except planefit.InfeasibleError:
        return None
    penalty = problem.penalty and replace(problem.penalty, response=part.response)
    part = replace(part, count=problem.count, max_features=problem.max_features, penalty=penalty)
    planes = []
    for plane in context.solve(part, prove=False).planes:
        normal, anchor = np.zeros(problem.d), np.zeros(problem.d)
        normal[columns], anchor[columns] = plane.normal, plane.anchor
        planes.append(planefit.Plane(normal, anchor, plane.level))
    return planes
