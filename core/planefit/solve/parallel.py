"""Independent tasks, on whichever joblib backend is in force."""

import os
import signal
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any, TypeVar

from planefit.errors import PlanefitError, SolverError

T = TypeVar("T")


def run(
    function: Callable[..., T],
    tasks: Iterable[tuple[Any, ...]],
    receive: Callable[[int, T], None],
    n_jobs: int | None,
    *,
    alike: bool = False,
) -> None:
    """Hand `receive` the number of each task and `function(*task)`, in the order that they end.

    `n_jobs` of None leaves the choice to `joblib.parallel_config`. Tasks that are `alike` in
    cost travel in batches. If a worker or the cluster is lost, raise `SolverError`.
    """
    import joblib

    backend, _ = joblib.parallel.get_active_backend()
    chosen = {}
    # By name, since importing the class would load Dask.
    if type(backend).__name__ == "DaskDistributedBackend":
        from planefit.solve.cluster import Cluster

        chosen = {"backend": Cluster(backend)}
    streams = backend.supports_return_generator
    calls = (joblib.delayed(_numbered)(i, function, *task) for i, task in enumerate(tasks))
    try:
        pool = joblib.Parallel(
            n_jobs,
            return_as="generator_unordered" if streams else "list",
            batch_size="auto" if alike else 1,
            # joblib would pass a large array as a temporary file, which a returned fit would still
            # point to after it is deleted.
            max_nbytes=None,
            **chosen,
        )
        with pool:
            starts = type(backend).__name__ == "LokyBackend" and joblib.effective_n_jobs(n_jobs) > 1
            with _ctrl_c_deferred(starts):
                results = pool(calls)
            _drain(results if streams else (each for each in results), receive)
    except (PlanefitError, MemoryError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())
        raise SolverError(f"the workers failed with {type(error).__name__}: {reason}") from error


def _numbered(number: int, function: Callable[..., T], *task: Any) -> tuple[int, T]:
    return number, function(*task)


def _drain(results: Any, receive: Callable[[int, Any], None]) -> None:
    try:
        for number, result in results:
            receive(number, result)
    except BaseException:
        # Closing the generator stops the workers. joblib would warn that their results go unused.
        with warnings.catch_warnings(), closing(results):
            warnings.simplefilter("ignore")
        raise


@contextmanager
def _ctrl_c_deferred(needed: bool) -> Iterator[None]:
    """Block SIGINT while workers start, so that they inherit the block.

    A terminal sends Ctrl-C to every process of the group. Only the parent should act on it, or
    each worker would print a traceback.
    """
    if not needed or os.name != "posix":
        yield
        return
    from multiprocessing import resource_tracker

    # Starting the tracker unblocks SIGINT, so do it now and not along with the first worker.
    resource_tracker.ensure_running()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
