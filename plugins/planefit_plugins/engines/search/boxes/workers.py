"""Processes that each hold a copy of one explorer and run its tasks.

A fork is ready at once, but is safe only on Linux and in a process with no other Python thread.
Elsewhere loky starts fresh interpreters, which costs about a second of processor time.
"""

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from planefit_plugins.engines.meter import warm_allocator
from planefit_plugins.engines.search.boxes.explorer import Explorer
from planefit_plugins.engines.search.boxes.tasks import Outcome, Task, perform

_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

# A worker's copy of the explorer.
_held: list[Explorer] = []


def _hold(explorer: Explorer) -> None:
    def end_with(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with, args=(os.getppid(),), daemon=True).start()
    warm_allocator()
    _held[:] = [explorer]


def _work(task: Task | None, explorer: bytes | None) -> tuple[int, Outcome | None]:
    """Run a task in a worker. Its process id tells the parent that it now holds the explorer."""
    if explorer is not None and not _held:
        _hold(pickle.loads(explorer))
    return os.getpid(), None if task is None else perform(_held[0], task)


def can_fork() -> bool:
    """Say whether a fork of this process is safe."""
    return sys.platform == "linux" and threading.active_count() == 1


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Let new processes inherit a blocked SIGINT: Ctrl-C reaches them too, but is the parent's."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


class Workers:
    """A pool, which starts without being waited for."""

    def __init__(self, explorer: Explorer, count: int) -> None:
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor

        self._count = count
        self._pool: Any
        self._pickled: bytes | None = None
        #: The workers that are known to hold the explorer. Until all do, it goes with each task.
        self._equipped: set[int] = set()
        self._greetings: list[Future[Any]] = []
        if can_fork():
            fork = multiprocessing.get_context("fork")
            self._pool = ProcessPoolExecutor(count, fork, _hold, (explorer,))
            return
        from multiprocessing import resource_tracker

        import loky

        # The explorer travels with calls, not with the start of a process: that write would block
        # until the process read it, and for ever if it had died.
        self._pickled = bytes(loky.backend.reduction.dumps(explorer))
        self._pool = loky.ProcessPoolExecutor(count, env=_ONE_THREAD)
        if os.name == "posix":
            # Left to the first worker's start, this would lift the block on SIGINT.
            resource_tracker.ensure_running()

    def start(self) -> None:
        """Start the processes."""
        with _ctrl_c_deferred():
            for _ in range(self._count):
                self._greetings.append(self._pool.submit(_work, None, self._pickled))

    def ready(self) -> bool:
        """Say whether a worker has started."""
        return any(greeting.done() for greeting in self._greetings)

    def submit(self, task: Task) -> Future[Any]:
        """Hand out a task."""
        explorer = self._pickled if len(self._equipped) < self._count else None
        return self._pool.submit(_work, task, explorer)

    def outcome(self, future: Future[Any]) -> Outcome:
        """Wait for a task."""
        worker, outcome = future.result()
        self._equipped.add(worker)
        return outcome

    def stop(self) -> None:
        """End the processes. A task is short, so a forked worker may finish its own."""
        if self._pickled is None:
            self._pool.shutdown(cancel_futures=True)
        else:
            self._pool.shutdown(kill_workers=True)
