"""Closing a group by trying every set of rows that it could keep.

If λ does not fall before the rank where it ends, the criterion is the least, over the sets of kept
rows, of a norm of their residuals. The regression on one set gives a dual vector u, and then the
numerator is at least |u·r| for every set that holds u's support. This settles what no subdivision
can: optima that are not isolated, as with `lms` on categories, and kinks that are nearly flat.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import planefit
from planefit_plugins.arrays import Floats, Indices, Mask
from planefit_plugins.engines.boxes.group import Group, corner_norms, corners, norm_axes
from planefit_plugins.engines.boxes.relaxation import SUM_ERROR
from planefit_plugins.engines.duality import dual_gauge
from planefit_plugins.engines.meter import Meter, work
from planefit_plugins.engines.regression import regress_along

_GAP = 1e-9
# Multipliers below this share of the largest are the solver's noise, not part of the support.
_NEGLIGIBLE = 1e-13
# A group may span several facets of a polyhedral ball, and each needs its own regression.
_DIRECTIONS = 3


@dataclass(frozen=True)
class _Cut:
    """numerator ≥ |slope·θ| − slack, wherever the rows of `support` are kept."""

    support: Indices
    slope: Floats
    slack: float
    along: Floats


@dataclass
class Subsets:
    """The cuts of one search, and the enumeration that uses them."""

    frame: planefit.Frame
    weights: planefit.Weights
    noise: Floats
    meter: Meter
    #: Called with the optimum of each new regression and its p-th root.
    found: Callable[[Floats, float], None]
    #: The cuts of each set of rows, and those with so small a support that other sets share them.
    _by_set: dict[bytes, list[_Cut]] = field(default_factory=dict)
    _small: list[_Cut] = field(default_factory=list)
    _tried: int = 0
    _spent: float = 0.0

    @property
    def typical_work(self) -> float:
        """The work that a set has cost so far. It falls as cuts are used again."""
        return (self._spent + work(300, 100 * self.weights.kept)) / (self._tried + 1)

    def count(self, undecided: int, spare: int) -> float:
        """Estimate how many sets must be tried, to leave out `spare` of the undecided rows."""
        width = self.frame.design.shape[1]
        branches = min(undecided, width + spare) if self.weights.quantile else undecided
        return float(math.comb(branches, spare)) if min(spare, branches - spare) < 12 else math.inf

    def close(self, group: Group, sure: Mask, cutoff: float, start: Floats, most: float) -> Mask:
        """Return the boxes that hold nothing below `cutoff`. Give up after so much work."""
        limit = self.meter.total + most
        rows = group.rows
        kept = np.zeros(len(self.noise), dtype=bool)
        kept[np.concatenate([*rows.folded, rows.index[sure]])] = True
        need = self.weights.kept - np.count_nonzero(kept)
        # Copies of a row stand together, and a later copy is never kept without an earlier one.
        distinct, copy_of = np.unique(rows.design[~sure], axis=0, return_inverse=True)
        order = np.lexsort((copy_of, np.abs(distinct @ start)[copy_of]))
        free, copy_of = rows.index[~sure][order], copy_of[order].tolist()
        covers = _Coverage(self.frame, group, cutoff)
        closed = np.ones(len(group), dtype=bool)
        stack: list[tuple[frozenset[int], list[int]]] = [(frozenset(), list(range(len(free))))]
        while stack:
            if self.meter.total > limit or self.meter.exhausted:
                return np.zeros(len(group), dtype=bool)
            fixed, others = stack.pop()
            chosen = others[: need - len(fixed)]
            kept[free] = False
            kept[free[[*fixed, *chosen]]] = True
            before = self.meter.total
            covered, support = self._cover(kept, covers, closed, start)
            self._tried += 1
            self._spent += self.meter.total - before
            closed &= covered
            if not closed.any():
                break
            # Every other set lacks some row of the support: branch on the first that it lacks.
            for k in (k for k in chosen if support[free[k]]):
                if not any(j > k and copy_of[j] == copy_of[k] for j in fixed):
                    rest = [j for j in others if j < k or copy_of[j] != copy_of[k]]
                    if len(fixed) + len(rest) >= need:
                        stack.append((fixed, rest))
                fixed, others = fixed | {k}, [j for j in others if j != k]
        return closed

    def _cover(
        self, kept: Mask, covers: "_Coverage", wanted: Mask, start: Floats
    ) -> tuple[Mask, Mask]:
        """Return the boxes that cuts within the kept rows close, and the rows that they use."""
        self.meter.tick(25 + len(self._small), 4 * len(kept))
        own = self._by_set.setdefault(np.packbits(kept).tobytes(), [])
        covered, support = np.zeros(len(wanted), dtype=bool), np.zeros(len(kept), dtype=bool)

        def use(cut: _Cut) -> bool:
            if (gain := covers(cut) & wanted & ~covered).any():
                covered[gain] = support[cut.support] = True
            return bool(covered[wanted].all())

        known = (cut for cut in self._small if kept[cut.support].all())
        if any(map(use, own)) or any(map(use, known)):
            return covered, support
        for attempt in range(_DIRECTIONS):
            if attempt:
                start = covers.group.centres[np.argmax(wanted & ~covered)]
            along = self.frame.direction(start[1:])
            if not any(_same_line(along, cut.along) for cut in own):
                own.append(self._regress(np.flatnonzero(kept), start, along))
                if use(own[-1]):
                    break
            if self.frame.problem.residual.extreme_point_count(self.frame.problem.d) in (None, 1):
                break
        return covered, support

    def _regress(self, rows: Indices, start: Floats, along: Floats) -> _Cut:
        design, head = self.frame.design[rows], self.weights.head
        self.meter.tick(60, 10 * design.size)
        theta, dual = regress_along(design, start, along, head, _GAP, self.meter)
        self.found(theta, float(head.root(design @ theta) / self.frame.dual_norm(theta[1:])))
        dual = np.where(np.abs(dual) > _NEGLIGIBLE * np.abs(dual).max(), dual, 0.0)
        dual /= (dual_gauge(dual, head) or 1.0) * (1 + SUM_ERROR)
        slack = np.abs(dual) @ (self.noise[rows] + SUM_ERROR * np.abs(design).sum(axis=1))
        cut = _Cut(rows[dual != 0], dual @ design, float(slack), along)
        if self.weights.quantile:
            self._small.append(cut)
        return cut


def _same_line(a: Floats, b: Floats) -> bool:
    return bool(min(np.abs(a - b).max(), np.abs(a + b).max()) <= _GAP * np.abs(a).max())


class _Coverage:
    """Which boxes of a group a cut closes. |slope·θ| − cutoff·N is concave where the sign holds."""

    def __init__(self, frame: planefit.Frame, group: Group, cutoff: float) -> None:
        self.group = group
        self._signs = corners(group.centres.shape[1], norm_axes(frame, group.face))
        self._targets = cutoff * corner_norms(frame, group, self._signs)
        self._known: dict[int, Mask] = {}

    def __call__(self, cut: _Cut) -> Mask:
        if id(cut) not in self._known:
            middle = self.group.centres @ cut.slope
            moves = np.copysign(self.group.halves, middle[:, None]) * cut.slope
            # On the sides that N ignores, take the worse end outright.
            drop = np.abs(moves) @ (self._signs[0] == 0)
            values = (np.abs(middle) - drop - cut.slack)[:, None] + moves @ self._signs.T
            self._known[id(cut)] = (values > self._targets).all(axis=1)
        return self._known[id(cut)]
