"""The node processor: it runs one task.

The kernel does the walking, and returns here for what needs Python: a descent from a better
hyperplane, a norm that it cannot evaluate, and boxes that halving does not close.
"""

import math
from collections.abc import Callable

import numpy as np

import planefit
from planefit.numerics import Floats
from planefit_plugins.engines.heuristics.descent import descend
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.boxes import records
from planefit_plugins.engines.search.boxes.objective import Objective
from planefit_plugins.engines.search.boxes.stalled import Closer
from planefit_plugins.engines.search.boxes.tasks import Task, TaskResult
from planefit_plugins.engines.search.boxes.walker import TICK, Walker

# The least and the most nominal seconds between two pauses of the kernel. At each pause, a stalled
# box may be closed by other means. They come less often while that fails.
_SHORT_STRIDE, _LONG_STRIDE = 0.3e-3, 20e-3
# The nominal seconds of bounding a norm in Python.
_NORM_WORK = 90e-6
# A descent that gains less than this share of the objective has only found other rounding.
_LEAST_GAIN = 1e-12
# A hyperplane between the cutoff and the incumbent is not needed for the proof, but the boxes
# around it barely close. So a centre is tried if it lies in this share of that gap, nearest the
# cutoff. That does not hold for the wide gap of a scout.
_TRIAL_MARGIN, _CLOSE_GAP = 0.8, 0.05
# So many better hyperplanes in one task are a sign of `_creeping`.
_CREEPING = 3
# Descents and enumerations that gain nothing may take this share of the work.
_ALLOWED_WASTE = 0.1
# An enumeration that closes a box adds so many times its work to the task's quota, since its cuts
# may serve again, but not beyond so many nominal seconds.
_REWARD, _MOST_QUOTA = 4.0, 0.3
# Beyond this many rows, a new incumbent gets only two steps of descent, and screening them all
# takes long enough for `_finishes_subtree` to matter.
_MANY_ROWS = 3000
# Past its quota, a task still ends a subtree that has no more than this share of the rows, since
# another task would have to screen them all again.
_FEW_ROWS = 0.125


def perform(objective: Objective, task: Task, stopped: Callable[[], bool] = bool) -> TaskResult:
    """Run a task. It ends early, with the boxes that are left, once `stopped()` is true."""
    with np.errstate(all="ignore"):
        return NodeProcessor(objective, task, stopped).run()


class NodeProcessor:
    """The state of one task."""

    def __init__(self, objective: Objective, task: Task, stopped: Callable[[], bool]) -> None:
        self.objective, self.space, self.task = objective, objective.space, task
        self.best, self.cutoff_ratio, self.quota = task.objective, task.cutoff_ratio, task.quota
        self.plane: planefit.Plane | None = None
        self.improvements, self.off_last_face = 0, False
        self.stride = 4 * _SHORT_STRIDE
        self.walker = Walker(objective)
        #: The work done in Python, which is added to the walker's after each step. Through
        #: it, descents and regressions end early too.
        self.meter = Meter(stopped=stopped)
        self.closer = Closer(
            self.walker, task, self.meter, self._consider, self.cutoff, self.allowance
        )
        self.wasted = 0.0
        self._waste(0.0)
        objective.set_cutoff(self.walker.setups, self.cutoff())
        if self.cutoff_ratio > 1 - _CLOSE_GAP:
            gap = (1 - self.cutoff_ratio) * objective.elasticity
            self.walker.setups["trial_margin"] = _TRIAL_MARGIN * gap

    def cutoff(self) -> float:
        """Return the objective that the bounds must reach."""
        return self.best * self.cutoff_ratio

    def allowance(self) -> float:
        """Return the work that may still be wasted."""
        return self.task.allowance + _ALLOWED_WASTE * self.walker.work - self.wasted

    def _waste(self, work: float) -> None:
        """Count work that gained nothing. The kernel tries no centre until it is made up for."""
        self.wasted += work
        overspent = self.wasted - self.task.allowance
        self.walker.scratch["next_trial"] = overspent / _ALLOWED_WASTE / TICK

    @property
    def _creeping(self) -> bool:
        """Whether the descents keep falling short of a local optimum.

        Depth first, each small box would then bring one more small gain. So the largest box that is
        left comes next, and the small ones wait for an incumbent that closes them.
        """
        return self.improvements >= _CREEPING

    def run(self) -> TaskResult:
        """Search the boxes until they are closed, the quota is spent or a flat is in the way."""
        boxes, walker, closer = self.task.boxes, self.walker, self.closer
        while len(boxes) and walker.work < self.quota and closer.flat is None:
            if self.meter.late:
                break
            walker.begin(boxes[-1])
            self._walk()
            boxes = records.joined(boxes[:-1], walker.pending()) if self.cutoff() > 0 else boxes[:0]
            if self._creeping:
                boxes = boxes[np.argsort(-boxes["depth"], kind="stable")]
        return TaskResult(
            boxes,
            walker.work,
            self.cutoff(),
            lowered=self.cutoff_ratio < self.task.cutoff_ratio,
            plane=self.plane,
            off_last_face=self.off_last_face,
            flat=closer.flat,
            allowance=self.allowance(),
            enumerated=closer.enumerated,
        )

    def _walk(self) -> None:
        """Run the kernel from the root of the stack, and answer what it asks."""
        walker, before = self.walker, self.meter.total
        self.closer.try_root()
        walker.add_work(self.meter.total - before)
        walker.pause_after(self.stride)
        while self.cutoff() > 0 and self.closer.flat is None:
            event = walker.walk()
            if event == records.FINISHED:
                return
            before, best = self.meter.total, self.best
            if event == records.NEEDS_NORM:
                walker.bound_norm()
                self.meter.add(_NORM_WORK)
            elif event == records.FOUND:
                walker.scratch["found"] = 0
                if not self._descend(walker.scratch["trial"][: self.space.width]):
                    self._waste(self.meter.total - before)
            elif event == records.FINEST:
                self._at_finest()
            else:
                self._at_pause()
            walker.add_work(self.meter.total - before)
            if self.best < best and self._creeping:
                return
            if event != records.NEEDS_NORM and self.meter.late:
                return
            if event == records.PAUSED:
                if walker.work >= self.quota and not self._finishes_subtree():
                    return
                walker.pause_after(self.stride)

    def _at_pause(self) -> None:
        """Try to close a stalled box, and pause sooner or later according to the success."""
        before = self.meter.total
        closed = self.closer.close_stalled()
        spent = self.meter.total - before
        # Under a smooth norm each box needs a regression of its own, which is seldom repaid.
        closed = closed and self.space.pieces is not None
        self._waste(0.0 if closed else spent)
        self.quota = max(min(self.quota + _REWARD * spent * closed, _MOST_QUOTA), self.quota)
        self.stride = _SHORT_STRIDE if closed else min(2 * self.stride, _LONG_STRIDE)

    def _finishes_subtree(self) -> bool:
        """Confine the walk to the largest subtree with few rows. Say whether it is worth ending."""
        n = len(self.space.design)
        few = np.flatnonzero(self.walker.path["active"] <= _FEW_ROWS * n)
        if n < _MANY_ROWS or not len(few) or self.walker.work >= 2 * self.quota:
            return False
        self.walker.scratch["root"] = few[0]
        return True

    def _descend(self, theta: Floats) -> bool:
        """Descend from a θ of the space. Say whether that gave a better hyperplane."""
        frame, problem, before = self.space.frame, self.space.frame.problem, self.best
        steps = 50 if len(frame.design) <= _MANY_ROWS else 2
        theta, root = descend(frame, self.space.change @ theta, self.meter, steps)
        off_flat = self.objective.beyond * self.objective.height
        wanted = self.best * (1 - _LEAST_GAIN) - off_flat
        if np.float64(root) ** self.objective.p < wanted:
            # Near a singular hyperplane a frame holds only rounding, so the user's data decide.
            self.meter.tick(40, 20 * frame.design.size)
            plane = problem.project(frame.plane(theta))
            value = math.inf if plane is None else problem.objective(plane)
            slack = self.best * self.objective.least_gap
            if plane and value < wanted and problem.worst_objective(plane) <= wanted + slack:
                self.plane, self.improvements = plane, self.improvements + 1
                sizes = np.abs(np.linalg.solve(self.space.change, theta))[self.space.levels :]
                self.off_last_face = bool(sizes[-1] < sizes.max())
                self.best = value + off_flat
                self.walker.set_cutoff(self.cutoff())
        return self.best < before

    def _consider(self, theta: Floats, root: float) -> None:
        """Descend from a θ of the frame, if the p-th root of its loss is low enough."""
        if np.float64(root) ** self.objective.p < self.cutoff():
            self._descend(np.asarray(np.linalg.solve(self.space.change, theta), dtype=np.float64))

    def _at_finest(self) -> None:
        """Deal with an open box that cannot be halved: as a last resort, ask less of all boxes."""
        walker = self.walker
        top = int(walker.scratch["top"])
        # Here an M-scale is nearly always on a flat, where a descent is long and gains nothing.
        if self.objective.m_scale is not None and self.closer.close_from(top, last_resort=True):
            return
        if not self._descend(walker.stack[top]["centre"][: self.space.width]):
            before = self.best
            if self.closer.close_from(top, last_resort=True):
                return
            # If time ran out, that is no sign that rounding keeps the box open.
            if self.best == before and not self.meter.late:
                # The gap grows fourfold each time. Near 1, the ratio falls fourfold, and then to 0.
                ratio, gap = self.cutoff_ratio, 4 * (1 - self.cutoff_ratio)
                self.cutoff_ratio = 1 - gap if gap < 0.9 else ratio / 4 * (ratio > 1e-3)
                walker.set_cutoff(self.cutoff())
        # Its ancestors may close now, and are better bounded again than all their halves.
        walker.scratch["top"] = root = walker.scratch["root"]
        walker.stack[root]["stage"] = records.NEW
