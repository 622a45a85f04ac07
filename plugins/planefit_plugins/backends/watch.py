"""The time limit and Ctrl-C of one solve.

Python handles a signal only between the main thread's instructions, so never while that thread
is inside a solver. The solver therefore runs on a worker, and the caller waits.
"""

import os
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np

from planefit.numerics import Floats

T = TypeVar("T")

#: How long a solver gets to notice Ctrl-C before the caller returns without it.
GRACE_SECONDS = 0.6
# An endless wait cannot be interrupted on Windows, or when another thread took the signal.
_POLL_SECONDS = 0.05

# The inboxes of workers with nothing to do. Workers are reused because SCIP's automatic
# differentiation has room for only a fixed number of threads over the life of a process.
_idle: list[SimpleQueue[Callable[[], None]]] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


class Watch:
    """What the caller and a running solver know of each other."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds
        #: Whether the user has pressed Ctrl-C.
        self.interrupted = False
        #: What the solver has reported so far: the answer if it does not stop when told to.
        self.incumbent: Floats | None = None
        self.bound = -np.inf

    def seconds_left(self) -> float:
        """Return the time that loading the solver and the program has left."""
        return max(0.0, self._deadline - time.monotonic())

    def run(self, solve: Callable[[], T], stop: Callable[[], object] = lambda: None) -> T:
        """Return `solve()`. On Ctrl-C call `stop`, and re-raise if that does not end it soon."""
        done = threading.Event()
        outcome: dict[str, Any] = {}
        inbox = _worker()

        def job() -> None:
            try:
                outcome["value"] = solve()
            except BaseException as error:
                outcome["error"] = error
            _idle.append(inbox)
            done.set()

        try:
            inbox.put(job)
            while not done.wait(_POLL_SECONDS):
                pass
        except BaseException as error:
            self.interrupted = True
            # The request is repeated because a solver that is only starting clears it.
            for _ in range(round(GRACE_SECONDS / _POLL_SECONDS)):
                if not done.is_set():
                    stop()
                    done.wait(_POLL_SECONDS)
            if "value" not in outcome or not isinstance(error, KeyboardInterrupt):
                raise
        if "error" in outcome:
            raise outcome.pop("error")
        return outcome["value"]


def _worker() -> SimpleQueue[Callable[[], None]]:
    try:
        return _idle.pop()
    except IndexError:
        inbox: SimpleQueue[Callable[[], None]] = SimpleQueue()

    def serve() -> None:
        while True:
            inbox.get()()

    threading.Thread(target=serve, name="planefit-solver", daemon=True).start()
    return inbox
