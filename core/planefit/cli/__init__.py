"""The `planefit` command. Whatever happens ends in an exit code and a line, never a traceback."""

import atexit
import gc
import sys
import warnings
from collections.abc import Sequence

from planefit.cli import console
from planefit.errors import InputError, PlanefitError

FAILURE = 1
BAD_INPUT = 2
# What Typer returns after Ctrl-C.
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    if arguments is None:
        # At exit, Python's garbage collector scans the objects of every loaded library several
        # times: with Numba loaded, a sixth of a short command's time. It skips frozen ones.
        atexit.register(gc.freeze)
    console.prepare()
    with warnings.catch_warnings():
        warnings.showwarning = console.show_warning
        try:
            return _run(list(sys.argv[1:] if arguments is None else arguments))
        except KeyboardInterrupt:
            console.note("interrupted before there was a result")
        except BrokenPipeError:
            pass  # the reader has seen enough, as `head` does
        except Exception as error:
            message, code = _diagnose(error)
            console.note(f"error: {message}")
            return code
        finally:
            console.release()
    return FAILURE


def _run(arguments: list[str]) -> int:
    # Imported here, so that Ctrl-C during the import is handled too.
    from planefit.cli.app import app

    code = app(arguments or ["--help"], prog_name="planefit", standalone_mode=False)
    if code == _INTERRUPTED:
        raise KeyboardInterrupt
    return int(code or 0)


def _diagnose(error: Exception) -> tuple[str, int]:
    """Return the message and the exit code for an error."""
    if isinstance(error, PlanefitError):
        return str(error), BAD_INPUT if isinstance(error, InputError) else FAILURE
    # The class of a usage error is Click's in some versions of Typer, and private in others.
    if hasattr(error, "format_message"):
        command = getattr(getattr(error, "ctx", None), "command_path", "planefit")
        return f"{error.format_message()} (see '{command} --help')", BAD_INPUT
    if isinstance(error, MemoryError):
        return "out of memory; fit fewer rows, or pass --no-prove", FAILURE
    if isinstance(error, OSError):
        return str(error), FAILURE
    return f"unexpected {type(error).__name__}: {error}", FAILURE
