"""Binary PLY, through meshio, which keeps each field's type. The header is a list of comments."""

import io
from typing import IO

import numpy as np

from planefit.cli.output.clouds.fields import Fields, binary_fields, holds, with_colour_bits
from planefit.extras import require
from planefit.io.table import Cloud, quoted

LIBRARIES = ("meshio",)


def common(cloud: Cloud, losses: list[str]) -> Fields:
    """Return the fields, whose names are the common ones already."""
    losses += ["the header's comments"] * bool(cloud.header)
    return cloud.fields


def adopt(fields: Fields, losses: list[str]) -> Cloud:
    """Return a cloud with colours of 8 bits, as viewers expect, and no integer of 64."""
    fields = with_colour_bits(binary_fields(fields, losses), 8, losses)
    for name, values in fields.items():
        if values.dtype.kind in "iu" and values.dtype.itemsize == 8:
            kind = next((k for k in (np.int32, np.uint32, np.float64) if holds(k, values)), None)
            losses += [f"the last digits of {quoted(name)}"] * (kind is None)
            fields[name] = values.astype(kind or np.float64)
    return Cloud("ply", fields, [])


def write(file: IO[bytes], cloud: Cloud, losses: list[str]) -> None:
    """Write the vertices, with the cloud's comments, which may name its coordinate system."""
    meshio, count = require("meshio", "clouds"), len(next(iter(cloud.fields.values())))
    # As data, and not as meshio's points, x, y and z keep their own types and places.
    mesh = meshio.Mesh(np.empty((count, 0)), [], point_data=dict(cloud.fields))
    meshio.ply.write(written := io.BytesIO(), mesh)
    # meshio takes no comments, and its own has the time of day. The cloud's take its place.
    written.seek(0)
    lines = [line.decode().rstrip("\n") for line in iter(written.readline, b"end_header\n")]
    rest = [line for line in lines[2:] if not line.startswith("comment")]
    file.write("\n".join([*lines[:2], *cloud.header, *rest, "end_header\n"]).encode("latin-1"))
    file.write(written.getbuffer()[written.tell() :])
