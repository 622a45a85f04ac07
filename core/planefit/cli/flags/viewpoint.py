"""The flag that settles the sign of a normal."""

from contextlib import suppress
from typing import Annotated

import numpy as np

from planefit.cli.flags.declare import flag
from planefit.errors import InputError
from planefit.numerics import LARGEST, Floats

Viewpoint = Annotated[
    str | None,
    flag("--viewpoint", value="X,Y,Z", says="Turn each normal towards this point, the sensor's."),
]


def viewpoint_of(text: str | None, d: int) -> Floats | None:
    """Read the flag's value as a point of d coordinates, or return None if it was not given."""
    if text is None:
        return None
    with suppress(ValueError):
        point = np.array([float(entry) for entry in text.split(",")])
        if len(point) == d and np.all(np.abs(point) <= LARGEST):
            return point
    raise InputError(
        f"cannot read --viewpoint {text!r}; give a finite number for each of the {d} columns, "
        "with commas between them"
    )
