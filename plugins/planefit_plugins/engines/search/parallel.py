"""Tasks that end in the order they were opened, whoever runs them.

A search opens a fixed number of tasks ahead, and always waits for the oldest. So it takes the same
path on one thread, on several, or on a Dask cluster. The kernels release the interpreter's lock,
which lets plain threads share the work.
"""

import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Generic, TypeVar

import planefit

Task = TypeVar("Task")
Result = TypeVar("Result")

# Nominal seconds of a search before it is worth starting threads, and sending its data to a
# cluster.
_THREADS_AFTER, _CLUSTER_AFTER = 0.02, 0.5
# Seconds to wait for a task before the search looks at its time limit again.
_PATIENCE = 0.05


def _dask_client() -> Any:
    """Return the client of joblib's Dask context, unless this is one of the cluster's tasks."""
    # Such a context needs both modules, so neither is imported only to find that there is none.
    if "joblib" not in sys.modules or "distributed" not in sys.modules:
        return None
    client = getattr(sys.modules["joblib"].parallel.get_active_backend()[0], "client", None)
    if client is not None:
        with suppress(ValueError):  # it is raised outside a worker
            sys.modules["distributed"].get_worker()
            return None
    return client


class Pipeline(Generic[Task, Result]):
    """Open tasks, each to be answered by `perform(shared, task)`.

    In this process `perform` also gets a function that says when to end early.
    """

    def __init__(
        self, perform: Callable[..., Result], shared: object, context: planefit.Context
    ) -> None:
        self._perform, self._shared, self._context = perform, shared, context
        #: Each task with its future. One that has none runs here when its turn comes.
        self._open: deque[tuple[Task, Any]] = deque()
        self._closed, self._task_ended = threading.Event(), threading.Event()
        self._threads: ThreadPoolExecutor | None = None
        self._client = _dask_client()
        self._sent: Any = None

    def add(self, task: Task, work: float) -> None:
        """Open a task of a search that has done so much work."""
        future, workers = None, self._context.settings.workers
        if self._client is not None and work > _CLUSTER_AFTER:
            future = self._submit(task)
        elif workers > 1 and work > _THREADS_AFTER:
            self._threads = self._threads or ThreadPoolExecutor(workers, "planefit")
            future = self._threads.submit(self._perform, self._shared, task, self._stopped)
        if future is not None:
            future.add_done_callback(lambda _: self._task_ended.set())
        self._open.append((task, future))

    def first(self) -> Result | None:
        """Return the result of the oldest task and forget it, or None if it is still running."""
        task, future = self._open[0]
        if future is None:
            result = self._perform(self._shared, task, self._stopped)
        else:
            # Not `result(timeout)`: under Dask it would cancel a transfer that is under way, after
            # which the client fetches no more results.
            self._task_ended.clear()
            if not future.done():
                self._task_ended.wait(_PATIENCE)
                return None
            try:
                result = future.result()
            except (Exception, CancelledError) as error:
                # The task runs again here, where a fault of its own is raised in the plain way.
                self._leave_cluster(error)
                self._open[0] = task, None
                return None
        self._open.popleft()
        return result

    def close(self) -> None:
        """End the tasks that are still open."""
        self._closed.set()
        if self._threads is not None:
            self._threads.shutdown(cancel_futures=True)
        for _, future in self._open:
            with suppress(Exception):  # the scheduler may be gone
                future and future.cancel()

    def _stopped(self) -> bool:
        return self._closed.is_set() or self._context.out_of_time()

    def _submit(self, task: Task) -> Any:
        try:
            # As a task's result, the data can be sent again if the worker that holds it is lost.
            self._sent = self._sent or self._client.submit(_same, [self._shared], pure=False)
            return self._client.submit(_remote, self._perform, self._sent, task, pure=False)
        except Exception as error:
            self._leave_cluster(error)
            return None

    def _leave_cluster(self, error: BaseException) -> None:
        if self._client is not None:
            self._client = None
            self._open = deque((task, None) for task, _ in self._open)
            message = f"the cluster failed, so the search goes on in this process: {error!r}"
            warnings.warn(message, planefit.PlanefitWarning, stacklevel=2)


def _same(value: list[object]) -> list[object]:
    return value


def _remote(perform: Callable[..., Result], shared: list[object], task: object) -> Result:
    return perform(shared[0], task)
