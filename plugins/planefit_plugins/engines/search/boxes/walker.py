"""Python's handle on one depth-first walk: the kernel's arguments, and the stack of boxes in them.

The stack holds the path from a root box down to the box in hand, which is at `top`.
"""

import numpy as np

from planefit_plugins.engines.search.boxes import records
from planefit_plugins.engines.search.boxes.objective import Objective
from planefit_plugins.engines.search.boxes.records import DONE, HALF_DONE, NEW, Record, Records

#: The nominal seconds of the unit in which the kernels count their work.
TICK = 1.5e-9


class Walker:
    """One walk's own copy of everything that a kernel writes to."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self.space = objective, objective.space
        self.setups = objective.setups.copy()
        self._scratches = records.new_scratch()
        self.scratch = self._scratches[0]
        self.arrays = objective.arrays()
        self.stack = self.arrays.stack
        self._kernel = objective.walk

    @property
    def work(self) -> float:
        """Nominal seconds so far."""
        return float(self.scratch["work"]) * TICK

    def add_work(self, seconds: float) -> None:
        """Count work that was done outside the kernel."""
        self.scratch["work"] += seconds / TICK

    @property
    def path(self) -> Records:
        """The boxes from the bottom of the stack to its top, as a view."""
        return self.stack[: self.scratch["top"] + 1]

    def begin(self, box: Record) -> None:
        """Make a box the root of the stack, with all the rows active."""
        self.stack[0] = box
        self.scratch["top"] = self.scratch["root"] = 0
        self._activate_all_rows()
        self.stack[0]["stage"], self.stack[0]["tried"] = NEW, 0.0
        self.stack[0]["entered"] = self.scratch["work"]

    def pause_after(self, seconds: float) -> None:
        """Have the kernel return with `PAUSED` after so much more work."""
        self.scratch["limit"] = self.scratch["work"] + seconds / TICK

    def walk(self) -> int:
        """Bound boxes until Python is needed, and return the event of `records` that says why."""
        return self._kernel(self.setups, self._scratches, *self.arrays)

    def set_cutoff(self, cutoff: float) -> None:
        """Close only boxes in which no hyperplane has an objective below a new, lower cutoff."""
        if cutoff > 0:
            self.objective.set_cutoff(self.setups, cutoff)
        if self.objective.bound == "sweep" or self.objective.m_scale is not None:
            # These fold the rows within the cutoff, and some may be so no longer.
            self._activate_all_rows()

    def bound_norm(self) -> None:
        """Give the top box linear bounds on a norm that the kernel cannot evaluate."""
        box = self.stack[self.scratch["top"]]
        box["norm"][: self.space.width], box["norm_gap"] = self.space.linear_norm(box)
        box["norm_depth"] = box["depth"]

    def pending(self) -> Records:
        """Return the boxes that the walk has not closed, the deepest last.

        Of a box with one half under way, that is the other half.
        """
        path = self.path[self.path["stage"] != DONE]
        if not len(path):
            return path
        halved = np.flatnonzero(path["stage"] == HALF_DONE)
        sides = halved, path["side"][halved]
        path["half"][sides] /= 2
        path["centre"][sides] -= path["first"][halved] * path["half"][sides]
        path["depth"][halved] += 1
        return path

    def _activate_all_rows(self) -> None:
        path = self.path
        path["start"] = path["sums"] = -1
        path["folded"], path["slack"], path["beyond"] = 0, 0.0, self.objective.beyond
        path["active"] = len(self.space.design)
