"""Diversion of what native code writes to the standard streams, past Python's `sys.stdout`."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

STDOUT, STDERR = 1, 2

_lock = threading.Lock()
#: For each diverted descriptor, a copy of the original and the number of solves that hold it.
_held: dict[int, tuple[int, int]] = {}


@contextmanager
def diverted(*descriptors: int, log: bool) -> Iterator[None]:
    """Discard what is written to these descriptors, or with `log` send it to standard error.

    Descriptors belong to the process, so solves that overlap share one diversion, and the last
    to finish undoes it.
    """
    taken = []
    try:
        with _lock:
            _flush()
            for descriptor in descriptors:
                # A process may run with a stream closed, and then there is nothing to protect.
                with suppress(OSError):
                    if not (log and descriptor == STDERR):
                        _take(descriptor, log)
                        taken.append(descriptor)
        yield
    finally:
        with _lock:
            _flush()
            for descriptor in taken:
                _release(descriptor)


def _take(descriptor: int, log: bool) -> None:
    if descriptor in _held:
        original, holders = _held[descriptor]
        _held[descriptor] = original, holders + 1
        return
    original = os.dup(descriptor)
    _held[descriptor] = original, 1
    if log:
        os.dup2(STDERR, descriptor)
    else:
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), descriptor)


def _release(descriptor: int) -> None:
    original, holders = _held.pop(descriptor)
    if holders > 1:
        _held[descriptor] = original, holders - 1
    else:
        os.dup2(original, descriptor)
        os.close(original)


def _flush() -> None:
    """Empty Python's and C's buffers, so that text goes where it was meant to when written."""
    import ctypes

    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
