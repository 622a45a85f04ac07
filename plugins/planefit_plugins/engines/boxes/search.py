"""The search: groups of boxes, lowest bound first.

The objective ignores the scale of θ, so the normals lie on the faces of a cube. A step bounds a
group's boxes in a few array operations, settles the rows whose fate is the same in all that
survive, and splits them. Groups that grow are divided, so they stay local and their rows few.
"""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

import planefit
from planefit_plugins.arrays import EPS, Floats, Indices, Mask
from planefit_plugins.engines.boxes.flats import flat_through
from planefit_plugins.engines.boxes.general import GeneralBound
from planefit_plugins.engines.boxes.group import Group, Rows
from planefit_plugins.engines.boxes.incumbent import Incumbent
from planefit_plugins.engines.boxes.quantile import QuantileBound
from planefit_plugins.engines.boxes.relaxation import Relaxation, Survivors, settle
from planefit_plugins.engines.boxes.subsets import Subsets
from planefit_plugins.engines.boxes.trimmed_sum import TrimmedSumBound
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.polish import polish, ratios

# The work of one step, in passes over an element: enough to hide the cost of the calls, and
# little enough to stay in the cache.
_STEP = 1_500_000
# What a box costs apart from its rows, in rows.
_BOX_ROWS = 25
# Past so many bytes of open groups, the search goes deep instead of wide.
_MEMORY = 150e6
# A row's say in which side is split is capped, or one far row would have all of it.
_LEVERAGE_CAP = 50.0
# A frame is rebuilt once the incumbent's residuals have shrunk by this factor.
_REFRAME = 3.0
# Trying subsets may take this share of the work, and more when it succeeds.
_SUBSET_SHARE = 0.2
# A proof whose bound is still 0 after this share of the work budget is hopeless.
_HOPELESS = 0.25


@dataclass
class Shared:
    """What the search of a problem shares with the searches of its flats."""

    context: planefit.Context
    best: Incumbent
    meter: Meter
    #: The flats already searched, as masks on the problem's rows, each with its bound.
    flats: list[tuple[Mask, float]] = field(default_factory=list)


def relaxation_for(frame: planefit.Frame, weights: planefit.Weights) -> Relaxation:
    """Return the tightest bound that the structure of λ allows."""
    if weights.quantile:
        return QuantileBound(frame, weights)
    if weights.block and not weights.skipped:
        return TrimmedSumBound(frame, weights)
    return GeneralBound(frame, weights)


def prove(
    problem: planefit.Problem, context: planefit.Context, start: planefit.Plane
) -> planefit.Candidate:
    """Search from a good plane until it, or a better one, is proved or the budget ends."""
    best = Incumbent(problem, context, start)
    shared = Shared(context, best, Meter(context, proving=True))
    bound, reason = 0.0, None
    with np.errstate(all="ignore"):
        while reason is None and not best.exact:
            search = Search(problem, np.arange(problem.n), shared)
            reason = search.run()
            bound = max(bound, search.bound())
    bound = 0.0 if best.exact else min(bound, best.root)
    return planefit.Candidate(best.plane, problem.weights.power(bound), reason or "proved")


class Search:
    """One search, in a frame about the incumbent, on the rows `ids` of the whole problem."""

    def __init__(self, problem: planefit.Problem, ids: Indices, shared: Shared) -> None:
        self.shared, self.ids, self.meter = shared, ids, shared.meter
        best, whole = shared.best, shared.best.problem.weights
        self.top = problem is best.problem
        self.weights = whole if self.top else planefit.Weights(whole.lambdas[: len(ids)], whole.p)
        rows = self.weights.kept_rows(best.plane.at(problem.points))
        self.frame = frame = problem.conditioned(rows, about=best.plane)
        self.framed_at = best.root
        self.meter.tick(300, 30 * frame.design.size)
        width = frame.design.shape[1]
        self.theta = np.eye(width)[-1]
        # Some optimum passes among its kept rows, so it has |θ0| ≤ |z_i·v| for one of them. And
        # every better plane is near each of its kept rows.
        spans = np.abs(frame.design[:, 1:]).sum(axis=1)
        lengths = frame.dual_norm(np.eye(width - 1))
        nearness = best.root * lengths.sum() / whole.lambdas[whole.kept - 1] ** (1 / whole.p)
        span = min(spans.max(), np.sort(spans)[-whole.kept] + nearness)
        self.noise = frame.rounding(np.append(2.0, np.ones(width - 1))) + 8 * EPS * spans
        self.lengths = np.append(0.0, lengths) / whole.lambdas.sum() ** (1 / whole.p)
        # A gap that rounding alone would keep open is not worth searching for.
        sizes = np.abs(frame.design[:, -1])
        blur = float(self.weights.root(sizes + self.noise) / self.weights.root(sizes)) - 1
        self.margin = min(max(shared.context.settings.tol / (2 * whole.p), 3 * blur, 1e-11), 0.5)

        self.relaxation = relaxation_for(frame, self.weights)
        self.subsets = None
        if Subsets.applies(self.weights):
            self.subsets = Subsets(frame, self.weights, self.noise, self.meter, self._improve)
        self.credit = 0.0
        self.floor = np.inf  # the least bound of the boxes that were set aside
        self.heap: list[tuple[float, int, Group]] = []
        self.deep: list[Group] = []
        self.bytes = 0
        self.serial = itertools.count()
        everything = Rows(np.arange(problem.n), np.ascontiguousarray(frame.design), self.noise)
        for face in range(width - 1, 0, -1):
            centre = np.eye(width)[[face]]
            halves = np.append(2.0 ** np.ceil(np.log2(span * (1 + 1e-9))), np.ones(width - 1))
            self._push(Group(face, centre, halves * (1 - centre), np.zeros(1), everything))

    @property
    def cutoff(self) -> float:
        """Boxes are searched only for a p-th root below this."""
        return self.shared.best.root * (1 - self.margin)

    def bound(self) -> float:
        """Return a bound on the p-th root over all hyperplanes."""
        waiting = [float(group.bounds.min()) for group in self.deep]
        return min(self.cutoff, self.floor, *waiting, *(entry[0] for entry in self.heap[:1]))

    def run(self) -> planefit.StopReason | None:
        """Search, and return why it ended. None asks for a new search in a new frame."""
        context, best = self.shared.context, self.shared.best
        while self.deep or (self.heap and self.heap[0][0] < self.cutoff):
            if best.exact or (self.top and best.root * _REFRAME < self.framed_at):
                return None
            if self.top:
                context.report(lower_bound=self.weights.power(self.bound()))
            if reason := context.exhausted():
                return reason
            patient = context.settings.time_limit is not None or context.spent() < _HOPELESS
            if not patient and self.top and not self.shared.flats and self.bound() == 0:
                return "work_limit"
            group = self.deep.pop() if self.deep else heapq.heappop(self.heap)[2]
            self.bytes -= _size(group)
            self._step(group)
        return context.exhausted() or "proved"

    def _push(self, group: Group) -> None:
        self.bytes += _size(group)
        if self.bytes > _MEMORY:
            self.deep.append(group)
        else:
            heapq.heappush(self.heap, (float(group.bounds.min()), next(self.serial), group))

    def _capacity(self, rows: Rows) -> int:
        """Return how many boxes one step should bound."""
        return max(8, int(_STEP / (self.relaxation.passes * (len(rows.index) + _BOX_ROWS))))

    def _scales(self, rows: Rows) -> Floats:
        """Return how much a unit of each side moves the residuals, and the distances through N."""
        sizes = np.abs(rows.design[:: max(1, len(rows.index) // 200)])
        scales = (np.minimum(sizes, _LEVERAGE_CAP).sum(axis=0) + 1) / (len(sizes) + 1)
        if scales.max() > _LEVERAGE_CAP / 4:
            # Where most rows that may be kept are far, far is the true scale.
            middle = (len(sizes) - 1 - rows.below * len(sizes) // len(rows.index)) // 2
            if middle >= 0:
                scales = np.maximum(scales, np.sort(sizes, axis=0)[middle])
        scales[0] = self.relaxation.intercept_scale
        return scales + self.cutoff * self.lengths

    def _step(self, group: Group) -> None:
        scales = self._scales(group.rows)
        group = group.split(
            scales, max(1, int(np.log2(self._capacity(group.rows) / 3 / len(group))))
        )
        before = self.meter.total
        size = len(group) * (len(group.rows.index) + _BOX_ROWS) + 3 * len(group.rows.index)
        self.meter.tick(250, self.relaxation.passes * size)
        self.credit += _SUBSET_SHARE * (self.meter.total - before)
        found = self.relaxation(group, self.cutoff)
        if found is None:
            return
        roots = ratios(found.numerators, self.frame.dual_norm(found.trials[:, 1:]))
        self._improve(found.trials[roots.argmin()], float(roots.min()))
        for boxes, divided in self._parts(found, scales):
            rows, sure = settle(found, boxes, self.weights)
            stalled = 0 if divided or rows is not group.rows else group.stalled + 1
            part = replace(found.group.only(boxes), rows=rows, stalled=stalled)
            if len(rows.index) + rows.below < self.weights.kept or self._on_flat(part):
                continue
            part = self._try_subsets(part, sure)
            # Halving a side that is already lost in rounding would gain nothing.
            finest = (part.halves * scales).max(axis=1) < 16 * EPS
            if finest.any():
                self.floor = min(self.floor, float(part.bounds[finest].min()))
                part = part.only(~finest)
            if len(part):
                self._push(part)

    def _parts(self, found: Survivors, scales: Floats) -> Iterator[tuple[Indices, bool]]:
        """Yield all the boxes, or two halves if they are too many or settle no more rows."""
        group = found.group
        count = len(group)
        crowded = 2 * count > self._capacity(group.rows)
        stuck = group.stalled >= 3 * len(scales) and len(group.rows.index) < len(self.ids)
        places = group.centres[:, np.argmax(np.ptp(group.centres, axis=0) * scales)]
        if not (crowded or (stuck and np.ptp(places) > 0)):
            yield np.arange(count), False
            return
        order = np.argsort(places, kind="stable")
        middle = count // 2 if crowded else 1 + int(np.argmax(np.diff(places[order])))
        yield order[:middle], True
        yield order[middle:], True

    def _improve(self, theta: Floats, root: float) -> None:
        """Descend from a hyperplane that beats the incumbent."""
        best = self.shared.best
        if root < best.root * (1 - self.margin / 8):
            steps = 50 if len(self.ids) < 3000 else 2
            theta, root = polish(self.frame, self.weights, theta, self.meter, steps=steps)
            best.offer(self.frame.plane(theta))
            self.theta = theta
            # If the plane loses in the user's coordinates what it won here, that is rounding.
            self.margin = max(self.margin, min(2 * (1 - root / best.root), 0.5)) if best.root else 0

    def _try_subsets(self, group: Group, sure: Mask) -> Group:
        """Drop the boxes that trying every set of kept rows closes, if there are few such sets."""
        if self.subsets is None or self.credit <= 0:
            return group
        if self.subsets.expected_work(group, sure) > self.credit:
            return group
        start = self.theta / self.theta[group.face]
        low, high = (
            (group.centres - group.halves).min(axis=0),
            (group.centres + group.halves).max(axis=0),
        )
        if not np.all((low <= start) & (start <= high)):
            start = group.centres[group.bounds.argmin()]
        if not self.frame.dual_norm(start[1:]) > 0:
            return group
        before = self.meter.total
        closed = self.subsets.close(group, sure, self.cutoff, start, self.credit)
        self.credit -= (self.meter.total - before) * (1 - 0.9 * closed.mean())
        return group.only(~closed)

    def _on_flat(self, group: Group) -> bool:
        """Say whether the group keeps only rows of a flat, and if so let the flat bound it."""
        frame, rows = self.frame, group.rows
        if frame.problem.axis is None or group.face == frame.design.shape[1] - 1:
            return False
        alive = np.concatenate([*rows.folded, rows.index])
        for members, bound in self.shared.flats:
            # A flat that is being searched is not yet listed, so it cannot close its own boxes.
            if members[self.ids[alive]].all():
                self.floor = min(self.floor, max(bound, float(group.bounds.min())))
                return True
        if group.stalled > 1 or len(alive) == len(self.ids) or group.bounds.min() > self.cutoff / 2:
            return False
        self.meter.tick(40, 20 * frame.design.size)
        if (flat := flat_through(frame, alive)) is None:
            return False
        search = Search(flat[1], self.ids[flat[0]], self.shared)
        search.run()
        members = np.zeros(self.shared.best.problem.n, dtype=bool)
        members[search.ids] = True
        self.shared.flats.append((members, search.bound()))
        self.floor = min(self.floor, max(search.bound(), float(group.bounds.min())))
        return True


def _size(group: Group) -> int:
    return 2 * group.centres.nbytes + 2 * group.rows.design.nbytes + 1000
