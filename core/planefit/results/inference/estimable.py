"""Which new rows a fit with redundant columns can speak for.

On the fitted rows, a redundant column is a combination of the others, so the data say nothing of
its own coefficient. The response at a new row is estimable only if that row keeps the combination.
An empty cell of an interaction is the usual row that does not.
"""

import math

import numpy as np

from planefit.numerics import EPS, Floats, Mask
from planefit.results.inference.chart import Chart

# A row keeps a relation if it misses by less than this fraction of the terms about the centre,
# plus this multiple of the most that rounding moves a fitted row.
_SHARE_OF_TERMS, _ROUNDINGS = math.sqrt(EPS), 16.0


def relations_of(chart: Chart) -> tuple[Floats, Floats]:
    """Return V, (d − 1, r), and a slack, (r,), for the r redundant columns.

    Every fitted row x of predictors has |(x − centre)·V| ≤ slack.
    """
    problem = chart.outcome.problem
    predictors = np.delete(np.arange(problem.d), problem.response)
    dropped = np.isin(predictors, list(problem.redundant))
    relations = np.eye(len(predictors))[:, dropped]
    if not dropped.any():
        return relations, np.zeros(0)
    centre = chart.centre[predictors]
    x = problem.points[:, predictors] - centre
    sizes = np.abs(x).max(axis=0)
    units = np.where(sizes > 0, sizes, 1.0)[~dropped]
    relations[~dropped] = (
        -np.linalg.lstsq(x[:, ~dropped] / units, x[:, dropped])[0] / units[:, None]
    )
    rounding = np.abs(x @ relations).max(axis=0) + EPS * np.abs(centre) @ np.abs(relations)
    return relations, _ROUNDINGS * rounding + _SHARE_OF_TERMS * sizes @ np.abs(relations)


def breaks_relations(offsets: Floats, relations: Floats, slack: Floats) -> Mask:
    """Return (m,) flags for the new rows, (m, d − 1) about the centre, that are not estimable."""
    allowed = slack + _SHARE_OF_TERMS * np.abs(offsets) @ np.abs(relations)
    return np.asarray((np.abs(offsets @ relations) > allowed).any(axis=1))
