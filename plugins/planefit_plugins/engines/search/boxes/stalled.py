"""Finding the boxes of a walk that have stalled, and closing them by other means than halving.

A box has *stalled* if much work has gone into its subtree. That happens where the optimum is not
isolated, since the boxes along it never get a bound above the cutoff.
"""

from collections.abc import Callable

import numpy as np

from planefit.numerics import Floats
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.boxes.closing.enumeration import Enumeration
from planefit_plugins.engines.search.boxes.closing.flats import (
    Flat,
    flat_through,
    has_flats,
    rest_reach_target,
)
from planefit_plugins.engines.search.boxes.closing.screened import ScreenedRows
from planefit_plugins.engines.search.boxes.closing.slides import has_slides, slides
from planefit_plugins.engines.search.boxes.records import DONE, NEW
from planefit_plugins.engines.search.boxes.tasks import Task
from planefit_plugins.engines.search.boxes.walker import TICK, Walker

# A box has stalled once so many nominal seconds have gone into it, and again each time that they
# have grown by this factor.
_STALLED, _STALLED_AGAIN = 0.2e-3, 4.0
# The least work that enumeration gets for a stalled box, and for one that cannot be halved.
_LEAST_WORK, _LAST_RESORT_WORK = 2e-3, 50e-3
# After enumeration has closed a box, it is tried at once on so many more roots.
_EAGER = 4
# Up to this many rows, looking for a flat is cheap even if the walk has dropped none of them.
_FEW_ROWS = 3000


class Closer:
    """Closes boxes of one task's walk by flats, by slides and by enumeration.

    `cutoff` and `allowance` return the task's present ones. `found` is as for `Cuts`.
    """

    def __init__(
        self,
        walker: Walker,
        task: Task,
        meter: Meter,
        found: Callable[[Floats, float], None],
        cutoff: Callable[[], float],
        allowance: Callable[[], float],
    ) -> None:
        self._walker, self._space, self._meter = walker, walker.space, meter
        self._cutoff, self._allowance, self._searched = cutoff, allowance, task.flats
        problem = self._space.frame.problem
        # The screening in Python knows nothing of sides.
        self._has_flats = problem.classes is None and has_flats(problem)
        self._has_slides = has_slides(problem)
        self._enumeration: Enumeration | None = None
        if Enumeration.applies(problem):
            self._enumeration = Enumeration(self._space, meter, found, task.age)
        #: A flat that was met for the first time. The walk must end, so that it can be searched.
        self.flat: Flat | None = None
        #: Whether enumeration has closed a box with cuts that may serve again.
        self.enumerated = False
        self._eager = _EAGER * task.eager

    def try_root(self) -> None:
        """Try a new root before it has stalled, if enumeration has lately been successful."""
        if self._eager:
            self._eager -= 1
            self.close_from(0, last_resort=False)

    def close_stalled(self) -> bool:
        """Try the deepest box that has stalled. Say whether it was closed."""
        if self._enumeration is None and not (self._has_flats or self._has_slides):
            return False
        path, scratch = self._walker.path, self._walker.scratch
        spent = scratch["work"] - path["entered"]
        least = (_STALLED + 400 * TICK * len(self._space.design)) / TICK
        stalled = np.flatnonzero(spent >= np.maximum(least, _STALLED_AGAIN * path["tried"]))
        if not len(stalled) or stalled[-1] < scratch["root"]:
            return False
        path["tried"][stalled] = spent[stalled]
        return self.close_from(int(stalled[-1]), last_resort=False)

    def close_from(self, place: int, *, last_resort: bool) -> bool:
        """Close the box at this place of the stack. Say whether that was possible.

        Bisection then finds the largest of its ancestors that can be closed in the same way.
        """
        if not self._closes(place, last_resort):
            return False
        failed = int(self._walker.scratch["root"]) - 1
        while place - failed > 1:
            middle = (place + failed) // 2
            closed = self._closes(middle, last_resort)
            place, failed = (middle, failed) if closed else (place, middle)
        self._walker.scratch["top"] = place
        self._walker.stack[place]["stage"] = DONE if self.flat is None else NEW
        return True

    def _closes(self, place: int, last_resort: bool) -> bool:
        """Say whether a flat, a slide or enumeration closes a box. A new flat is noted."""
        walker, space = self._walker, self._space
        box, n = walker.stack[place], len(space.design)
        promising = box["active"] + box["folded"] < n or n <= _FEW_ROWS
        flats = self._has_flats and (last_resort or (promising and space.may_be_vertical(box)))
        # Enumeration may take as long again as halving has taken on this box.
        limit = _LAST_RESORT_WORK if last_resort else max(self._allowance(), 0.0) + _LEAST_WORK
        limit += (walker.scratch["work"] - box["entered"]) * TICK
        affordable = last_resort or self._eager or self._allowance() >= 0
        enumeration = self._enumeration if affordable and self.flat is None else None
        sliding = self._has_slides and affordable
        if not (flats or sliding) and (enumeration is None or enumeration.is_hopeless(box, limit)):
            return False
        screened = ScreenedRows.of(space, box, walker.objective.radius(self._cutoff()), self._meter)
        if len(screened.rows) < walker.setups["kept"][0]:
            return True
        if rest_reach_target(space.frame.problem, screened.rows):
            return True
        if flats and self._is_on_a_flat(screened):
            return True
        if sliding:
            self._meter.tick(100, 20 * space.design.size)
            return slides(space, box, screened)
        if enumeration is None or not enumeration.closes(box, screened, self._cutoff(), limit):
            return False
        if space.pieces is not None:
            self.enumerated, self._eager = True, _EAGER
        return True

    def _is_on_a_flat(self, screened: ScreenedRows) -> bool:
        """Say whether all the rows that a box may keep lie on one flat, known or new."""
        known = (*self._searched, *([self.flat.members] if self.flat else []))
        if any(members[screened.rows].all() for members in known):
            return True
        if self.flat is not None:
            return False
        self.flat = flat_through(self._space.frame, screened.rows)
        self._meter.tick(60, 0)
        return self.flat is not None
