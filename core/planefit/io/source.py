"""The bytes of a file or of standard input, decompressed."""

import gzip
import io
import mmap
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, TypeAlias

from planefit.errors import InputError
from planefit.io import limits

#: The contents of a file. `data[:]` gives them as bytes.
Data: TypeAlias = bytes | mmap.mmap

STDIN = "-"
_PIECE = 2**22
# Deflate cannot shrink anything further than this.
_BEST_RATIO = 1032


def read_bytes(path: str) -> Data:
    """Return all of the input. It is read once, so that a pipe works as a file does."""
    try:
        data = _stored(path)
    except FileNotFoundError:
        raise InputError("there is no such file; check the path") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror or error}") from None
    return _decompressed(data[:]) if data[:2] == b"\x1f\x8b" else data


def _stored(path: str) -> Data:
    if path == STDIN:
        if sys.stdin is None:
            raise InputError("it is closed; give a FILE")
        return _gathered(sys.stdin.buffer, "its size")
    if "\0" in path:
        raise FileNotFoundError
    if os.path.isdir(path):
        raise InputError("it is a directory; give the file inside it")
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        limits.check_size(size, "its size")
        if size > _PIECE:
            # Copying a long text into new memory can take as long as parsing it.
            with suppress(OSError, ValueError):
                return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return file.read() if size else _gathered(file, "its size")


def _decompressed(data: bytes) -> bytes:
    what = "its size after decompression"
    try:
        if len(data) * _BEST_RATIO > limits.LARGEST_FILE:
            # The size in a gzip trailer may be false, so a first pass counts and keeps nothing.
            for _ in _pieces(gzip.GzipFile(fileobj=io.BytesIO(data)), what):
                pass
        return _gathered(gzip.GzipFile(fileobj=io.BytesIO(data)), what)
    except (EOFError, OSError, zlib.error) as error:
        raise InputError(
            f"it is a truncated or damaged gzip file ({error}); copy or compress it again"
        ) from None


def _pieces(stream: IO[bytes] | gzip.GzipFile, what: str) -> Iterator[bytes]:
    size = 0
    while piece := stream.read(_PIECE):
        size += len(piece)
        limits.check_size(size, what)
        yield piece


def _gathered(stream: IO[bytes] | gzip.GzipFile, what: str) -> bytes:
    whole = io.BytesIO()
    whole.writelines(_pieces(stream, what))
    return whole.getvalue()
