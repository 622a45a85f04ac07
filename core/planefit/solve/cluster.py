"""A Dask cluster as joblib's backend, and the way to one by its address."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import Any

import joblib
from joblib.parallel import AutoBatchingMixin, ParallelBackendBase

from planefit import extras
from planefit.errors import InputError, PlanefitError
from planefit.version import __version__

# Seconds to wait for a scheduler to answer, and then for its first worker.
_CONNECT, _FIRST_WORKER = 5, 30


class Cluster(AutoBatchingMixin, ParallelBackendBase):  # type: ignore[misc]
    """A joblib backend that replaces joblib's own Dask backend, whose client and options it takes.

    There are two reasons to have our own. joblib's waits for ever for a task that the cluster has
    lost. And on a cluster of one thread it reports one job, so joblib runs everything locally.
    """

    supports_retrieve_callback = True
    default_n_jobs = -1

    def __init__(self, chosen: Any) -> None:
        super().__init__(nesting_level=chosen.nesting_level)
        self._chosen = chosen
        self._pending: set[Any] = set()

    def effective_n_jobs(self, n_jobs: int | None) -> int:
        # With fewer than two jobs, joblib would bypass the backend.
        return max(2, self._chosen.effective_n_jobs(n_jobs))

    def submit(self, func: Callable[[], Any], callback: Callable[[Any], None]) -> Any:
        future = self._chosen.client.submit(func, **{"pure": False} | self._chosen.submit_kwargs)
        self._pending.add(future)
        future.add_done_callback(callback)
        return future

    apply_async = submit  # its name before joblib 1.5

    def retrieve_result_callback(self, future: Any) -> Any:
        self._pending.discard(future)
        return future.result()

    def retrieval_context(self) -> Any:
        return self._chosen.retrieval_context()

    def abort_everything(self, ensure_ready: bool = True) -> None:
        with suppress(Exception):  # the scheduler may be what was lost
            self._chosen.client.cancel(list(self._pending))


@contextmanager
def connected(address: str) -> Iterator[None]:
    """Send joblib's work to the scheduler at this address."""
    distributed = extras.require("distributed", "dask")
    # What goes wrong is raised. The log would repeat it, with tracebacks.
    level = logging.root.manager.disable
    logging.disable()
    try:
        with _client(distributed, address) as client:
            _check_workers(client, address)
            with joblib.parallel_config("dask", client=client):
                yield
    finally:
        logging.disable(level)


def _client(distributed: Any, address: str) -> Any:
    try:
        # Given no address, Dask would start a cluster of its own.
        if not all(distributed.comm.get_address_host_port(address.strip(), strict=False)):
            raise ValueError("it lacks a host or a port")
    except (ValueError, NotImplementedError) as error:
        raise InputError(
            f"cannot read the scheduler's address {address!r} ({error}); write tcp://HOST:PORT"
        ) from None
    try:
        return distributed.Client(address.strip(), timeout=_CONNECT, set_as_default=False)
    except Exception as error:
        silent = isinstance(error, OSError)
        fault = f"no answer in {_CONNECT} s" if silent else f"{type(error).__name__}: {error}"
        raise PlanefitError(
            f"cannot reach a Dask scheduler at {address!r} ({fault}); check the address that "
            "'dask scheduler' printed, or leave out --scheduler to work here"
        ) from error


def _check_workers(client: Any, address: str) -> None:
    """Wait for a worker, and require this version of planefit on each.

    Another version could give other results. With none, the error would be an obscure one.
    """

    # Nested, so that it travels by value to a worker that lacks this module.
    def version() -> str:
        return __import__("planefit").__version__ if find_spec("planefit") else "none"

    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER)
    except TimeoutError:
        raise PlanefitError(
            f"the scheduler at {address!r} had no worker for {_FIRST_WORKER} s; "
            f"start one with 'dask worker {address}'"
        ) from None
    for worker, found in client.run(version).items():
        if found != __version__:
            raise PlanefitError(
                f"the worker at {worker} needs planefit {__version__}, but has {found}; "
                "install the same version on the scheduler and on every worker"
            )
