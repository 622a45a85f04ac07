"""A count of finished fits on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

# A log or a notebook gets this many lines at most. A terminal gets one, drawn over itself.
_LINES = 10


def _write(text: str) -> None:
    with suppress(OSError):  # the terminal may be gone
        print(text, end="", file=sys.stderr, flush=True)


@contextmanager
def counter(total: int, shown: bool) -> Iterator[Callable[[], None]]:
    """Give the function to call as each of `total` fits ends."""
    live = shown and sys.stderr.isatty()
    started, done, text = time.monotonic(), -1, ""

    def step() -> None:
        nonlocal done, text
        done += 1
        text = f"planefit: {done} of {total} fits, {time.monotonic() - started:.0f} s"
        if live:
            _write(f"\r{text}")
        elif shown and done * _LINES // total > max(0, done - 1) * _LINES // total:
            _write(f"{text}\n")

    step()
    try:
        yield step
    finally:
        if live:
            # Two more for the ^C that the terminal echoes.
            _write(f"\r{' ' * (len(text) + 2)}\r")
