"""Open tasks in a fixed order, and the worker processes that may run them.

Tasks are made and merged in one order, a fixed number ahead, whoever runs them. So the search
takes the same path on any number of cores.
"""

import os
import pickle
import signal
import warnings
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

import numpy as np

import planefit
from planefit_plugins.engines.boxes.explorer import Explorer
from planefit_plugins.engines.boxes.tasks import Outcome, Task, perform
from planefit_plugins.engines.meter import warm_allocator

#: How many tasks are open at once, which is also the most workers that can be kept busy.
WINDOW = 8
#: The groups that a task starts from, at most.
GROUPS = 10
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

# A worker's copy of the explorer.
_held: list[Explorer] = []


def _work(task: Task | None, explorer: bytes | None) -> tuple[int, Outcome | None]:
    """Run a task in a worker. Its process id tells the parent that it now holds the explorer."""
    if explorer is not None and not _held:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        warm_allocator()
        _held.append(pickle.loads(explorer))
    return os.getpid(), None if task is None else perform(_held[0], task)


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Let new processes inherit a blocked SIGINT: Ctrl-C reaches them too, but is the parent's."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    # Left to the first worker's start, this would lift the block.
    resource_tracker.ensure_running()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


class Pipeline:
    """Open tasks in order. Those that no worker has taken run here when their turn comes."""

    def __init__(self, explorer: Explorer, context: planefit.Context) -> None:
        self._explorer, self._context = explorer, context
        self._open: deque[tuple[Task, Future[tuple[int, Outcome | None]] | None]] = deque()
        self._pool: Any = None
        self._greetings: list[Future[Any]] = []
        self._pickled = b""
        #: The workers that are known to hold the explorer. Until all do, it goes with each task.
        self._equipped: set[int] = set()

    def start_workers(self) -> None:
        """Start the workers, without waiting for them."""
        workers = min(self._context.settings.workers, WINDOW)
        if workers == 1:
            return
        try:
            from loky import ProcessPoolExecutor
            from loky.backend.reduction import dumps

            # The explorer travels with calls, not with the start of a process: that write would
            # block until the process read it, and for ever if it had died.
            self._pickled = bytes(dumps(self._explorer))
            self._pool = ProcessPoolExecutor(workers, env=_ONE_THREAD)
            with _ctrl_c_deferred():
                self._greetings = [
                    self._pool.submit(_work, None, self._pickled) for _ in range(workers)
                ]
        except Exception as error:
            self._go_alone(error)

    def __len__(self) -> int:
        return len(self._open)

    def bound(self) -> float:
        """Return the least bound of any box in an open task."""
        return min((group.bound for task, _ in self._open for group in task.groups), default=np.inf)

    def add(self, task: Task) -> None:
        """Open a task."""
        self._open.append((task, None))

    def first(self) -> Outcome:
        """Return the outcome of the oldest task, which stays open until `close_first`."""
        outcome = None
        try:
            if self._pool is not None and any(future.done() for future in self._greetings):
                outcome = self._from_workers()
        except Exception as error:
            self._go_alone(error)
        return outcome or perform(self._explorer, self._open[0][0], self._context)

    def _from_workers(self) -> Outcome | None:
        explorer = self._pickled if len(self._equipped) < len(self._greetings) else None
        for k, (task, future) in enumerate(list(self._open)):
            self._open[k] = task, future or self._pool.submit(_work, task, explorer)
        future = self._open[0][1]
        assert future is not None
        worker, outcome = future.result()
        self._equipped.add(worker)
        return outcome

    def close_first(self) -> None:
        """Forget the oldest task, whose outcome has been merged."""
        self._open.popleft()

    def shut_down(self) -> None:
        """Stop the workers."""
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.shutdown(wait=True, kill_workers=True)

    def _go_alone(self, error: Exception) -> None:
        self.shut_down()
        warnings.warn(
            f"the workers failed, so the search goes on with one core: {error!r}",
            planefit.PlanefitWarning,
            stacklevel=2,
        )
