"""The incumbent, the bound and the gap of a long search, shown on a terminal while it runs."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from planefit.cli import console
from planefit.display.progress import can_redraw, status_line
from planefit.plugin.context import Clock, Progress


@contextmanager
def watch_search(clock: Clock) -> Iterator[Callable[[Progress], None] | None]:
    """Yield the function that the dispatcher reports to, or None if there is no terminal."""
    if not can_redraw():
        yield None
        return
    objective, bound = math.inf, 0.0

    def watch(progress: Progress) -> None:
        # A plan and the heuristic that it calls report separately, so keep the best of each.
        nonlocal objective, bound
        objective, bound = min(objective, progress.objective), max(bound, progress.lower_bound)

    def text() -> str:
        if objective == math.inf:
            return f"{clock.elapsed:.1f} s: looking for a first fit"
        return f"{Progress(clock.elapsed, objective, bound)} (Ctrl-C stops)"

    with progress_line(text):
        yield watch


@contextmanager
def progress_line(text: Callable[[], str]) -> Iterator[None]:
    """Keep `text()` on the terminal while the body runs, if there is a terminal."""
    if not can_redraw():
        yield
        return
    # Warnings wait until the line is erased, or they would be written across it.
    with warnings.catch_warnings(record=True) as held:
        try:
            with status_line(text):
                yield
        finally:
            for warning in held:
                console.show_warning(warning.message)
