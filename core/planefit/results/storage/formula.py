"""The "formula" of a model file: its text, and what it learned, as plain data.

The text goes through the same allow-list as any other formula. The rest is strings and numbers.
"""

import json
import sys
from typing import Annotated, Any

import msgspec

from planefit.errors import InputError
from planefit.formula.design import Design
from planefit.formula.functions import LARGEST_BASIS

_Finite = Annotated[float, msgspec.Meta(ge=-sys.float_info.max, le=sys.float_info.max)]
# The longest is a spline's knots, padded at each end by its degree.
_Short = msgspec.Meta(max_length=4 * LARGEST_BASIS)
_Learned = (
    _Finite | bool | Annotated[list[_Finite | Annotated[list[_Finite], _Short]], _Short] | None
)


class _Stored(msgspec.Struct):
    """The fields that decide a `Design`."""

    text: str
    dot: tuple[str, ...]
    levels: dict[str, tuple[str, ...]]
    state: dict[str, dict[str, _Learned]]


def fields_of(design: Design) -> dict[str, Any]:
    """Return the JSON object of a design."""
    return msgspec.structs.asdict(msgspec.convert(design, _Stored, from_attributes=True))


def checksummed(design: Design) -> bytes:
    """Return bytes that stay the same when a JSON tool reorders keys, or writes 1.0 as 1."""
    plain = json.loads(json.dumps(fields_of(design)), parse_float=lambda text: float(text) + 0.0)
    return json.dumps(plain, sort_keys=True).encode()


def design_in(fields: object) -> Design:
    """Return the design in a JSON object. Raise `InputError` if it is not sound."""
    from planefit.formula.matrix import restored

    try:
        stored = msgspec.convert(fields, _Stored)
    except msgspec.ValidationError as error:
        raise InputError(f"'formula' is not as planefit writes it ({error})") from None
    return restored(stored.text, stored.dot, stored.levels, stored.state)
