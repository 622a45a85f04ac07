"""The one place where standard output and standard error are diverted.

Solvers print from C, straight to the file descriptors 1 and 2, which `contextlib.redirect_stdout`
does not reach. So both Python's stream and the descriptor beneath it are replaced.
"""

import io
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import IO, Literal, TypeAlias

Stream: TypeAlias = Literal["stdout", "stderr"]
#: Standard error, an open file, or None to discard the text.
Target: TypeAlias = Literal["stderr"] | IO[str] | None

_DESCRIPTORS = {"stdout": 1, "stderr": 2}


@dataclass(eq=False)
class _Saved:
    """Where a stream led before one diversion."""

    file: object
    #: A copy of its descriptor, or None if the descriptor was left alone.
    descriptor: int | None


class _Discard(io.TextIOBase):
    """A text stream that drops what it is given. It stays usable if a library keeps hold of it."""

    def write(self, text: str) -> int:
        return len(text)


_lock = threading.Lock()
#: For each stream, the diversions in force, oldest first.
_active: dict[Stream, list[_Saved]] = {"stdout": [], "stderr": []}


@contextmanager
def divert_output(*streams: Stream, to: Target = None) -> Iterator[None]:
    """Send what Python or C code writes to these streams elsewhere, or discard it.

    The streams belong to the whole process. Diversions may nest, or overlap on several threads:
    the newest is in force, and the last to end restores the original streams.
    """
    with ExitStack() as undo:
        for stream in streams:
            if stream != to:
                undo.callback(_restore, stream, _divert(stream, to))
        yield


def _divert(stream: Stream, to: Target) -> _Saved:
    with _lock:
        _flush()
        saved = _Saved(getattr(sys, stream), None)
        # A process may run with either descriptor closed. Only Python's stream is diverted then.
        with suppress(OSError):
            saved.descriptor = _replace_descriptor(_DESCRIPTORS[stream], to)
        setattr(sys, stream, sys.stderr if to == "stderr" else to or _Discard())
        _active[stream].append(saved)
        return saved


def _replace_descriptor(descriptor: int, to: Target) -> int:
    """Point a descriptor at the target, and return a copy of what it was."""
    os.fstat(descriptor)  # If it is closed, the target could be given its very number.
    if to is None:
        target = os.open(os.devnull, os.O_WRONLY)
    else:
        target = os.dup(_DESCRIPTORS[to] if isinstance(to, str) else to.fileno())
    try:
        original = os.dup(descriptor)
        os.dup2(target, descriptor)
    finally:
        os.close(target)
    return original


def _restore(stream: Stream, saved: _Saved) -> None:
    with _lock:
        _flush()
        active = _active[stream]
        place = active.index(saved)
        del active[place]
        if place < len(active):
            # A newer diversion stays in force. When it ends, it must skip this one.
            newer = active[place]
            newer.file = saved.file
            if saved.descriptor is not None:
                newer.descriptor, saved.descriptor = saved.descriptor, newer.descriptor
        else:
            setattr(sys, stream, saved.file)
            if saved.descriptor is not None:
                os.dup2(saved.descriptor, _DESCRIPTORS[stream])
        if saved.descriptor is not None:
            os.close(saved.descriptor)


def _flush() -> None:
    """Empty Python's and C's buffers, so that text goes where it was meant to when written."""
    import ctypes

    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
