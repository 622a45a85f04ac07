"""Binary PCD, through pypcd4. The header maps each of its keywords to the words that follow it."""

from typing import IO

import numpy as np

from planefit.cli.output.clouds.fields import (
    AXES,
    COLOURS,
    NORMALS,
    Fields,
    binary_fields,
    holds,
    renamed,
    with_colour_bits,
)
from planefit.errors import warn
from planefit.extras import require
from planefit.io import limits
from planefit.io.table import Cloud

LIBRARIES = ("pypcd4",)

# A sensor at the origin, not rotated: a translation and a quaternion.
_NO_VIEWPOINT = (0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)
# PCL packs a colour into the four bytes of one number: 0xAARRGGBB.
_SHIFTS = {"red": 16, "green": 8, "blue": 0, "alpha": 24}
# The fields that most programs read only as 4-byte floats.
_VECTORS = (AXES, tuple(NORMALS.values()))


def common(cloud: Cloud, losses: list[str]) -> Fields:
    """Return the fields, with a packed colour as its parts."""
    losses += ["the sensor's viewpoint"] * (_viewpoint(cloud) != _NO_VIEWPOINT)
    losses += ["the grid of rows and columns"] * (_height(cloud) > 1)
    fields = []
    for name, values in cloud.fields.items():
        if name in ("rgb", "rgba") and values.itemsize == 4 and values.ndim == 1:
            parts, packed = list(_SHIFTS)[: len(name)], values.view(np.uint32)
            fields += [(part, (packed >> _SHIFTS[part]).astype(np.uint8)) for part in parts]
        else:
            fields.append((name, values))
    return renamed(fields, lambda name: name)


def adopt(fields: Fields, losses: list[str]) -> Cloud:
    """Return a cloud with PCL's names, and its packed colour."""
    fields = with_colour_bits(binary_fields(fields, losses), 8, losses)
    if fields.keys() >= set(COLOURS) and fields.keys().isdisjoint(["rgb", "rgba"]):
        parts = [part for part in _SHIFTS if part in fields and fields[part].dtype == np.uint8]
        packed = np.bitwise_or.reduce(
            [fields.pop(p).astype(np.uint32) << _SHIFTS[p] for p in parts]
        )
        fields |= {"rgba": packed} if "alpha" in parts else {"rgb": packed.view(np.float32)}
    fields = renamed(fields.items(), lambda name: NORMALS.get(name, name))
    for names in _VECTORS:
        if all(name in fields and holds(np.float32, fields[name]) for name in names):
            fields |= {name: fields[name].astype(np.float32) for name in names}
    return Cloud("pcd", fields, {})


def write(file: IO[bytes], cloud: Cloud, losses: list[str]) -> None:
    """Write the points. An organised cloud keeps its grid if it keeps all its points."""
    pypcd4, arrays = require("pypcd4", "clouds"), list(cloud.fields.values())
    about = pypcd4.MetaData(
        fields=tuple(cloud.fields),
        size=tuple(each.itemsize for each in arrays),
        type=tuple(each.dtype.kind.upper() for each in arrays),
        count=tuple(each.shape[1] if each.ndim > 1 else 1 for each in arrays),
        points=len(arrays[0]),
        width=len(arrays[0]) // _height(cloud),
        height=_height(cloud),
        viewpoint=_viewpoint(cloud),
    )
    columns = [column for each in arrays for column in np.atleast_2d(each.T)]
    records = np.rec.fromarrays(columns, about.build_dtype())
    pypcd4.PointCloud(about, records).save(file, pypcd4.Encoding.BINARY)
    doubles = [name for name, values in cloud.fields.items() if values.dtype == np.float64]
    if doubles := [name for name in doubles if any(name in names for names in _VECTORS)]:
        warn(
            f"the PCD file has {', '.join(doubles)} as doubles, to keep their digits, and Open3D's "
            "read_point_cloud takes those for 0; for it, end the name of --output in .ply"
        )


def _viewpoint(cloud: Cloud) -> tuple[float, ...]:
    with limits.reading("PCD file"):
        x, y, z, qw, qx, qy, qz = map(float, cloud.header.get("VIEWPOINT", _NO_VIEWPOINT))
    return x, y, z, qw, qx, qy, qz


def _height(cloud: Cloud) -> int:
    """Return the number of rows of the grid, which is 1 unless all of its points are there."""
    width, height = (int(cloud.header.get(key, "1")[0]) for key in ("WIDTH", "HEIGHT"))
    return height if 0 < width * height == len(next(iter(cloud.fields.values()))) else 1
