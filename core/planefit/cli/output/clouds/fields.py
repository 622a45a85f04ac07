"""The fields that pass from one format of cloud to another: (n,) arrays under PLY's names."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from planefit.cli.output.rows import distinct
from planefit.io.cells import MISSING
from planefit.io.table import quoted

Fields: TypeAlias = dict[str, NDArray[Any]]

AXES = ("x", "y", "z")
COLOURS = ("red", "green", "blue")
NORMALS = {"nx": "normal_x", "ny": "normal_y", "nz": "normal_z"}
# A level of 255, printed as a fraction with three decimals, is this near to a whole number.
_PRINTED = 0.13
# The common name of each spelling that PCL, MeshLab and CloudCompare use, in lower case.
_COMMON = (
    {name: name for name in (*AXES, *COLOURS, *NORMALS, "alpha", "intensity", "classification")}
    | {spelling: name for name, spelling in NORMALS.items()}
    | {f"diffuse_{name}": name for name in COLOURS}
)


def renamed(fields: Iterable[tuple[str, NDArray[Any]]], rename: Callable[[str], str]) -> Fields:
    """Return the fields under new and distinct names. One of k values a point becomes k fields."""
    found: Fields = {}
    for name, values in fields:
        parts = enumerate(values.T) if values.ndim > 1 else ()
        for each, part in [(f"{name}_{k}", part) for k, part in parts] or [(name, values)]:
            found[distinct(rename(each), found)] = part
    return found


def binary_fields(fields: Fields, losses: list[str]) -> Fields:
    """Return the fields as numbers, under common names that a header of plain words can hold."""
    initials = {name[0]: name for name in COLOURS}
    common = _COMMON | (initials if initials.keys() <= set(map(str.casefold, fields)) else {})

    def plain(name: str) -> str:
        # LAS allows 32 bytes, and `distinct` may add a number.
        return common.get(name.casefold()) or re.sub(r"[^A-Za-z0-9_]", "_", name)[:28]

    numbers = {name: _numbers(name, values, losses) for name, values in fields.items()}
    return renamed([(name, each) for name, each in numbers.items() if each is not None], plain)


def _numbers(name: str, values: NDArray[Any], losses: list[str]) -> NDArray[Any] | None:
    """Return a field as numbers, or None if it is text that does not spell them."""
    if values.dtype.kind != "U":
        return values.astype(np.uint8) if values.dtype == bool else values
    if (np.char.find(values, "_") < 0).all():  # NumPy would read the label 1_2 as 12
        for kind in (np.int64, np.uint64):
            with suppress(ValueError, OverflowError):
                return values.astype(kind)
        with suppress(ValueError):
            floats = np.where(np.isin(values, list(MISSING)), "nan", values).astype(np.float64)
            long = values[np.abs(floats) >= 2**53].tolist()
            if any(cell.lstrip("+-").isdigit() and Decimal(cell) != float(cell) for cell in long):
                losses.append(f"the last digits of {quoted(name)}")
            return floats
    losses.append(f"the text of {quoted(name)}")
    return None


def holds(kind: Any, values: NDArray[Any]) -> bool:
    """Say whether a NumPy type holds every one of the values exactly."""
    with np.errstate(all="ignore"):
        narrow = values.astype(kind)
        same_sign = np.array_equal(narrow < 0, values < 0)
        return same_sign and np.array_equal(narrow.astype(values.dtype), values, equal_nan=True)


def with_colour_bits(fields: Fields, bits: int, losses: list[str]) -> Fields:
    """Return the fields with red, green and blue as whole numbers of 8 or 16 bits."""
    if not fields.keys() >= set(COLOURS):
        return fields
    given = np.stack([fields[name] for name in COLOURS])
    colours = np.nan_to_num(given.astype(np.float64), nan=0, posinf=0, neginf=0)
    white = _white(colours, levels=given.dtype in (np.uint8, np.uint16))
    colours = colours.clip(0, white)
    if (colours != given).any():
        losses.append(f"the colours that are not between 0 and {white}")
    full = np.rint(colours * ((2**16 - 1) / white)).astype(np.uint16)
    if bits == 16:
        return fields | dict(zip(COLOURS, full, strict=True))
    if white > 255:  # 8 bits are widened by shifting them, or by repeating them
        narrow, whole = full >> 8, np.all((full % 256 == 0) | (full % 257 == 0))
    else:
        levels = colours * (255 / white)
        narrow = np.rint(levels)
        whole = np.all(np.abs(levels - narrow) <= _PRINTED)
    if not whole:
        losses.append("the colours' last 8 bits")
    return fields | dict(zip(COLOURS, narrow.astype(np.uint8), strict=True))


def _white(colours: NDArray[Any], levels: bool) -> int:
    """Return the value of full brightness. With `levels`, the stored type rules out fractions."""
    top = colours.max(initial=0)
    # Fractions run from 0 to 1, though a renderer may overshoot by any amount.
    if not levels and (top < 2 or _mostly_fractions(colours[colours > 0])):
        return 1
    # Many LAS files hold 8 bits in their 16, so the values tell the depth and the type does not.
    return 255 if top < 256 else 2**16 - 1


def _mostly_fractions(lit: NDArray[Any]) -> bool:
    """Say whether most of these positive values are at most 1, and some are below it."""
    return bool(lit.min() < 1 and np.median(lit) <= 1)
