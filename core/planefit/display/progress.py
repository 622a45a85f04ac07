"""Progress on standard error: one line that is redrawn on a terminal, or a few lines in a log."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress

from planefit.display.text import visible

# Seconds before the line appears. Work that ends sooner shows nothing, and does not import Rich.
_DELAY = 0.5
# Seconds between two drawings.
_INTERVAL = 0.2
# A log or a notebook gets at most this many lines of a count.
_LOG_LINES = 10


def can_redraw() -> bool:
    """Return whether standard error is a terminal on which a line can be drawn over."""
    return sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


@contextmanager
def status_line(text: Callable[[], str]) -> Iterator[None]:
    """Keep `text()` on the terminal while the body runs, and then erase it.

    A thread draws it, so that a clock in the text runs on while a solver reports nothing.
    """
    done = threading.Event()
    painter = threading.Thread(target=_draw_until, args=(done, text), daemon=True)
    painter.start()
    try:
        yield
    finally:
        done.set()
        painter.join()


def _draw_until(done: threading.Event, text: Callable[[], str]) -> None:
    if done.wait(_DELAY):
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    console = Console(file=sys.stderr, color_system=None, force_terminal=True, force_jupyter=False)
    # Rich's redirection stays off: it would replace sys.stdout while the body is using it.
    live = Live(
        console=console,
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    with suppress(OSError), live:  # the terminal may be gone
        # Rich hides the cursor, which would stay hidden if the process were killed or suspended.
        console.show_cursor()
        while not done.is_set():
            # Two cells stay free for the ^C that the terminal echoes, or it would start a new line.
            line = Text(visible(text()))
            line.truncate(max(console.width - 3, 1))
            live.update(line, refresh=True)
            done.wait(_INTERVAL)


@contextmanager
def counter(total: int, shown: bool) -> Iterator[Callable[..., None]]:
    """Count finished fits if `shown`. Yield the function to call with how many more have ended."""
    live = shown and can_redraw()
    started, finished = time.monotonic(), 0

    def text() -> str:
        return f"planefit: {finished} of {total} fits, {time.monotonic() - started:.0f} s"

    def step(count: int = 1) -> None:
        nonlocal finished
        finished += count
        due = finished * _LOG_LINES // total > (finished - count) * _LOG_LINES // total
        if shown and due and not live and sys.stderr is not None:
            with suppress(OSError):  # the reader of the log may be gone
                print(text(), file=sys.stderr, flush=True)

    with status_line(text) if live else nullcontext():
        yield step
