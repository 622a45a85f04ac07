"""Diversion of what a solver prints, through Python's streams or straight to their descriptors."""

import os
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress

STDOUT, STDERR = 1, 2

_lock = threading.Lock()
#: For each diverted stream, the number of solves that need it so, and the steps that undo it.
_holders: Counter[int] = Counter()
_undo: dict[int, ExitStack] = {}


@contextmanager
def diverted(*streams: int, log: bool) -> Iterator[None]:
    """Discard what is written to these streams, or with `log` send it to standard error.

    Streams belong to the process, so solves that overlap share one diversion, and the last to
    finish undoes it.
    """
    with ExitStack() as stack:
        for stream in streams:
            if not (log and stream == STDERR):
                with _lock:
                    if not _holders[stream]:
                        _undo[stream] = _divert(stream, log)
                    _holders[stream] += 1
                    stack.callback(_release, stream)
        yield


def _divert(stream: int, log: bool) -> ExitStack:
    _flush()
    with ExitStack() as undo:
        sink = undo.enter_context(open(os.devnull, "w", encoding="utf-8"))
        # A process may run with a stream closed, and then there is nothing to protect.
        with suppress(OSError):
            original = os.dup(stream)
            undo.callback(os.close, original)
            undo.callback(os.dup2, original, stream)
            os.dup2(STDERR if log else sink.fileno(), stream)
        redirect = redirect_stdout if stream == STDOUT else redirect_stderr
        undo.enter_context(redirect(sys.stderr if log else sink))
        undo.callback(_flush)
        return undo.pop_all()


def _release(stream: int) -> None:
    with _lock:
        _holders[stream] -= 1
        if not _holders[stream]:
            _undo.pop(stream).close()


def _flush() -> None:
    """Empty Python's and C's buffers, so that text goes where it was meant to when written."""
    import ctypes

    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
