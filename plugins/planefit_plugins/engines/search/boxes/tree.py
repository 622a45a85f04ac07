"""The open boxes of a search, and the tasks that work on them.

A box is either closed at the cutoff or halved, so the open ones have no bound of their own. To have
one to show, a long search also sends a *scout* over a copy of them, with a cutoff that is a share
of the true one. Each time the scout ends, that share is proved, and it starts again with a higher
one.
"""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

import planefit
from planefit.numerics import TINY, Indices, Mask
from planefit_plugins.engines.heuristics.descent import inliers
from planefit_plugins.engines.meter import affords_frames
from planefit_plugins.engines.search.boxes.closing.flats import Flat
from planefit_plugins.engines.search.boxes.cost import expected_work
from planefit_plugins.engines.search.boxes.objective import Objective
from planefit_plugins.engines.search.boxes.processor import perform
from planefit_plugins.engines.search.boxes.records import Records, joined
from planefit_plugins.engines.search.boxes.tasks import Task, TaskResult
from planefit_plugins.engines.search.driver import Search, ordinary_rows
from planefit_plugins.engines.search.parallel import Pipeline

# The frame is built again once the incumbent's residuals have shrunk by this factor.
_REFRAME = 3.0
# A task's quota of nominal seconds is max(_QUOTA, _ROW_QUOTA × rows, _GROWTH × the work so far), up
# to _LONG_QUOTA. Longer tasks cost less to hand out, but learn of a new incumbent later.
_QUOTA, _LONG_QUOTA, _ROW_QUOTA, _GROWTH = 0.015, 0.6, 4e-6, 0.003
# The tasks that are open at once, at first and at most. It is also the most workers that are busy.
_WINDOW, _WIDE_WINDOW = 8, 64
# The boxes that a task starts from, at most.
_BATCH = 64
# The scout sets out after this much work, and gets this share of the rest.
_SCOUT_AFTER, _SCOUT_SHARE = 0.25, 0.08
# Its first cutoff, as a share of the true one, and the share of the gap that each next one closes.
_FIRST_SCOUT, _SCOUT_STEP = 0.1, 0.25
# The scout, or the main search, has no hope if at its pace so far it would need this many times the
# budget that is left.
_HOPELESS_SCOUT, _HOPELESS = 3.0, 8.0
# With this share of the budget left, a search with no hope gives it all to the scout.
_SCOUTS_ONLY = 0.35
# The share of a time limit that goes to better fits, unless the search is about to end.
_KEPT_BACK = 0.15


@dataclass
class Front:
    """Open boxes that are searched with one cutoff, the last first."""

    stack: list[Records]
    #: The share of the true cutoff that they are held to.
    ratio: float = 1.0
    #: The boxes of its open tasks, in order.
    out: deque[Records] = field(default_factory=deque)
    #: The least bound of its closed boxes, and the work and the volume that went into them.
    bound: float = math.inf
    work: float = 0.0
    volume: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.stack or self.out)

    def take(self, tasks: int) -> Records:
        """Remove boxes for the first of so many tasks."""
        count = min(-(-sum(map(len, self.stack[-_BATCH:])) // tasks), _BATCH)
        boxes = self.stack.pop()
        while len(boxes) < count:
            boxes = joined(self.stack.pop(), boxes)
        if len(boxes) > count:
            self.stack.append(boxes[:-count])
        self.out.append(boxes[-count:])
        return boxes[-count:]

    def merge(self, result: TaskResult) -> None:
        """Take in the result of its oldest task."""
        self.volume += _volume(self.out.popleft()) - _volume(result.boxes)
        self.bound, self.work = min(self.bound, result.bound), self.work + result.work
        if len(result.boxes):
            self.stack.append(result.boxes)

    def work_left(self) -> float:
        """Estimate the work that it still needs, from its pace through the volume."""
        return self.work * sum(map(_volume, [*self.stack, *self.out])) / max(self.volume, TINY)


def _volume(boxes: Records) -> float:
    """Return the boxes' total volume, in units of one face. Each split halves it."""
    return float((0.5 ** boxes["depth"]).sum())


class Boxes:
    """The tree of one problem: the search's own, or that on a flat with the rows `ids` of it."""

    def __init__(
        self, search: Search, problem: planefit.Problem, ids: Indices, flats: list[Mask]
    ) -> None:
        self.search, self.problem, self.ids, self.flats = search, problem, ids, flats
        #: A bound on the objective, while any box is open.
        self.proved = 0.0
        self.inner: Boxes | None = None
        self.pipeline: Pipeline[Task, TaskResult] | None = None
        self._start()

    def _start(self) -> None:
        """Cover all the hyperplanes afresh, in a frame about the incumbent."""
        self.close()
        search, problem, context = self.search, self.problem, self.search.context
        assert context.incumbent is not None
        kept = ordinary_rows(problem, inliers(problem, problem.distances(context.incumbent)))
        with np.errstate(all="ignore"):
            frame = problem.conditioned(kept, about=context.incumbent)
            self.objective = Objective.of(frame, kept, context.settings.tol, self._beyond())
            self.main = Front([self.objective.space.faces(self.objective.radius(search.target))])
        search.meter.tick(400, 40 * frame.design.size)
        self.framed_at = context.objective
        #: Whether the incumbent has left the last face, the only one where a penalty's bound is
        #: sharp.
        self.stale = False
        self.cutoff_ratio = 1 - max(context.settings.tol / 2, self.objective.least_gap)
        self.scout, self.scouted = Front([], 0.0), 0.0
        self.scouts_only = False
        #: Each open task's front and `Task.allowance`, and the allowance that none of them holds.
        self.fronts: deque[tuple[Front, float]] = deque()
        self.allowance = 0.0
        #: For how many more tasks enumeration is tried eagerly.
        self.eager = 0
        self.pipeline = Pipeline(perform, self.objective, context)

    def _beyond(self) -> float:
        """Return the total weight of the rows off the flat, or 0 if its criterion has it."""
        whole = self.search.problem
        if whole is self.problem or not isinstance(whole.criterion, planefit.SeparableLoss):
            return 0.0
        weights = np.ones(whole.n) if whole.sample_weight is None else whole.sample_weight
        return math.fsum(np.delete(weights, self.ids))

    def close(self) -> None:
        """Stop the tasks that are still running."""
        for part in (self.inner, self.pipeline):
            if part is not None:
                part.close()

    def is_open(self) -> bool:
        enough = self.search.target * (1 - self.search.context.settings.tol)
        return bool(self.main) and self.proved < enough

    def bound(self) -> float:
        return (
            self.proved
            if self.main
            else max(self.proved, min(self.main.bound, self.objective.outside))
        )

    def out_of_reach(self, spent: float, left: float) -> bool:
        if self.inner is not None:
            return self.inner.out_of_reach(spent, left)
        # The work that the rest of the budget will buy, at the rate so far.
        work = self.search.meter.total * left / spent
        needed = self.main.work_left()
        self.scouts_only |= left < _SCOUTS_ONLY and needed > _HOPELESS * work
        # Without a time limit, the heuristic has a budget of its own.
        if left < _KEPT_BACK and needed > work and self.search.context.settings.time_limit:
            return True
        scout = self.scout
        # The pace overstates the rest if the first boxes are the hardest. So give up only if the
        # estimate from the problem's size also exceeds the budget.
        if expected_work(self.problem) < 2 * work or not scout or scout.work < 0.03:
            return False
        return scout.work_left() > _HOPELESS_SCOUT * work

    def advance(self) -> planefit.StopReason | None:
        """Open tasks up to the window, and merge the oldest. A flat in the way comes first."""
        search, context = self.search, self.search.context
        if (inner := self.inner) is not None:
            reason = inner.advance() if inner.is_open() else None
            if not inner.is_open():
                self._end_flat(inner)
            return reason
        shrunk = (context.objective / self.framed_at) ** (1 / self.objective.p)
        if self.stale or shrunk * _REFRAME < 1:
            if not affords_frames(self.problem, context, 5):
                return "time_limit"
            self._start()
        assert self.pipeline is not None
        self._open_tasks(self.pipeline)
        if (result := self.pipeline.first()) is None:
            return None
        front, allowance = self.fronts.popleft()
        self.allowance += result.allowance - min(allowance, 0.0)
        self.eager = _WINDOW if result.enumerated else self.eager - 1
        if result.plane is not None:
            before = context.objective
            search.offer(result.plane)
            moved = result.off_last_face and context.objective < before
            self.stale |= moved and self.problem.penalty is not None
        front.merge(result)
        search.meter.add(result.work)
        if front is self.scout:
            self.scouted += result.work
            if not front:
                closed = min(self.main.bound, self.objective.outside)
                self.proved = max(self.proved, min(front.bound, closed))
        elif result.lowered:
            self.cutoff_ratio = min(self.cutoff_ratio, front.bound / search.target)
        if result.flat is not None:
            self._begin_flat(result.flat)
        return None

    def _open_tasks(self, pipeline: Pipeline[Task, TaskResult]) -> None:
        """Hand out boxes. The work so far decides how, and never the number of workers."""
        main, work = self.main, self.main.work + self.scouted
        quota = min(max(_QUOTA, _ROW_QUOTA * self.problem.n, _GROWTH * work), _LONG_QUOTA)
        window = min(1 + int(work / _QUOTA), max(_WINDOW, min(int(work), _WIDE_WINDOW)))
        if not self.scout and (work > _SCOUT_AFTER or self.scouts_only):
            ratio = (
                self.scout.ratio + _SCOUT_STEP * (1 - self.scout.ratio)
                if self.scout.ratio
                else _FIRST_SCOUT
            )
            # The scout starts with the largest boxes, which show its pace best.
            boxes = joined(*main.stack, *main.out)
            self.scout = Front([boxes[np.argsort(-boxes["depth"], kind="stable")]], ratio)
        flats = tuple(members[self.ids] for members in self.flats)
        while room := window - len(self.fronts):
            due = self.scouted + quota * (len(self.scout.out) + 1) < _SCOUT_SHARE * work
            front = self.scout if self.scouts_only or (due and self.scout.stack) else main
            if not front.stack:
                break
            # A positive allowance goes to one task, and a negative one holds back all of them.
            cutoff_ratio, allowance = self.cutoff_ratio * front.ratio, self.allowance
            self.allowance, target = min(allowance, 0.0), self.search.target
            task = Task(
                front.take(room),
                target,
                cutoff_ratio,
                quota,
                flats,
                allowance,
                work,
                self.eager > 0,
            )
            pipeline.add(task, work)
            self.fronts.append((front, allowance))

    def _begin_flat(self, flat: Flat) -> None:
        ids = self.ids[flat.members]
        if not any(members[ids].all() for members in self.flats):
            self.inner = Boxes(self.search, flat.problem, ids, self.flats)

    def _end_flat(self, inner: "Boxes") -> None:
        inner.close()
        self.search.close(inner.bound())
        members = np.zeros(self.search.problem.n, dtype=bool)
        members[inner.ids] = True
        self.flats.append(members)
        self.inner = None


def prove(problem: planefit.Problem, context: planefit.Context, known: float) -> planefit.Candidate:
    """Search from the context's incumbent and a known bound, until it is proved or given up."""
    search = Search(problem, context)
    # Core refuses an objective beyond the range of floating point.
    if search.exact or not TINY <= search.target < math.inf:
        return search.candidate(0.0, "proved")
    if (reason := context.exhausted()) or not affords_frames(problem, context, 5):
        return search.candidate(known, reason or "time_limit")
    tree = Boxes(search, problem, np.arange(problem.n), [])
    tree.proved = known
    try:
        reason = search.run(tree)
    finally:
        tree.close()
    return search.candidate(max(search.bound(tree), known), reason)
