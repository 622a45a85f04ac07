"""Any λ as a sum of layers, each of which is convex once its rows are chosen.

A layer takes the m closest rows, and gives them weights that never fall: a sum of k-centra. Its
value is the least over all choices of m rows, since any other choice is further at every rank.
So it needs one binary a row, and none if m = n.

A k-centrum, the sum of the k largest z, is the least k·t + Σ max(z_i − t, 0) over t.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from planefit_plugins.modelling.outline import Outline

if TYPE_CHECKING:
    from collections.abc import Sequence

    from planefit.numerics import Floats, Indices
    from planefit_plugins.modelling.model import Model


@dataclass(frozen=True)
class Layer:
    """Σ height × (the sum of the `count` largest among the `kept` smallest ε^p)."""

    kept: int
    #: (count, height), by ascending count.
    centra: tuple[tuple[int, float], ...]

    @property
    def single(self) -> bool:
        """Whether it weighs one rank alone."""
        return len(self.centra) == 1 and self.centra[0][0] == 1


def split(lambdas: Floats, steps: Indices | None = None) -> list[Layer]:
    """Return a layer for each fall of λ, the end among them. `steps` spares a pass over λ."""
    if steps is None:
        steps = np.flatnonzero(np.diff(lambdas)) + 1
    layers = []
    # Each open slab of λ's graph: the rank at which it began, its floor and its top.
    slabs: list[tuple[int, float, float]] = []
    level = 0.0
    for rank in (0, *steps.tolist(), len(lambdas)):
        new = float(lambdas[rank]) if rank < len(lambdas) else 0.0
        if new > level:
            slabs.append((rank, level, new))
        closed = []
        while slabs and slabs[-1][2] > new:
            began, floor, top = slabs.pop()
            closed.append((rank - began, top - max(floor, new)))
            if floor < new:
                slabs.append((began, floor, new))
        if closed:
            layers.append(Layer(rank, tuple(closed)))
        level = new
    return layers


def outline(layers: Sequence[Layer], n: int) -> Outline:
    """Return the size of what `write` adds for n rows."""
    choosing = sum(layer.kept < n for layer in layers)
    powers = sum(1 if layer.single else n for layer in layers)
    centra = sum(
        count < layer.kept for layer in layers if not layer.single for count, _ in layer.centra
    )
    return Outline(
        variables=choosing * n + powers + centra * (n + 1),
        rows=2 * n * len(layers) + choosing + max(choosing - 1, 0) * n + centra * n,
        binaries=choosing * n,
        powers=powers,
        powers_in_rows=centra > 0,
    )


def write(model: Model) -> None:
    """Add the layers of the model's λ to its objective."""
    builder, smaller = model.builder, None
    for layer in split(model.lambdas):
        close = model.ranks < layer.kept
        start = model.start * close
        # A row that is not chosen may take ε = 0, and so is none of the largest.
        sizes = builder.variables(
            start.max(keepdims=True) if layer.single else start, 0.0, model.caps[layer.kept - 1]
        )
        if layer.kept == model.n:
            model.bound(sizes)
        else:
            chosen = builder.binaries(close.astype(np.float64))
            builder.rows((chosen[None], 1.0), lower=layer.kept, upper=layer.kept)
            model.bound_if(sizes, chosen)
            if smaller is not None:
                # The closest rows are the best choice for every layer, and they are nested.
                builder.rows((smaller, 1.0), (chosen, -1.0), upper=0.0)
            smaller = chosen
        _charge(model, layer, sizes)


def _charge(model: Model, layer: Layer, sizes: Indices) -> None:
    if layer.single or layer.centra[0][0] == layer.kept:
        model.charge(sizes, layer.centra[0][1])
        return
    builder, powers = model.builder, model.raised(sizes)
    values, most = builder.start[powers], builder.upper[powers].max()
    counts, heights = (np.array(column) for column in zip(*layer.centra, strict=True))
    whole = counts == layer.kept
    builder.cost[powers] += heights[whole].sum()
    counts, heights = counts[~whole], heights[~whole]
    levels = np.sort(values)[-counts]
    thresholds = builder.variables(levels, 0.0, most)
    excess = builder.variables(np.maximum(values - levels[:, None], 0.0), 0.0, most)
    builder.rows(
        (np.tile(powers, len(counts)), 1.0),
        (thresholds.repeat(model.n), -1.0),
        (excess.ravel(), -1.0),
        upper=0.0,
    )
    builder.cost[thresholds] = heights * counts
    builder.cost[excess] = heights[:, None]
