"""A plain search for good hyperplanes, against which a bound is held where no optimum is known.

It reads only `dual_norm`, `value` and `weighted`, so a plugin's other declarations cannot mislead
it. It honours every option of the problem.
"""

from itertools import chain, combinations, islice

import numpy as np

from planefit.numerics import Floats, Mask
from planefit.problem.contracts import OrderedAggregator
from planefit.problem.problem import Problem

_STARTS, _KEPT, _ROUNDS, _MOVES = 300, 6, 120, 24
# Over all the rounds, the steps shrink from the size of the data to about 1e-7 of it.
_SHRINK = 0.875
# The sets of predictors that are searched, where there is a choice.
_SUPPORTS = 16


def objectives(problem: Problem, betas: Floats, points: Floats) -> Floats:
    """Return the objective of groups of (β0, w) on these points, (..., count, 1 + d) to (...)."""
    lengths = np.asarray(problem.residual.dual_norm(betas[..., 1:]))
    defined = lengths > 0
    residuals = betas[..., :1] + betas[..., 1:] @ points.T
    # An aggregator need not be even, and counts a response above the hyperplane as positive.
    signs = np.where(betas[..., 1 + problem.response] > 0, 1.0, -1.0)
    distances = residuals * (signs / np.where(defined, lengths, 1.0))[..., None]
    if (classes := problem.classes) is not None:
        distances = classes.costs(-distances * signs[..., None])
    nearest = np.abs(distances).argmin(axis=-2, keepdims=True)
    distances = np.take_along_axis(distances, nearest, axis=-2)[..., 0, :]
    aggregator, weights = problem.aggregator, problem.sample_weight
    if weights is not None and isinstance(aggregator, OrderedAggregator):
        distances = distances * weights ** (1 / aggregator.p)
    elif weights is not None:
        aggregator = aggregator.weighted(weights)
    totals = aggregator.value(distances)
    if (penalty := problem.penalty) is not None:
        w = betas[..., 1:]
        sizes = np.abs(np.delete(w, problem.response, axis=-1))
        with np.errstate(all="ignore"):
            coef = sizes / np.abs(w[..., [problem.response]])
            used = np.stack([w[..., [*term.columns]].any(axis=-1) for term in problem.terms], -1)
            terms = {"l0": 1.0 * used, "l1": coef, "l2": coef**2}[penalty.kind]
        totals = totals + penalty.alpha * terms.sum(axis=(-2, -1))
    return np.where(defined.all(axis=-1), totals, np.inf)


def best_found(problem: Problem) -> float:
    """Return the objective of some allowed hyperplanes, usually close to the optimum."""
    terms = [[1 + j for j in term.columns] for term in problem.terms]
    fewest = 0 if problem.max_features is None else len(terms) - problem.max_features
    sizes = range(fewest, problem.d if "l0" in problem.options else fewest + 1)
    dropped = chain.from_iterable(combinations(terms, size) for size in sizes)
    return min(_searched(problem, [*chain(*unused)]) for unused in islice(dropped, _SUPPORTS))


def _searched(problem: Problem, unused: list[int]) -> float:
    """Search the hyperplanes whose β is 0 at the places `unused`."""
    rng, (n, d) = np.random.default_rng(0), problem.points.shape
    centre = np.median(problem.points, axis=0)
    centred = problem.points - centre
    spread = np.ptp(centred, axis=0)
    units = np.append(1.0, np.where(spread > 0, spread, 1.0))
    # β = x @ back, for x in standard units.
    back = np.diag(1 / units)
    back[1:, 0] = -centre / units[1:]
    onto = np.eye(1 + d)
    fixed = onto[unused]
    if problem.constraints is not None:
        fixed = np.vstack([fixed, problem.constraints.equalities @ back.T])
    if len(fixed):
        onto -= np.linalg.pinv(fixed) @ fixed
        onto[:, unused] = 0.0

    def values(x: Floats) -> Floats:
        allowed = _allowed(problem, x @ back).all(axis=-1)
        return np.where(allowed, objectives(problem, x / units, centred), np.inf)

    def projected(x: Floats) -> Floats:
        # A short x is mostly rounding, which breaks the equalities, so it is projected again.
        lengths = np.linalg.norm(x := x @ onto, axis=-1, keepdims=True)
        return (x / np.where(lengths > 0, lengths, 1.0)) @ onto

    design = np.column_stack([np.ones(n), centred]) / units
    subsets = np.argsort(rng.random((_STARTS, problem.count, n)), axis=-1)[..., :d]
    best = np.linalg.svd(design[subsets])[2][..., -1, :]
    if problem.constraints is not None:
        # No hyperplane through d rows need be allowed.
        best = np.concatenate([best, rng.normal(size=best.shape)])
    best = projected(best)
    best = best[np.argsort(values(best))[:_KEPT]]
    for step in 0.5 * _SHRINK ** np.arange(_ROUNDS):
        moves = step * rng.normal(size=(_KEPT, _MOVES, problem.count, d + 1))
        moves[:, 0] = 0.0
        tried = projected(best[:, None] + moves)
        best = tried[np.arange(_KEPT), values(tried).argmin(axis=1)]
    return float(values(best).min())


def _allowed(problem: Problem, betas: Floats) -> Mask:
    """Say which β meet the inequalities and the angles."""
    allowed = np.ones(betas.shape[:-1], dtype=bool)
    if (cone := problem.constraints) is not None:
        slacks = betas @ cone.inequalities.T
        allowed &= (slacks >= 0).all(axis=-1) | ((slacks <= 0).all(axis=-1) & (not cone.oriented))
        allowed &= cone.within is None or cone.within.depth(betas[..., 1:]) >= 0
        allowed &= cone.outside is None or cone.outside.depth(betas[..., 1:]) <= 0
    return allowed
