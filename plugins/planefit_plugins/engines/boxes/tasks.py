"""Slices of a search that any process can run, with the same result.

A task's outcome depends on the task alone. Tasks are made and merged in one fixed order, a fixed
number ahead, whoever runs them. So the search takes the same path on any number of cores.
"""

import warnings
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import numpy as np

import planefit
from planefit_plugins.arrays import Floats
from planefit_plugins.engines.boxes.explorer import Explorer
from planefit_plugins.engines.boxes.frontier import Frontier
from planefit_plugins.engines.boxes.group import Group
from planefit_plugins.engines.meter import Meter, warm_allocator

#: How many tasks are open at once, which is also the most workers that can be kept busy.
WINDOW = 8
#: The groups that a task starts from, at most.
GROUPS = 10
# A task's work: long beside its transfer, and short beside any limit that a user would set.
_QUOTA = 0.04
# With this share of its quota, a task may try subsets from its first step.
_CREDIT = 0.05
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


@dataclass(frozen=True)
class Task:
    """Groups, with the incumbent that they are pruned against."""

    groups: list[Group]
    theta: Floats
    root: float
    #: Groups whose bound rises above this are handed back.
    ceiling: float


@dataclass(frozen=True)
class Outcome:
    """What is left of a task, and what it learnt. The last fields are those of `Explorer`."""

    groups: list[Group]
    work: float
    theta: Floats
    root: float
    floor: float
    saved: float


def perform(explorer: Explorer, task: Task, context: planefit.Context | None = None) -> Outcome:
    """Search the task's groups until they are closed or its quota is spent."""
    meter, frontier = Meter(context), Frontier(task.groups)
    explorer.begin(task.theta, task.root, meter, _CREDIT * _QUOTA)
    with np.errstate(all="ignore"):
        while meter.total < _QUOTA and frontier.bound() <= task.ceiling:
            if (group := frontier.pop(explorer.cutoff)) is None:
                break
            frontier.extend(explorer.step(group))
    return Outcome(
        frontier.groups(),
        meter.total,
        explorer.theta,
        explorer.root,
        explorer.floor,
        explorer.saved,
    )


_held: list[Explorer] = []


def _hold(explorer: Explorer) -> None:
    import signal

    # Ctrl-C reaches every process of the terminal's group, but only the parent answers it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warm_allocator()
    _held.append(explorer)


def _perform_held(task: Task) -> Outcome:
    return perform(_held[0], task)


class Pipeline:
    """Open tasks in order. Those that no worker has taken run here when their turn comes."""

    def __init__(self, explorer: Explorer, context: planefit.Context) -> None:
        self._explorer, self._context = explorer, context
        self._open: deque[tuple[Task, Future[Outcome] | None]] = deque()
        self._pool: Any = None
        self._started: Future[int] | None = None
        workers = min(context.settings.workers, WINDOW)
        if workers > 1:
            try:
                from loky import ProcessPoolExecutor

                self._pool = ProcessPoolExecutor(
                    workers, initializer=_hold, initargs=(explorer,), env=_ONE_THREAD
                )
                self._started = self._pool.submit(int)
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
        try:
            # Workers take a while to start, and the search does not wait for them.
            if self._pool is not None and self._started is not None and self._started.done():
                for k, (task, future) in enumerate(list(self._open)):
                    self._open[k] = task, future or self._pool.submit(_perform_held, task)
                future = self._open[0][1]
                assert future is not None
                return future.result()
        except Exception as error:
            self._go_alone(error)
        return perform(self._explorer, self._open[0][0], self._context)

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
