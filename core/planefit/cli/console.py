"""Standard output and error: safe for any text, in any encoding, whether or not they are open."""

import codecs
import io
import os
import shutil
import sys
import textwrap
from collections.abc import Container, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import IO

from planefit.display.tables import NARROWEST_PROSE, table_lines
from planefit.display.text import visible
from planefit.plugin.streams import divert_output

# For a stream whose encoding lacks these symbols. Any other character is shown as its escape.
_SPELLINGS = {
    "λ": "lambda", "τ": "tau", "ν": "nu", "ε": "eps", "β": "beta", "Σ": "sum", "ℓ": "l",
    "−": "-", "–": "-", "×": "x", "·": "*", "±": "+-", "≤": "<=", "≥": ">=", "…": "...",
    "∞": "inf", "²": "^2", "⌊": "floor(", "⌋": ")",
}  # fmt: skip
# The name under which the codecs know `_spell`.
_SPELL = "planefit.spell"
# Longer lines of prose are hard to read, however wide the window.
_WIDEST = 100


def prepare() -> None:
    """Make both streams take any character, and give a closed one a stand-in."""
    codecs.register_error(_SPELL, _spell)
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, io.StringIO())
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELL)


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    return _SPELLINGS.get(character, ascii(character)[1:-1]), error.start + 1


def release() -> None:
    """Discard output that cannot be written, or Python would report a failed flush at exit."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _width() -> int | None:
    """Return the width to wrap at. A pipe or a file has none, so there each entry is one line."""
    return min(shutil.get_terminal_size().columns, _WIDEST) if sys.stdout.isatty() else None


def table(rows: Sequence[Sequence[str]], *, right: Container[int] = ()) -> list[str]:
    """Return the lines of a table whose last column is prose, wrapped to fit the terminal."""
    return table_lines(rows, right=right, width=_width())


def wrapped(text: str, lead: str = "") -> list[str]:
    """Return a paragraph that starts after `lead`, with a hanging indent.

    It does without Rich, whose import would add about 50 ms to every fit.
    """
    lines = textwrap.wrap(
        visible(text),
        max(_width() or sys.maxsize, len(lead) + NARROWEST_PROSE),
        initial_indent=visible(lead),
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return lines or [visible(lead).rstrip()]


def show(lines: list[str]) -> None:
    """Write the result. It is flushed so that a full disk is an error of the command."""
    print("\n".join(lines), flush=True)


@contextmanager
def shown(lines: list[str]) -> Iterator[None]:
    """Print the result, and then run the body, which writes the files.

    The body runs even if printing fails, so that a pipe which `head` has closed loses no file.
    """
    try:
        show(lines)
    except OSError:
        yield
        raise
    yield


class _Screen(io.StringIO):
    """Writes to a terminal, with every control character but the line feed escaped."""

    def write(self, text: str) -> int:
        return sys.stdout.write("\n".join(map(visible, text.split("\n"))))


@contextmanager
def data_output() -> Iterator[IO[str]]:
    """Yield standard output for CSV, which is UTF-8 unless a person is reading it."""
    if sys.stdout.isatty():
        yield _Screen()
    else:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
        yield sys.stdout
    sys.stdout.flush()


def note(message: str) -> None:
    """Write one line on standard error."""
    with suppress(OSError):
        print(f"planefit: {visible(message)}", file=sys.stderr, flush=True)


def show_warning(message: Warning | str, *_origin: object, **_named: object) -> None:
    """Stand in for `warnings.showwarning`, without the source file and line."""
    note(f"warning: {' '.join(str(message).split())}")


def output_diverted() -> AbstractContextManager[None]:
    """Send what solvers and plugins print to standard error, so that the result stands alone."""
    return divert_output("stdout", to="stderr")
