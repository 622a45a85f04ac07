"""How a formulation orders the distances, and the ordering that most of them share.

Any λ is a sum of *centra sums*. Each takes the m nearest rows, and gives them weights that never
fall, which is a sum of k-centra and so convex. Its value is the least over all choices of m rows,
since any other choice is further at every rank. So it needs one binary a row, and none if m = n.

A k-centrum, the sum of the k largest z, is min over t of k·t + Σ max(z_i − t, 0). This is the
linear programming dual of choosing k of the z, as in the formula for conditional value at risk.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from collections.abc import Callable

    import planefit
    from planefit.numerics import Floats, Indices
    from planefit_plugins.modelling.model import Model


@dataclass(frozen=True)
class ModelSize:
    """At most what an ordering adds to a model, apart from the powers' own variables and rows."""

    variables: int
    rows: int
    binaries: int = 0
    #: How many variables it raises to p.
    powers: int = 0
    #: Whether rows use those powers, so that a quadratic objective cannot stand for them.
    powers_in_rows: bool = False


@dataclass(frozen=True)
class Ordering:
    """How one formulation makes Σ λ_i ε_(i)^p the objective."""

    #: The size for a criterion, known before anything is built, or why it does not apply.
    size: Callable[[planefit.Weights], ModelSize | str]
    write: Callable[[Model], None]


@dataclass(frozen=True)
class CentraSum:
    """Σ weight × (the sum of the k largest among the `kept` smallest ε^p)."""

    kept: int
    #: (k, weight) of each k-centrum, by ascending k.
    centra: tuple[tuple[int, float], ...]

    @property
    def is_quantile(self) -> bool:
        """Whether it weighs the rank `kept` alone."""
        return len(self.centra) == 1 and self.centra[0][0] == 1


def decompose(lambdas: Floats, steps: Indices | None = None) -> list[CentraSum]:
    """Return a centra sum for each rank after which λ falls, the last rank among them.

    The bar chart of λ is cut into horizontal slabs. A slab of height h over the ranks a + 1 to m
    is h times an (m − a)-centrum of the m nearest rows. Those that end at one m make one sum.
    `steps` holds the ranks at which λ changes, and spares a pass over λ.
    """
    if steps is None:
        steps = np.flatnonzero(np.diff(lambdas)) + 1
    sums = []
    # A stack of the slabs that have not ended: the rank at which each began, its bottom and top.
    slabs: list[tuple[int, float, float]] = []
    previous = 0.0
    for rank in (0, *steps.tolist(), len(lambdas)):
        weight = float(lambdas[rank]) if rank < len(lambdas) else 0.0
        if weight > previous:
            slabs.append((rank, previous, weight))
        ended = []
        while slabs and slabs[-1][2] > weight:
            began, bottom, top = slabs.pop()
            ended.append((rank - began, top - max(bottom, weight)))
            if bottom < weight:
                slabs.append((began, bottom, weight))
        if ended:
            sums.append(CentraSum(rank, tuple(ended)))
        previous = weight
    return sums


def size(weights: planefit.Weights) -> ModelSize:
    """Return the size of what `write` adds."""
    sums, n = decompose(weights.lambdas, weights.steps), weights.n
    choosing = sum(each.kept < n for each in sums)
    powers = sum(1 if each.is_quantile else n for each in sums)
    # A k-centrum of all the kept rows is a plain sum, and needs no threshold.
    centra = sum(k < each.kept for each in sums if not each.is_quantile for k, _ in each.centra)
    return ModelSize(
        variables=choosing * n + powers + centra * (n + 1),
        rows=2 * n * len(sums) + choosing + max(choosing - 1, 0) * n + centra * n,
        binaries=choosing * n,
        powers=powers,
        powers_in_rows=centra > 0,
    )


def write(model: Model) -> None:
    """Add the centra sums of the model's λ to its objective."""
    builder, chosen_before = model.builder, None
    for each in decompose(model.lambdas):
        nearest = model.ranks < each.kept
        start = model.start * nearest
        # A row that is not chosen may take ε = 0, and so is none of the largest. A quantile needs
        # only one ε, which bounds all the chosen rows.
        distances = builder.variables(
            start.max(keepdims=True) if each.is_quantile else start, 0.0, model.caps[each.kept - 1]
        )
        if each.kept == model.n:
            model.bound(distances)
        else:
            chosen = builder.binaries(nearest.astype(np.float64))
            builder.rows((chosen[None], 1.0), lower=each.kept, upper=each.kept)
            model.bound_if(distances, chosen)
            if chosen_before is not None:
                # The nearest rows are the best choice for every sum, so the choices are nested.
                builder.rows((chosen_before, 1.0), (chosen, -1.0), upper=0.0)
            chosen_before = chosen
        _add_centra(model, each, distances)


def _add_centra(model: Model, total: CentraSum, distances: Indices) -> None:
    """Add weight × (k·t + Σ_i e_i) for each k-centrum, with e_i ≥ max(ε_i^p − t, 0)."""
    if total.is_quantile or total.centra[0][0] == total.kept:
        model.add_cost(distances, total.centra[0][1])
        return
    builder, powers = model.builder, model.raised(distances)
    values, most = builder.start[powers], builder.upper[powers].max()
    counts, weights = (np.array(column) for column in zip(*total.centra, strict=True))
    plain_sum = counts == total.kept
    builder.cost[powers] += weights[plain_sum].sum()
    counts, weights = counts[~plain_sum], weights[~plain_sum]
    # At the start, each t is the k-th largest value, where the minimum is attained.
    kth_largest = np.sort(values)[-counts]
    thresholds = builder.variables(kth_largest, 0.0, most)
    excess = builder.variables(np.maximum(values - kth_largest[:, None], 0.0), 0.0, most)
    builder.rows(
        (np.tile(powers, len(counts)), 1.0),
        (thresholds.repeat(model.n), -1.0),
        (excess.ravel(), -1.0),
        upper=0.0,
    )
    builder.cost[thresholds] = weights * counts
    builder.cost[excess] = weights[:, None]
