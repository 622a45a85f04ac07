"""The line that shows a long search on a terminal."""

import math
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from planefit.cli import console
from planefit.plugin.context import Clock, Progress

# Seconds. A fit that ends sooner than the first shows nothing.
_DELAY, _INTERVAL = 0.5, 0.2


class _Line:
    """It is drawn by a thread, so that the time runs on while a solver reports nothing."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._best = (math.inf, 0.0)
        self.done = threading.Event()

    def watch(self, progress: Progress) -> None:
        # A plan and the heuristic that it calls report separately.
        objective, bound = self._best
        self._best = min(objective, progress.objective), max(bound, progress.lower_bound)

    def draw_until_done(self) -> None:
        drawn = 0
        with suppress(OSError):  # the terminal may be gone
            while not self.done.wait(_INTERVAL if drawn else _DELAY):
                # A line that wrapped could not be drawn over.
                room = (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
                text = self._text()[:room].ljust(min(drawn, room))
                drawn = len(text)
                print(f"\r{text}", end="", file=sys.stderr, flush=True)
            if drawn:
                # Two more for the ^C that the terminal echoes.
                blank = " " * min(drawn + 2, room)
                print(f"\r{blank}\r", end="", file=sys.stderr, flush=True)

    def _text(self) -> str:
        objective, bound = self._best
        if objective == math.inf:
            return f"{self._clock.elapsed:.1f} s: looking for a first fit"
        return f"{Progress(self._clock.elapsed, objective, bound)} (Ctrl-C stops)"


@contextmanager
def progress_line(clock: Clock) -> Iterator[Callable[[Progress], None] | None]:
    """Give the watcher for `dispatch`, or None if standard error is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    line = _Line(clock)
    painter = threading.Thread(target=line.draw_until_done, daemon=True)
    # Warnings wait until the line is erased, or they would be written across it.
    with warnings.catch_warnings(record=True) as held:
        painter.start()
        try:
            yield line.watch
        finally:
            line.done.set()
            painter.join()
            for warning in held:
                console.show_warning(warning.message)
