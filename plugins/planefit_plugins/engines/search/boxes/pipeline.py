"""Open tasks in a fixed order.

Tasks are made and merged in one order, a fixed number ahead, whoever runs them. So the search
takes the same path on any number of cores.
"""

import warnings
from collections import deque
from concurrent.futures import Future
from typing import Any

import numpy as np

import planefit
from planefit_plugins.engines.search.boxes.explorer import Explorer
from planefit_plugins.engines.search.boxes.tasks import Outcome, Task, perform
from planefit_plugins.engines.search.boxes.workers import Workers

#: How many tasks are open at once, which is also the most workers that can be kept busy.
WINDOW = 8
#: The groups that a task starts from, at most.
GROUPS = 10


class Pipeline:
    """Open tasks in order. Those that no worker has taken run here when their turn comes."""

    def __init__(self, explorer: Explorer, context: planefit.Context) -> None:
        self._explorer, self._context = explorer, context
        self._open: deque[tuple[Task, Future[Any] | None]] = deque()
        self._workers: Workers | None = None

    def start_workers(self) -> None:
        """Start the workers that `n_jobs` asks for."""
        if (count := min(self._context.settings.workers, WINDOW)) > 1:
            try:
                self._workers = Workers(self._explorer, count)
                self._workers.start()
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
            if self._workers is not None and self._workers.ready():
                for k, (task, future) in enumerate(list(self._open)):
                    self._open[k] = task, future or self._workers.submit(task)
                future = self._open[0][1]
                assert future is not None
                return self._workers.outcome(future)
        except Exception as error:
            self._go_alone(error)
        return perform(self._explorer, self._open[0][0], self._context)

    def close_first(self) -> None:
        """Forget the oldest task, whose outcome has been merged."""
        self._open.popleft()

    def shut_down(self) -> None:
        """Stop the workers."""
        workers, self._workers = self._workers, None
        if workers is not None:
            workers.stop()

    def _go_alone(self, error: Exception) -> None:
        self.shut_down()
        warnings.warn(
            f"the workers failed, so the search goes on with one core: {error!r}",
            planefit.PlanefitWarning,
            stacklevel=2,
        )
