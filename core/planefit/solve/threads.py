"""One BLAS thread while a fit runs.

Its products are too small to gain from more, threads would change the last bits of a result, and
with `n_jobs` or an outer pool they would fight for the cores.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
# The limit is one for the whole process, so the first fit to begin sets it and the last lifts it.
_holders: list[Any] = []


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, and restore it afterwards."""
    with _lock:
        _holders.append(_holders[0] if _holders else _limited())
    try:
        yield
    finally:
        with _lock:
            original = _holders.pop()
            if not _holders:
                for library, threads in original:
                    library.set_num_threads(threads)


def _limited() -> list[tuple[Any, int]]:
    """Set the limit, and return each library that it changes with the threads that it had.

    threadpoolctl's own `limit` also gathers a description of each, which a small fit would feel.
    """
    counts = [(library, library.num_threads) for library in _controller().lib_controllers]
    changed = [(library, threads) for library, threads in counts if threads not in (1, None)]
    for library, _ in changed:
        library.set_num_threads(1)
    return changed
