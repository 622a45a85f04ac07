"""The time and work of a fit, and the one-off set-up that its time leaves out."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from planefit.plugin.threads import limit_new_libraries


class _Stopwatch:
    """A monotonic clock that stands still while any thread is setting up."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        # The seconds left out so far, and since when it has stood still, if it does. They are one
        # tuple so that `now` needs no lock.
        self._state: tuple[float, float | None] = (0.0, None)

    def now(self) -> float:
        left_out, stopped = self._state
        return (time.monotonic() if stopped is None else stopped) - left_out

    @contextmanager
    def paused(self) -> Iterator[None]:
        with self._lock:
            self._holders += 1
            if self._holders == 1:
                self._state = self._state[0], time.monotonic()
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if self._holders == 0:
                    self._state = time.monotonic() - self.now(), None


_stopwatch = _Stopwatch()
_announced: set[str] = set()


@contextmanager
def setting_up(notice: str | None = None) -> Iterator[None]:
    """Mark work that a process does only once, such as loading a library or compiling code.

    Its time counts against no `time_limit`. A BLAS that it loads is then held to one thread for
    the rest of the fit, as the others are. It may be nested, and entered from any thread.

    Args:
        notice: a line that explains a long wait. It is shown once, and only on a terminal.
    """
    if notice is not None and notice not in _announced:
        _announced.add(notice)
        _announce(notice)
    with _stopwatch.paused():
        yield
        limit_new_libraries()


def _announce(notice: str) -> None:
    import multiprocessing

    # The workers of a pool would each repeat it. Standard error may be closed, or None.
    with suppress(AttributeError, OSError, ValueError):
        if sys.stderr.isatty() and multiprocessing.parent_process() is None:
            # It replaces a progress line, if there is one.
            print(f"\rplanefit: {notice}".ljust(80), file=sys.stderr, flush=True)


@dataclass
class Clock:
    """The time and work of one call to `fit`, which all its plans and subproblems share."""

    started: float = field(default_factory=_stopwatch.now)
    #: Nominal seconds, as `Context.spend` counts them.
    work: float = 0.0

    @property
    def elapsed(self) -> float:
        """Seconds since the call began, without those spent setting up."""
        return _stopwatch.now() - self.started
