"""The bytes of a file or of standard input."""

import os
import sys

from planefit.errors import InputError

STDIN = "-"


def read_bytes(path: str) -> bytes:
    """Return all of the input. It is read once, so that a pipe works as a file does."""
    try:
        if path == STDIN:
            if sys.stdin is None:
                raise InputError("it is closed; give a FILE")
            return sys.stdin.buffer.read()
        if os.path.isdir(path):
            raise InputError("it is a directory; give the CSV file inside it")
        with open(path, "rb") as file:
            return file.read()
    except FileNotFoundError:
        raise InputError("there is no such file; check the path") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror or error}") from None
