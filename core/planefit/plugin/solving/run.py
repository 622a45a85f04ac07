"""The time limit, Ctrl-C and output of one call to a solver.

Python handles a signal only between the main thread's instructions, so never while that thread
is inside a solver. The solver therefore runs on a worker thread, and the caller waits.
"""

import math
import os
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from queue import SimpleQueue
from typing import Any, ClassVar, TypeVar

from planefit.numerics import Floats
from planefit.plugin.solving.tolerances import REQUESTED
from planefit.plugin.streams import Stream, divert_output

T = TypeVar("T")

# How long a solver gets to notice Ctrl-C before the caller returns without it. The user is
# promised an answer within a second.
_GRACE_SECONDS = 0.6
# An endless wait cannot be interrupted on Windows, or when another thread took the signal.
_POLL_SECONDS = 0.05

# The job queues of workers with nothing to do. Workers are reused because a solver may keep state
# for each thread that has ever called it, with room for only a fixed number of them.
_idle: list[SimpleQueue[Callable[[], None]]] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


class SolverRun:
    """The link between planefit and a running solver. `checked_solve` makes one for each program.

    Args:
        seconds: The time limit, which starts now.
        log: Whether the user asked for the solver's log.

    Attributes:
        tolerance: What to ask of the solver for rows, integrality and reduced costs: 1e-9. A
            backend that does so can declare a `Backend.tolerance` of 1e-7.
        interrupted: Whether the user has pressed Ctrl-C. A solver's callback may poll it.
        incumbent: The best point so far, for a solver's callback to set. With `bound`, it is the
            answer if the solver does not stop after Ctrl-C.
        bound: The best lower bound so far, likewise.
    """

    tolerance: ClassVar[float] = REQUESTED

    def __init__(self, seconds: float, *, log: bool = False) -> None:
        self._deadline = time.monotonic() + seconds
        self._log = log
        self.interrupted = False
        self.incumbent: Floats | None = None
        self.bound = -math.inf

    def seconds_left(self) -> float:
        """Return the time that is left. Ask after loading the program, since that takes time."""
        return max(0.0, self._deadline - time.monotonic())

    def silenced(self, *streams: Stream) -> AbstractContextManager[None]:
        """Return a context that diverts what a solver prints, also from C.

        The text goes to standard error if the user asked for the log, and otherwise nowhere.

        Args:
            *streams: "stdout", "stderr" or both. Name only those that the solver's own options
                cannot silence, since what other threads print to them is diverted too.
        """
        return divert_output(*streams, to="stderr" if self._log else None)

    def call(self, solve: Callable[[], T], stop: Callable[[], object] = lambda: None) -> T:
        """Return `solve()`, run on a worker thread so that Ctrl-C is noticed.

        Args:
            solve: The solver's blocking call. It must release the GIL, or catch Ctrl-C itself.
            stop: Asks the solver to stop. After Ctrl-C it is called from the waiting thread,
                repeatedly, because a solver that is only starting may clear the request.

        Raises:
            KeyboardInterrupt: If the solver has not returned 0.6 s after Ctrl-C. It then runs on
                in the background. Let this pass: `checked_solve` handles it.
        """
        done = threading.Event()
        outcome: dict[str, Any] = {}
        jobs = _worker()

        def job() -> None:
            try:
                outcome["value"] = solve()
            except BaseException as error:
                outcome["error"] = error
            _idle.append(jobs)
            done.set()

        try:
            jobs.put(job)
            while not done.wait(_POLL_SECONDS):
                pass
        except BaseException as error:
            self.interrupted = True
            for _ in range(round(_GRACE_SECONDS / _POLL_SECONDS)):
                if not done.is_set():
                    stop()
                    done.wait(_POLL_SECONDS)
            if "value" not in outcome or not isinstance(error, KeyboardInterrupt):
                raise
        if "error" in outcome:
            raise outcome.pop("error")
        return outcome["value"]


def _worker() -> SimpleQueue[Callable[[], None]]:
    """Return the job queue of an idle worker thread, and start one if there is none."""
    try:
        return _idle.pop()
    except IndexError:
        jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()

    def serve() -> None:
        while True:
            jobs.get()()

    threading.Thread(target=serve, name="planefit-solver", daemon=True).start()
    return jobs
