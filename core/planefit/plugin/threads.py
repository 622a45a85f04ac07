"""One BLAS thread while a fit runs.

Its products are too small to gain from more, threads would change the last bits of a result, and
with `n_jobs` or an outer pool they would fight for the cores.

threadpoolctl sees only the libraries that are loaded when it looks, and NumPy and SciPy each bring
their own BLAS. So it looks again whenever a module has been imported since: as a fit or a
subproblem begins, and after `setting_up`, inside which a plan imports what it needs.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> list[Any]:
    """Return a controller for each BLAS. Looking takes milliseconds, more than a small fit."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


class _Limit:
    """The limit is one for the whole process: the first fit sets it, and the last lifts it.

    threadpoolctl's own `limit` also gathers a description of each library, which a small fit would
    feel.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._fits = 0
        # Each library that was limited, with the threads that it had.
        self._changed: list[tuple[Any, int]] = []

    def update(self, more_fits: int) -> None:
        """Count fits that begin or end, and limit every library for as long as one runs."""
        with self._lock:
            self._fits += more_fits
            if not self._fits:
                while self._changed:
                    library, threads = self._changed.pop()
                    library.set_num_threads(threads)
            elif more_fits >= 0:
                for library in _libraries(len(sys.modules)):
                    if (threads := library.num_threads) not in (1, None):
                        self._changed.append((library, threads))
                        library.set_num_threads(1)


_limit = _Limit()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, and restore it afterwards."""
    try:
        _limit.update(+1)
        yield
    finally:
        _limit.update(-1)


def limit_new_libraries() -> None:
    """If a fit is running, extend its limit to any BLAS that was loaded since it began."""
    _limit.update(0)
