"""A task: some boxes, searched depth first for a fixed amount of work.

Its outcome depends on the task alone, so any thread or machine can run it. The kernel does the
walking, and returns here for what needs Python: a descent from a better hyperplane, a norm that it
cannot evaluate, and boxes that halving does not close.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import planefit
from planefit.numerics import Floats, Mask
from planefit_plugins.engines.heuristics.descent import descend
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.boxes import records
from planefit_plugins.engines.search.boxes.enumeration import Enumeration
from planefit_plugins.engines.search.boxes.flats import Flat, flat_through, has_flats
from planefit_plugins.engines.search.boxes.objective import Objective
from planefit_plugins.engines.search.boxes.records import DONE, HALF_DONE, NEW, Records
from planefit_plugins.engines.search.boxes.settled import Settled

# The nominal seconds of the unit in which the kernels count their work.
_TICK = 1.5e-9
# The least and the most work between two pauses. At each, a stalled box may be closed otherwise.
_SHORT_STRIDE, _LONG_STRIDE = 0.3e-3, 20e-3
# A box has stalled once this much work has gone into it, and again each time that has grown so
# much.
_STALLED, _STALLED_AGAIN = 0.2e-3, 4.0
# The least work that enumeration has for a stalled box, and for one that cannot be halved.
_ALLOWANCE, _LAST_ALLOWANCE = 2e-3, 50e-3
# After enumeration has closed a box, it is tried at once on so many more.
_EAGER = 4
# The work of bounding a norm in Python.
_NORM_WORK = 90e-6
# A descent that gains less than this share of the objective has only found other rounding.
_LEAST_GAIN = 1e-12
# So many better hyperplanes in one task are a sign of `creeping`.
_CREEPING = 3
# Descents and enumerations that are in vain may take this share of the work.
_CREDIT_SHARE = 0.1
# One that closes a box adds so many times its work to the task's quota, since its cuts may serve
# again, but not beyond so many nominal seconds.
_REWARD, _MOST_QUOTA = 4.0, 0.3
# Up to this many rows, a new incumbent descends all the way.
_FULL_DESCENT = 3000
# Past its quota, a task still ends a subtree that has no more than this share of the rows, since
# another task would have to screen them all again.
_FEW_ROWS = 0.125


@dataclass(frozen=True)
class Task:
    """Boxes to search, the last first."""

    boxes: Records
    #: The objective to beat, and the share of it that the boxes' bounds must reach.
    objective: float
    share: float
    #: Nominal seconds, after which the boxes that are left are handed back.
    quota: float
    #: The rows of each flat that has been searched already.
    flats: tuple[Mask, ...] = ()
    #: The work that may go into descents and enumerations in vain, or the debt from them.
    credit: float = 0.0
    #: The work of the search so far, and whether enumeration has lately closed boxes.
    age: float = 0.0
    eager: bool = False


@dataclass(frozen=True)
class Outcome:
    """What is left of a task, and what it learnt."""

    boxes: Records
    work: float
    #: A lower bound on the objective over the boxes that were closed.
    bound: float
    #: Whether rounding kept that bound below what was asked.
    lowered: bool
    #: A hyperplane that beats the task's objective.
    plane: planefit.Plane | None
    off_last_face: bool
    #: A flat that must be searched before the last of the boxes can be closed.
    flat: Flat | None
    credit: float
    #: Whether enumeration closed any box with cuts that may serve again.
    enumerated: bool


def perform(objective: Objective, task: Task, stopped: Callable[[], bool] = bool) -> Outcome:
    """Run a task. It ends early, with the boxes that are left, once `stopped()` is true."""
    with np.errstate(all="ignore"):
        return Explorer(objective, task).run(stopped)


class Explorer:
    """The state of one task."""

    def __init__(self, objective: Objective, task: Task) -> None:
        self.objective, self.space, self.task = objective, objective.space, task
        self.best, self.share, self.quota = task.objective, task.share, task.quota
        self.plane: planefit.Plane | None = None
        self.flat: Flat | None = None
        self.setups = objective.setups.copy()
        self.scratches = records.new_scratch()
        self.scratch = self.scratches[0]
        self.arrays = objective.arrays()
        self.stack = self.arrays.stack
        self.improvements, self.off_last_face = 0, False
        self.stride = 4 * _SHORT_STRIDE
        #: The work done in Python, which the kernel's count includes.
        self.meter = Meter()
        self.enumeration: Enumeration | None = None
        if Enumeration.applies(self.space.frame.problem):
            self.enumeration = Enumeration(self.space, self.meter, self._consider, task.age)
        #: Whether enumeration has closed a box in this task, and how often it may still be tried on
        #: a new root before that has stalled.
        self.enumerated, self.eager = False, _EAGER * task.eager
        self.wasted = 0.0
        self._waste(0.0)
        objective.set_cutoff(self.setups, self.cutoff)

    @property
    def credit(self) -> float:
        """The work that may still be wasted."""
        return self.task.credit + _CREDIT_SHARE * self.work - self.wasted

    def _waste(self, work: float) -> None:
        """Count work in vain. While that leaves a debt, the kernel tries no hyperplane."""
        self.wasted += work
        self.scratch["next_trial"] = (self.wasted - self.task.credit) / _CREDIT_SHARE / _TICK

    @property
    def cutoff(self) -> float:
        """The objective that the bounds must reach."""
        return self.best * self.share

    @property
    def work(self) -> float:
        """Nominal seconds so far."""
        return float(self.scratch["work"]) * _TICK

    @property
    def creeping(self) -> bool:
        """Whether the descents keep falling short of a local optimum.

        Depth first, each small box would then bring one more small gain. So the largest box that is
        left comes next, and the small ones wait for an incumbent that closes them.
        """
        return self.improvements >= _CREEPING

    def run(self, stopped: Callable[[], bool]) -> Outcome:
        """Search the boxes until they are closed, the quota is spent or a flat is in the way."""
        boxes = self.task.boxes
        while len(boxes) and self.work < self.quota and self.flat is None and not stopped():
            self.begin(boxes[-1])
            self._walk(stopped)
            boxes = records.joined(boxes[:-1], self._pending()) if self.cutoff > 0 else boxes[:0]
            if self.creeping:
                boxes = boxes[np.argsort(-boxes["depth"], kind="stable")]
        lowered = self.share < self.task.share
        learnt = self.plane, self.off_last_face, self.flat, self.credit, self.enumerated
        return Outcome(boxes, self.work, self.cutoff, lowered, *learnt)

    def begin(self, box: records.Record) -> None:
        """Make a box the root of the stack, with all the rows active."""
        self.stack[0] = box
        self._forget_rows(1)
        self.stack[0]["stage"], self.stack[0]["tried"] = NEW, 0.0
        self.stack[0]["entered"] = self.scratch["work"]
        self.scratch["level"] = self.scratch["root"] = 0

    def _walk(self, stopped: Callable[[], bool]) -> None:
        """Run the kernel from the root of the stack, and answer what it asks."""
        walk, scratch = self.objective.walk, self.scratch
        if self.eager:
            before, self.eager = self.meter.total, self.eager - 1
            self._close_from(0, last=False)
            scratch["work"] += (self.meter.total - before) / _TICK
        scratch["limit"] = scratch["work"] + self.stride / _TICK
        while self.cutoff > 0 and self.flat is None:
            event = walk(self.setups, self.scratches, *self.arrays)
            if event == records.FINISHED:
                return
            before, best = self.meter.total, self.best
            if event == records.NEEDS_NORM:
                self.bound_norm()
            elif event == records.FOUND:
                scratch["found"] = 0
                if not self._descend(scratch["trial"][: self.space.width]):
                    self._waste(self.meter.total - before)
            elif event == records.FINEST:
                self._at_finest()
            else:
                closed, spent = self._close_stalled(), self.meter.total - before
                # Under a smooth norm each box needs a regression of its own, which is seldom
                # repaid.
                closed = closed and self.space.pieces is not None
                self._waste(0.0 if closed else spent)
                reward = _REWARD * spent * closed
                self.quota = max(min(self.quota + reward, _MOST_QUOTA), self.quota)
                self.stride = _SHORT_STRIDE if closed else min(2 * self.stride, _LONG_STRIDE)
            scratch["work"] += (self.meter.total - before) / _TICK
            if self.best < best and self.creeping:
                return
            if event == records.PAUSED:
                if stopped() or (self.work >= self.quota and not self._stays()):
                    return
                scratch["limit"] = scratch["work"] + self.stride / _TICK

    def _stays(self) -> bool:
        """Confine the walk to the largest subtree with few rows. Say whether it is worth ending."""
        n, active = len(self.space.design), self.stack["active"][: self.scratch["level"] + 1]
        few = np.flatnonzero(active <= _FEW_ROWS * n)
        if n < _FULL_DESCENT or not len(few) or self.work >= 2 * self.quota:
            return False
        self.scratch["root"] = few[0]
        return True

    def _pending(self) -> Records:
        """Return the boxes of the stack that are neither closed nor begun, the deepest last."""
        path = self.stack[: self.scratch["level"] + 1]
        path = path[path["stage"] != DONE]
        if not len(path):
            return path
        halved = np.flatnonzero(path["stage"] == HALF_DONE)
        sides = halved, path["side"][halved]
        path["half"][sides] /= 2
        path["centre"][sides] -= path["first"][halved] * path["half"][sides]
        path["depth"][halved] += 1
        return path

    def _forget_rows(self, levels: int) -> None:
        """Make every row active in the first boxes of the stack."""
        path = self.stack[:levels]
        path["start"] = path["sums"] = -1
        path["folded"], path["slack"], path["beyond"] = 0, 0.0, self.objective.beyond
        path["active"] = len(self.space.design)

    def bound_norm(self) -> None:
        """Give the top box linear bounds on a norm that the kernel cannot evaluate."""
        box = self.stack[self.scratch["level"]]
        box["norm"][: self.space.width], box["norm_gap"] = self.space.linear_norm(box)
        box["norm_depth"] = box["depth"]
        self.meter.add(_NORM_WORK)

    def _descend(self, theta: Floats) -> bool:
        """Descend from a θ of the space. Say whether that gave a better hyperplane."""
        frame, before = self.space.frame, self.best
        steps = 50 if len(frame.design) <= _FULL_DESCENT else 2
        theta, root = descend(frame, self.space.change @ theta, self.meter, steps)
        paid = self.objective.beyond * self.objective.height
        wanted = self.best * (1 - _LEAST_GAIN) - paid
        if np.float64(root) ** self.setups["p"][0] < wanted:
            # Near a singular hyperplane a frame holds only rounding, so the user's data decide.
            self.meter.tick(40, 20 * frame.design.size)
            plane = frame.problem.project(frame.plane(theta))
            value = math.inf if plane is None else frame.problem.objective(plane)
            slack = self.best * self.objective.least_gap
            if plane and value < wanted and frame.problem.worst_objective(plane) <= wanted + slack:
                self.plane, self.improvements = plane, self.improvements + 1
                sizes = np.abs(np.linalg.solve(self.space.change, theta))[self.space.levels :]
                self.off_last_face = bool(sizes[-1] < sizes.max())
                self._set_cutoff(value + paid, self.share)
        return self.best < before

    def _consider(self, theta: Floats, root: float) -> None:
        """Descend from a θ of the frame, if the p-th root of its loss is low enough."""
        if np.float64(root) ** self.setups["p"][0] < self.cutoff:
            self._descend(np.asarray(np.linalg.solve(self.space.change, theta), dtype=np.float64))

    def _set_cutoff(self, best: float, share: float) -> None:
        self.best, self.share = best, share
        if self.cutoff > 0:
            self.objective.set_cutoff(self.setups, self.cutoff)
        if self.objective.bound == "sweep":
            # The sweep folds the rows within the cutoff, and some may be so no longer.
            self._forget_rows(self.scratch["level"] + 1)

    def _at_finest(self) -> None:
        """Deal with an open box that cannot be halved: as a last resort, ask less of all boxes."""
        level = int(self.scratch["level"])
        before = self.best
        self._descend(self.stack[level]["centre"][: self.space.width])
        if self.best == before and self._close_from(level, last=True):
            return
        if self.best == before:
            gap = 4 * (1 - self.share)
            self._set_cutoff(
                self.best, 1 - gap if gap < 0.9 else self.share / 4 * (self.share > 1e-3)
            )
        # The boxes above it may close now, and are better bounded again than all their halves.
        self.scratch["level"] = root = self.scratch["root"]
        self.stack[root]["stage"] = NEW

    def _close_stalled(self) -> bool:
        """Try other means on the deepest box that has stalled. Say whether they closed it."""
        if self.enumeration is None and not has_flats(self.space.frame.problem):
            return False
        path = self.stack[: self.scratch["level"] + 1]
        spent = self.scratch["work"] - path["entered"]
        least = (_STALLED + 400 * _TICK * len(self.space.design)) / _TICK
        stalled = np.flatnonzero(spent >= np.maximum(least, _STALLED_AGAIN * path["tried"]))
        if not len(stalled) or stalled[-1] < self.scratch["root"]:
            return False
        path["tried"][stalled] = spent[stalled]
        return self._close_from(int(stalled[-1]), last=False)

    def _close_from(self, level: int, *, last: bool) -> bool:
        """Close a box of the stack without halving it, and then the largest one above it."""
        if not self._closes(level, last):
            return False
        failed = int(self.scratch["root"]) - 1
        while level - failed > 1:
            middle = (level + failed) // 2
            level, failed = (middle, failed) if self._closes(middle, last) else (level, middle)
        self.scratch["level"] = level
        self.stack[level]["stage"] = DONE if self.flat is None else NEW
        return True

    def _closes(self, level: int, last: bool) -> bool:
        """Say whether a flat or enumeration closes a box. A new flat is noted, to be searched."""
        box, space = self.stack[level], self.space
        dropped = (
            box["active"] + box["folded"] < len(space.design) or len(space.design) <= _FULL_DESCENT
        )
        flats = has_flats(space.frame.problem) and (
            last or (dropped and space.may_be_vertical(box))
        )
        allowance = _LAST_ALLOWANCE if last else max(self.credit, 0.0) + _ALLOWANCE
        allowance += (self.scratch["work"] - box["entered"]) * _TICK
        solvent = last or self.eager or self.credit >= 0
        enumeration = self.enumeration if solvent and self.flat is None else None
        if not flats and (enumeration is None or enumeration.is_hopeless(box, allowance)):
            return False
        settled = Settled.of(space, box, self.objective.radius(self.cutoff), self.meter)
        if len(settled.rows) < self.setups["kept"][0]:
            return True
        if flats:
            known = (*self.task.flats, *([self.flat.members] if self.flat else []))
            if any(members[settled.rows].all() for members in known):
                return True
            if self.flat is None:
                self.flat = flat_through(space.frame, settled.rows)
                self.meter.tick(60, 0)
                if self.flat is not None:
                    return True
        if enumeration is None or not enumeration.closes(box, settled, self.cutoff, allowance):
            return False
        if space.pieces is not None:
            self.enumerated, self.eager = True, _EAGER
        return True
