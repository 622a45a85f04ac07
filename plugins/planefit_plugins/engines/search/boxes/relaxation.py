"""What the bounds have in common: their contract, and the settling of rows."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

import planefit
from planefit_plugins.arrays import EPS, Floats, Indices, Mask
from planefit_plugins.engines.options import options_of
from planefit_plugins.engines.search.boxes.group import Group, Rows
from planefit_plugins.engines.search.boxes.multipliers import BoxOptions

# A Gram matrix of larger rows would cancel too many digits.
_FOLD_SIZE = 100.0
# Sums are pairwise or blocked, so their relative error stays below this for any number of rows.
SUM_ERROR = 64 * EPS


@dataclass(frozen=True)
class Survivors:
    """The boxes that a bound could not prune, and what it learnt of their rows."""

    group: Group
    #: (boxes, rows): the residual at the centre, and the range of its size over the box.
    centre: Floats
    low: Floats
    high: Floats
    #: For each box: a row wholly above `trimmed` is trimmed, one wholly below `kept` is kept,
    #: and one wholly below `first` has a rank in the first run of equal weights.
    trimmed: Floats
    kept: Floats
    first: Floats
    #: Hyperplanes that may improve the incumbent, with the p-th roots of their numerators.
    trials: Floats
    numerators: Floats


class Relaxation(Protocol):
    """A way to bound the objective over boxes."""

    @property
    def intercept_scale(self) -> float:
        """How much a box's width in θ0 counts, when choosing a side to split."""

    @property
    def passes(self) -> float:
        """The work for one box and one row, in passes over an element."""

    def __call__(self, group: Group, cutoff: float) -> Survivors | None:
        """Return the boxes that may hold a p-th root below `cutoff`, or None if none does."""


def raised(group: Group, bounds: Floats) -> Group:
    """Return the group with these bounds, wherever they are numbers and improve on its own."""
    return replace(group, bounds=np.fmax(group.bounds, bounds))


def first_bound(frame: planefit.Frame, group: Group, bounds: Floats, p: float) -> Group:
    """Return the group raised to these bounds on the loss, plus what the options add to them."""
    options = options_of(frame)
    return raised(group, bounds if options is None else BoxOptions(options, group).added(bounds, p))


def from_margin(margins: Floats, cutoff: float, least_norms: Floats, p: float) -> Floats:
    """Turn a bound on numerator − (cutoff·N)^p into one on the p-th root of their ratio."""
    shortfall = np.fmax(1 + margins / (cutoff * least_norms) ** p, 0.0)
    # A margin of exactly 0 may be an underflow, so it proves nothing.
    return cutoff * np.where(margins > 0, 1.0, np.where(margins < 0, shortfall, 0.0) ** (1 / p))


def least_norms(frame: planefit.Frame, group: Group, largest: Floats) -> Floats:
    """Bound N from below over each box: by convexity, N(c + δ) ≥ 2 N(c) − N(c − δ)."""
    return np.maximum(2 * frame.dual_norm(group.centres[:, 1:]) - largest, 0.0)


def promising(bounds: Floats, count: int = 6) -> Indices:
    """Return the few boxes whose centres are worth evaluating."""
    return np.argpartition(bounds, count)[:count] if len(bounds) > count else np.arange(len(bounds))


def settle(
    found: Survivors, boxes: Indices | slice, weights: planefit.Weights
) -> tuple[Rows, Mask]:
    """Return the rows that still matter to some boxes, and which of them are surely kept."""
    rows, low, high = found.group.rows, found.low[boxes], found.high[boxes]
    need = weights.kept - rows.below
    possible = np.asarray((low <= found.trimmed[boxes, None]).any(axis=0))
    sure = fold = np.asarray((high < found.kept[boxes, None]).all(axis=0))
    if found.first is not found.kept:
        fold = np.asarray((high < found.first[boxes, None]).all(axis=0))
    possible |= sure
    undecided = np.flatnonzero(possible & ~sure)
    wanted = need - np.count_nonzero(sure)
    # Copies of one row tie everywhere, so it does not matter which of them are kept.
    if len(undecided) and (
        wanted in (0, len(undecided)) or not np.ptp(rows.design[undecided], axis=0).any()
    ):
        possible[undecided[wanted:]] = False
        sure = sure.copy()
        sure[undecided[:wanted]] = True
        if weights.block and not weights.skipped:
            fold = sure
    if fold.any() and not weights.skipped:
        fold, signs = foldable(found, boxes, fold, weights.p)
        if fold.any():
            rows = fold_sums(
                rows,
                rows.design[fold],
                rows.noise[fold],
                signs[fold],
                high.max(axis=0)[fold],
                weights.p,
            )
    if fold.any():
        rows = replace(rows, folded=(*rows.folded, rows.index[fold]))
    keep = possible & ~fold
    return (rows, sure) if keep.all() else (rows.only(keep), sure[keep])


def foldable(found: Survivors, boxes: Indices | slice, fold: Mask, p: float) -> tuple[Mask, Floats]:
    """Return those of the surely kept rows that a running sum can hold, and every row's sign."""
    fold = fold & (np.abs(found.group.rows.design).max(axis=1) <= _FOLD_SIZE) & (p in (1, 2))
    if p != 1:
        return fold, np.ones(len(fold))
    centre = found.centre[boxes]
    fold &= (found.low[boxes].min(axis=0) > 0) & ((centre > 0) == (centre[0] > 0)).all(axis=0)
    return fold, np.sign(centre[0])


def fold_sums(
    rows: Rows, design: Floats, noise: Floats, signs: Floats, sizes: Floats, p: float
) -> Rows:
    """Add rows that are surely kept to the running sum of their powers."""
    # |θ0| is at most the size of the residual plus that of the other terms.
    terms = 2 * np.abs(design).sum(axis=1) + sizes
    slack = rows.slack + float(p * sizes ** (p - 1) @ noise + SUM_ERROR * np.sum(terms**p))
    if p == 2:
        gram = design.T @ design
        return replace(rows, gram=gram if rows.gram is None else gram + rows.gram, slack=slack)
    linear = signs @ design
    return replace(
        rows, linear=linear if rows.linear is None else linear + rows.linear, slack=slack
    )
