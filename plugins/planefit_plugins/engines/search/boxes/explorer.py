"""One step of the search: split a group's boxes, bound them, and settle its rows.

The objective ignores the scale of θ, so the normals lie on the faces of a cube. Groups that grow
are divided, so they stay local and their rows few. An explorer knows nothing beyond its frame, so
that another process can hold a copy.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import planefit
from planefit_plugins.arrays import EPS, TINY, Floats, Indices, Mask
from planefit_plugins.engines.heuristics.descent import ratios
from planefit_plugins.engines.meter import Meter, work
from planefit_plugins.engines.options import options_of
from planefit_plugins.engines.search.boxes.goals import Goal, Ranks
from planefit_plugins.engines.search.boxes.group import Group, Rows
from planefit_plugins.engines.search.boxes.multipliers import pull_of
from planefit_plugins.engines.search.boxes.subsets import Subsets

# The work of one step, in passes over an element: enough to hide the cost of the calls, and
# little enough to stay in the cache.
_STEP = 3_000_000
# What a box costs apart from its rows, in rows.
_BOX_ROWS = 25
# The side to split is chosen by about so many rows, of those that come within so many typical
# residuals of a box, and by an average row that counts for several.
_VOTERS = 100
_NEAR = 3.0
_PRIOR = 3.0
# Boxes that span so many times what they could fill surround different places.
_APART = 16.0
# Boxes within this share of the gap above the lowest bound are worked on together.
_LEVEL = 0.15
# Trying subsets may take this share of the work. A box that it closes earns it so many more.
_SUBSET_SHARE = 0.05
_SUBSET_REWARD = 6.0
# Descents from planes that are not allowed may take this share of the work, if they are in vain.
_REPAIR_SHARE = 0.15
# What a constraint costs in one box, in passes over an element.
_PRIOR_WORK = 200
# Up to this many rows, a new incumbent descends all the way.
_FULL_DESCENT = 3000


def lifted(bound: float, cutoff: float) -> float:
    """Return the level up to which work on a box helps to raise this bound."""
    return bound + _LEVEL * (cutoff - bound)


class Explorer:
    """The bounds of one frame, with the best hyperplane that they prune against."""

    def __init__(self, frame: planefit.Frame, goal: Goal, root: float, tol: float) -> None:
        self.frame, self.goal, self.options = frame, goal, options_of(frame)
        self.design = np.ascontiguousarray(frame.design)
        width = self.design.shape[1]
        self.spans = np.abs(frame.design[:, 1:]).sum(axis=1)
        self.noise = frame.rounding(np.append(2.0, np.ones(width - 1))) + 8 * EPS * self.spans
        self.lengths = np.append(0.0, frame.dual_norm(np.eye(width - 1)))
        # A gap that rounding alone would keep open is not worth searching for.
        sizes, theta = np.abs(frame.design[:, -1]) / frame.unit, np.eye(width)[-1]
        roots = goal.root(np.array([sizes + self.noise / frame.unit, sizes]))
        if self.options is not None:
            roots = self.options.priced(roots, theta, goal.p)
        self.margin = min(max(tol / (2 * goal.p), 3 * (roots[0] / roots[1] - 1), 1e-11), 0.5)
        self.relaxation = goal.relaxation(frame)
        self.begin(theta if self.options is None else self.options.oriented(theta), root, Meter())

    def begin(self, theta: Floats, root: float, meter: Meter, credit: float = 0.0) -> None:
        """Forget all that earlier steps learnt, and prune against this incumbent."""
        self.theta, self.root, self.meter, self.credit = theta, root, meter, credit
        #: The least bound of the boxes that were set aside.
        self.floor = np.inf
        #: The work that trying subsets is reckoned to have saved.
        self.saved = 0.0
        self.subsets = None
        goal = self.goal
        if (
            isinstance(goal, Ranks)
            and Subsets.applies(goal.weights)
            and not self.frame.problem.penalty
        ):
            self.subsets = Subsets(self.frame, goal.weights, self.noise, meter, self._improve)
        #: The work that may go into descents from planes that are not allowed.
        self.repair_credit = credit

    @property
    def cutoff(self) -> float:
        """Boxes are searched only for a p-th root below this."""
        return self.root * (1 - self.margin)

    def faces(self) -> Iterator[Group]:
        """Yield the boxes that hold an optimum between them."""
        (n, width), options = self.design.shape, self.options
        span = 0.0
        if self.frame.problem.pin is None:
            # A row's residual is f·(θ0 + z·v), with f in the first column.
            factors = self.design[:, 0]
            reaches = self.spans / factors
            span = self.goal.span(reaches, self.root * self.lengths.sum() / factors)
            # If θ0 is free, some optimum passes among its kept rows.
            if options is None or not options.binds_level:
                span = min(span, reaches.max())
            span = 2.0 ** np.ceil(np.log2(span * (1 + 1e-9)))
        halves = np.append(span, np.ones(width - 1))
        for face in range(width - 1, 0, -1):
            centre = np.eye(width)[[face]]
            # θ and −θ are one hyperplane, but only one of them meets the inequalities.
            for sign in (1.0, -1.0) if options and len(options.inequalities) else (1.0,):
                rows = Rows(np.arange(n))
                yield Group(face, sign * centre, halves * (1 - centre), np.zeros(1), rows)

    def step(self, group: Group) -> Iterator[Group]:
        """Yield what is left of a group after one more split."""
        index = group.rows.index
        rows = replace(group.rows, design=self.design.take(index, axis=0), noise=self.noise[index])
        group = replace(group, rows=rows)
        scales = self._scales(group)
        times = max(1, int(np.log2(self._capacity(rows) / 3 / len(group))))
        group = group.split(scales, times)
        each = work(0, self.relaxation.passes * (len(index) + _BOX_ROWS))
        self.meter.tick(300, self.relaxation.passes * (len(group) + 3) * (len(index) + _BOX_ROWS))
        self.credit += _SUBSET_SHARE * (work(300, 0) + each * len(group))
        found = self.relaxation(group, self.cutoff)
        if found is None:
            return
        roots = ratios(found.numerators, self.frame.dual_norm(found.trials[:, 1:]))
        if self.options is not None:
            self.meter.tick(250, _PRIOR_WORK * len(group) * (len(self.options.inequalities) + 4))
            self.repair_credit += _REPAIR_SHARE * (work(550, 0) + each * len(group))
            roots = self.options.priced(roots, found.trials, self.goal.p)
            allowed = np.where(self.options.miss(found.trials) == 0, roots, np.inf)
            self._improve(found.trials[allowed.argmin()], float(allowed.min()))
        self._improve(found.trials[roots.argmin()], float(roots.min()))
        for boxes in self._parts(found.group, scales):
            if (settled := self.goal.settle(found, boxes)) is None:
                continue
            rows, sure = settled
            part = replace(found.group.only(boxes), rows=rows)
            part = self._try_subsets(part, sure, each)
            # Halving a side that is already lost in rounding would gain nothing.
            finest = (part.halves * scales).max(axis=1) < 16 * EPS
            if finest.any():
                self.floor = min(self.floor, float(part.bounds[finest].min()))
                part = part.only(~finest)
            if len(part):
                yield replace(part, rows=rows.bare())

    def _capacity(self, rows: Rows) -> int:
        """Return how many boxes one step should bound."""
        count = len(rows.index) + _BOX_ROWS
        return max(2, min(8, 10**6 // count), int(_STEP / (self.relaxation.passes * count)))

    def _scales(self, group: Group) -> Floats:
        """Return how much a unit of each side matters, in units of a typical residual.

        Each row whose rank is in doubt has one vote, which it shares among the sides by how much
        they move it. So a tight cluster gets the sides that it needs, and a far row cannot take
        them all.
        """
        design = group.rows.design[:: max(1, len(group.rows.index) // _VOTERS)]
        some = slice(None, None, max(1, len(group) // 8))
        centres, halves = group.centres[some], group.halves[some]
        typical = self.goal.typical(self.cutoff)
        sizes = np.abs(np.vstack([design, np.ones(design.shape[1])])) + typical * self.lengths
        sizes[:, 0] *= self.relaxation.intercept_scale
        reach = halves @ sizes.T
        near = np.abs(centres @ design.T) - reach[:, :-1]
        votes = np.where(reach > 0, 1 / reach, 0.0)
        votes[:, :-1] *= near <= _NEAR * typical * self.frame.dual_norm(centres[:, 1:])[:, None]
        votes[:, -1] *= _PRIOR
        votes = votes.sum(axis=0)
        scales = votes @ sizes / max(votes.sum(), TINY)
        if self.options is None:
            return scales
        return scales + typical * self.lengths[-1] * pull_of(
            self.options, centres, self.cutoff**self.goal.p
        )

    def _parts(self, group: Group, scales: Floats) -> list[Indices] | list[slice]:
        """Return all the boxes, or parts of them if they are too many or lie far apart."""
        count, most = len(group), self._capacity(group.rows) // 2
        extents = np.ptp(group.centres, axis=0) * scales
        side = int(np.argmax(extents))
        if count <= most and extents[side] <= _APART * count * (group.halves * scales).max():
            return [slice(None)]
        order = np.argsort(group.centres[:, side], kind="stable")
        if count <= most:
            return np.split(order, [1 + np.argmax(np.diff(group.centres[order, side]))])
        lowest = np.count_nonzero(group.bounds <= lifted(group.bound, self.cutoff))
        if 2 * len(group.rows.index) <= len(self.design) or 2 * lowest > count:
            return np.array_split(order, 2)
        # Few rows are settled yet, so nearness matters less than lifting the lowest bounds.
        first = np.zeros(count, dtype=bool)
        first[np.argsort(group.bounds, kind="stable")[: max(lowest, count // 6)]] = True
        rest = order[~first[order]]
        return [np.flatnonzero(first), *np.array_split(rest, 1 + (len(rest) > most))]

    def _improve(self, theta: Floats, root: float) -> None:
        """Descend from a hyperplane that beats the incumbent."""
        if not root < self.root * (1 - self.margin / 8):
            return
        # Just beyond an active constraint every plane is better, so those get only some work.
        stray = self.options is not None and not self.options.meets(theta)
        if stray and self.repair_credit <= 0:
            return
        before, steps = self.meter.total, 50 if len(self.design) <= _FULL_DESCENT else 2
        theta, root = self.goal.descend(self.frame, theta, self.meter, steps)
        if root < self.root * (1 - stray * self.margin / 8):
            self.theta, self.root = theta, root
        elif stray:
            self.repair_credit -= self.meter.total - before

    def _try_subsets(self, group: Group, sure: Mask, box_work: float) -> Group:
        """Drop the boxes that trying every choice of rows closes, if the choices are few."""
        if self.subsets is None or not 0 < self.subsets.expected_work(group, sure) <= self.credit:
            return group
        start = self.theta * (group.centres[0, group.face] / self.theta[group.face])
        low = (group.centres - group.halves).min(axis=0)
        high = (group.centres + group.halves).max(axis=0)
        if not np.all((low <= start) & (start <= high)):
            start = group.centres[group.bounds.argmin()]
        if not self.frame.dual_norm(start[1:]) > 0:
            return group
        before = self.meter.total
        closed = self.subsets.close(group, sure, self.cutoff, start, self.credit)
        reward = _SUBSET_REWARD * box_work * np.count_nonzero(closed)
        self.saved += reward
        self.credit += reward - (self.meter.total - before)
        return group.only(~closed)
