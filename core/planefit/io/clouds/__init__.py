"""Point clouds. A header is checked against the file's size before NumPy reads the points."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from planefit.errors import InputError
from planefit.io import limits
from planefit.io.table import Contents
from planefit.io.typed import fields_of

# How Windows' C library prints NaN and infinity: -nan(ind), 1.#QNAN, -1.#IND00, 1.#INF.
_WINDOWS = re.compile(rb"(?i)nan\(\w*\)|1\.#(?:ind|[qs]nan|(inf))0*")


def text_points(lines: Sequence[bytes], count: int, width: int) -> Any:
    """Return (count, width) numbers. They keep all their digits, whatever their declared type."""
    limits.check_claim(count, len(lines))
    if b"(" in (text := b"\n".join(lines)) or b"#" in text:
        lines = _WINDOWS.sub(lambda match: match[1] or b"nan", text).splitlines()
    return np.loadtxt(lines, [("point", "f8", (width,))], comments=None, ndmin=1)["point"]


def records_in(body: bytes, count: int, size: int) -> int:
    """Count records of `size` bytes. Zeros after the `count` that are claimed are padding."""
    held = len(body) // size
    return held if body[count * size :].strip(b"\0") else min(held, count)


def cloud_of(
    fields: list[tuple[str, Any]], float32: Collection[str], notices: list[str]
) -> Contents:
    """Return a cloud with these named arrays. `float32` names those that it declares as such."""
    if len(dict(fields)) < len(fields):
        raise InputError("two of its fields have one name; export it with distinct names")
    if absent := set("xyz") - {name.casefold() for name, _ in fields}:
        raise InputError(f"its points have no {min(absent)}; export them with x, y and z")
    infinite: Any = False
    for position, (name, values) in enumerate(fields):
        if name.casefold() in ("x", "y", "z") and (beyond := np.isinf(values)).any():
            fields[position], infinite = (name, np.where(beyond, np.nan, values)), infinite | beyond
    if count := np.count_nonzero(infinite):
        notices.append(f"{count:,} points are infinite, out of a sensor's range, and count as NaN")
    table = fields_of(fields)
    columns = [column._replace(float32=column.name in float32) for column in table.columns]
    return Contents(columns, table.numbers, None, cloud=True)
