"""The fields that pass from one format of cloud to another: (n,) arrays under PLY's names."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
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

    numbers = {name: _numbers(values) for name, values in fields.items()}
    losses += [f"the text of {quoted(name)}" for name in fields if numbers[name] is None]
    return renamed([(name, each) for name, each in numbers.items() if each is not None], plain)


def _numbers(values: NDArray[Any]) -> NDArray[Any] | None:
    """Return a field as numbers, or None if it is text that does not spell them."""
    if values.dtype.kind != "U":
        return values.astype(np.uint8) if values.dtype == bool else values
    with suppress(ValueError, OverflowError):
        return values.astype(np.int64)
    with suppress(ValueError):
        return np.where(np.isin(values, list(MISSING)), "nan", values).astype(np.float64)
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
    colours = np.stack([fields[name] for name in COLOURS])
    top = colours.max(initial=0)
    if colours.dtype.kind == "f" and top <= 1:
        colours = np.rint(colours * 255)
    # Many LAS files hold 8 bits in their 16, so the values tell the depth and the type does not.
    full = np.clip(np.nan_to_num(colours, nan=0), 0, None).astype(np.float64)
    full = np.minimum(full * (1 if top > 255 else 257), 2**16 - 1).astype(np.uint16)
    # 8 bits are widened by shifting them, or by repeating them.
    if bits == 8 and not np.all((full % 256 == 0) | (full % 257 == 0)):
        losses.append("the colours' last 8 bits")
    narrow = (full >> 8).astype(np.uint8) if bits == 8 else full
    return fields | dict(zip(COLOURS, narrow, strict=True))
