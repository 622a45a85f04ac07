"""Files that appear whole or not at all, never in place of an input, and with text kept as text."""

import csv
import errno
import os
import re
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, TypeAlias

from planefit.errors import InputError, PlanefitError

Path: TypeAlias = str | os.PathLike[str]

# Faults of the machine rather than of the name that the user gave.
_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
_SIGNED_NUMBER = re.compile(r"\s*[+-](([0-9][0-9.,]*|[.,][0-9]+)([eE][+-]?[0-9]+)?%?)?\s*")
# A spreadsheet that expects another separator starts a cell after a semicolon, a tab or a line end.
_FORMULA = re.compile(r'^(?=[\t\r]|\s*[=+\-@＝＋－＠])|(?<=[;\t\r\n])(?=[ "]*[=+\-@])')


def name_of(path: object) -> str:
    """Return a path as text, or raise `InputError`."""
    name = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(name, str) or not name or "\0" in name:
        raise InputError(f"{path!r} is not the name of a file")
    return name


def check_targets(targets: Iterable[Path | None], inputs: Iterable[Path | int | None] = ()) -> None:
    """Refuse, before any work, targets that cannot be written, that clash, or that are inputs.

    An input may be a file descriptor: 0 guards a file that the shell gave as standard input.
    None stands for a file that was not asked for.
    """
    sources = [found for source in inputs if source is not None and (found := _status(source))]
    seen = set()
    for name in (name_of(target) for target in targets if target is not None):
        found, real = _status(name), os.path.realpath(name)
        if name.endswith(os.sep) or os.path.isdir(real):
            raise InputError(f"cannot write {name!r}: it is a folder; name a file")
        if found and not stat.S_ISREG(found.st_mode):
            continue  # a pipe or a device has nothing to lose
        if found and any(os.path.samestat(found, source) for source in sources):
            raise InputError(f"will not overwrite {name!r}, which is an input; choose another name")
        if real in seen:
            raise InputError(f"two outputs would go to {name!r}; give each its own name")
        seen.add(real)
        folder = os.path.dirname(real)
        if not os.path.isdir(folder):
            raise InputError(f"cannot write {name!r}: there is no folder {folder!r}")
        if not os.access(folder, os.W_OK) or (found and not os.access(real, os.W_OK)):
            raise InputError(f"cannot write {name!r}: permission denied; choose another place")


def _status(path: Path | int) -> os.stat_result | None:
    try:
        return os.stat(path)
    except (OSError, ValueError):
        return None


@contextmanager
def atomic(path: Path, *, binary: bool = False) -> Iterator[IO[Any]]:
    """Open a file that replaces `path` only once all of it is on the disk.

    Text is UTF-8, with line ends as written. A link is followed, and a pipe or a device is
    written directly. Raise `InputError` for a bad name, and `PlanefitError` for a full disk.
    """
    name = name_of(path)
    check_targets([name])
    found = _status(name)
    text: dict[str, Any] = {"encoding": "utf-8", "errors": "backslashreplace", "newline": ""}
    mode, options = ("b", {}) if binary else ("", text)
    real = os.path.realpath(name)
    draft = os.path.join(os.path.dirname(real), f".planefit-{os.urandom(8).hex()}.part")
    try:
        if found and not stat.S_ISREG(found.st_mode):
            with open(name, f"w{mode}", **options) as file:
                yield file
            return
        with open(draft, f"x{mode}", **options) as file:
            if found:
                with suppress(OSError):  # some file systems have no permissions
                    os.chmod(draft, stat.S_IMODE(found.st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, real)
    except BrokenPipeError:
        raise
    except OSError as error:
        message = f"cannot write {name!r}: {error.strerror or error}"
        if error.errno in _NO_ROOM:
            raise PlanefitError(f"{message}; make room, or choose another disk") from error
        raise InputError(message) from error
    finally:
        with suppress(OSError):
            os.unlink(draft)


def escape_formula(text: str) -> str:
    """Put an apostrophe before whatever a spreadsheet would run as a formula. Numbers stay."""
    if _FORMULA.search(text) is None or _SIGNED_NUMBER.fullmatch(text):
        return text
    return _FORMULA.sub("'", text)


def write_csv(file: IO[str], rows: Iterable[Iterable[object]]) -> None:
    """Write rows, with formulas escaped, floats in full, and nothing for None and NaN."""
    plain = csv.writer(file, lineterminator="\n")
    # The csv module of Python 3.11 leaves a carriage return bare unless it ends the lines.
    quoted = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in rows:
        cells = [escape_formula(c) if isinstance(c, str) else "" if c != c else c for c in row]
        bare = any("\r" in cell for cell in cells if isinstance(cell, str))
        (quoted if bare else plain).writerow(cells)
