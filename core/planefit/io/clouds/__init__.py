"""Point clouds. A header is checked against the file's size before NumPy reads the points."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from planefit.io import limits
from planefit.io.table import Cloud, Contents
from planefit.io.typed import table_of

# How Windows' C library prints NaN and infinity: -nan(ind), 1.#QNAN, -1.#IND00, 1.#INF.
_WINDOWS = re.compile(rb"(?i)nan\(\w*\)|1\.#(?:ind|[qs]nan|(inf))0*")


def text_fields(
    lines: Sequence[bytes], count: int, types: Sequence[np.dtype[Any]], repeats: Sequence[int]
) -> list[Any]:
    """Return each field's (count, repeats) numbers, with all their digits, whatever their type."""
    limits.check_claim(count, len(lines))
    if b"(" in (text := b"\n".join(lines)) or b"#" in text:
        lines = _WINDOWS.sub(lambda match: match[1] or b"nan", text).splitlines()
    ends = np.cumsum(repeats)
    numbers = np.loadtxt(lines, [("point", "f8", (ends[-1],))], comments=None, ndmin=1)["point"]
    fields = np.hsplit(numbers, ends[:-1])
    for k, kind in enumerate(types):
        # A double would round a long integer, such as a time in nanoseconds.
        if kind.kind in "iu" and (np.abs(fields[k]) >= 2**53).any():
            with suppress(ValueError):
                places = range(ends[k] - repeats[k], ends[k])
                fields[k] = np.loadtxt(lines, kind, comments=None, usecols=places, ndmin=2)
    return fields


def records_in(body: memoryview, count: int, size: int) -> int:
    """Count records of `size` bytes. Zeros after the `count` that are claimed are padding."""
    held = len(body) // size
    return held if bytes(body[count * size :]).strip(b"\0") else min(held, count)


def cloud_of(
    about: Cloud, fields: Sequence[tuple[str, np.dtype[Any], Any]], notices: list[str]
) -> Contents:
    """Open a cloud, given all but its fields, and each field's name, declared type and values."""

    def whole() -> Cloud:
        stored: dict[str, Any] = {}
        for k, (name, kind, values) in enumerate(fields):
            stored[f"{name}_{k + 1}" if name in stored else name] = _as_declared(name, kind, values)
        return about._replace(fields=stored)

    names, types, arrays = map(list, zip(*(f for f in fields if f[2].ndim == 1), strict=True))
    infinite: Any = False
    for k, name in enumerate(names):
        if name.casefold() in ("x", "y", "z") and (beyond := np.isinf(arrays[k])).any():
            arrays[k], infinite = np.where(beyond, np.nan, arrays[k]), infinite | beyond
    if count := np.count_nonzero(infinite):
        notices.append(f"{count:,} points are infinite, out of a sensor's range, and count as NaN")
    table = table_of(names, len(arrays[0]), lambda k, n: arrays[k][:n])
    columns = [c._replace(float32=types[c.position] == np.float32) for c in table.columns]
    return table._replace(columns=columns, cloud=True, whole=whole)


def _as_declared(name: str, kind: np.dtype[Any], values: Any) -> Any:
    """Return values in their declared type, unless a text gives digits that it cannot hold."""
    with np.errstate(all="ignore"):
        narrow = values.astype(kind.newbyteorder("="), copy=False)
        if values.dtype.name == kind.name or name in ("rgb", "rgba"):  # a packed colour is bits
            return narrow
        wide = narrow.astype(np.float64)
        same = (wide == values) | (np.isnan(wide) & np.isnan(values))
        for decimals in range(23) if kind.kind == "f" else ():  # 0.1 is how a float32 is printed
            same |= wide.round(decimals) == values
    # That rounding is inexact for a number such as 1.2e-17, so the few that are left are printed.
    printed = kind.kind == "f" and all(map(_prints_as, wide[~same], values[~same]))
    return narrow if printed or same.all() else values


def _prints_as(stored: float, value: float) -> bool:
    return any(float(f"{stored:.{digits}g}") == value for digits in range(1, 18))
