"""LAS and LAZ, through laspy. The header is laspy's, and the fields are those of its records."""

import io
import math
from copy import deepcopy
from typing import IO, Any

import numpy as np

from planefit.cli.output.clouds.fields import (
    AXES,
    COLOURS,
    Fields,
    binary_fields,
    holds,
    renamed,
    with_colour_bits,
)
from planefit.errors import InputError
from planefit.extras import require
from planefit.io.table import Cloud, quoted

LIBRARIES = ("laspy", "lazrs")

# The point formats whose waveform fields lazrs may not read back as it was given them.
_LAYERED_WAVEFORMS = (9, 10)


def common(cloud: Cloud, losses: list[str]) -> Fields:
    """Return the fields with their flags unpacked, and their scales and offsets applied."""
    header = cloud.header
    owners = {record.user_id for record in [*header.vlrs, *(header.evlrs or ())]}
    losses.append("the scale and offset, which are applied to x, y and z")
    losses += ["the coordinate system"] * ("LASF_Projection" in owners)
    others = owners - {"LASF_Projection", "LASF_Spec", "laszip encoded"}
    losses += [f"the header's records of {quoted(owner)}" for owner in sorted(others)]
    described = (
        each for vlr in header.vlrs.get("ExtraBytesVlr") for each in vlr.extra_bytes_structs
    )
    losses += [
        f"which value of {quoted(each.format_name())} means no data"
        for each in described
        if each.data_type and each.options & each.NO_DATA_BIT_MASK
    ]
    points = _records(header, cloud.fields)
    names = [*AXES, *list(header.point_format.dimension_names)[len(AXES) :]]
    fields = [(name, np.asarray(points[name])) for name in names]
    return renamed([*fields, *_unlisted(header, cloud.fields).items()], lambda name: name)


def adopt(fields: Fields, losses: list[str]) -> Cloud:
    """Return a cloud of LAS 1.4. A field becomes a standard one if it has its name, and fits."""
    laspy, fields = require("laspy", "clouds"), binary_fields(fields, losses)
    finite = np.logical_and.reduce([np.isfinite(fields[axis]) for axis in AXES])
    if not finite.all():
        losses.append(f"the {np.count_nonzero(~finite):,} points that have no coordinates")
        fields = {name: values[finite] for name, values in fields.items()}
    fields = with_colour_bits(fields, 16, losses)
    header = laspy.LasHeader(version="1.4", point_format=7 if fields.keys() >= set(COLOURS) else 6)
    header.global_encoding.wkt = True  # these point formats require it
    given = np.stack([fields.pop(axis) for axis in AXES])
    coordinates = given.astype(np.float64)
    header.scales, header.offsets = _grid(coordinates)
    points = laspy.ScaleAwarePointRecord.zeros(coordinates.shape[1], header=header)
    points.x, points.y, points.z = coordinates
    rounding = np.spacing(np.abs(given).max(initial=1))  # of the coordinates as they were stored
    moves = np.abs(np.array([points.x, points.y, points.z]) - coordinates)
    if (rounded := (moves > 2 * rounding).any(axis=1)).any():
        losses.append(f"the coordinates' digits below {header.scales[rounded].max():g}")
    points["return_number"][:] = points["number_of_returns"][:] = 1
    standard = list(header.point_format.standard_dimensions)[len(AXES) :]
    for each in (each for each in standard if each.name in fields):
        values = fields[each.name]
        if holds(each.dtype or np.uint8, values) and not (values > each.max).any():
            points[each.name] = fields.pop(each.name).astype(each.dtype or np.uint8)
    stored = {name: points.array[name] for name in points.array.dtype.names}
    taken = {*stored, *(each.name for each in standard)}
    extra = renamed(fields.items(), lambda name: f"{name}_2" if name in taken else name)
    return Cloud("las", stored | extra, header)


def _grid(coordinates: Any) -> tuple[Any, Any]:
    """Return the scales and offsets for (3, n) coordinates, which LAS stores in 32-bit integers.

    The offset is whole, and the scale is the finest power of ten, down to 1e-9, that spans them.
    Heights have their own, since they may be in another unit, or span far less.
    """
    if not coordinates.size:
        return np.ones(3), np.zeros(3)
    offsets = np.rint((coordinates.min(axis=1) + coordinates.max(axis=1)) / 2)
    x, y, z = np.abs(coordinates - offsets[:, None]).max(axis=1, initial=1.0)
    reaches = max(x, y), max(x, y), z
    return np.array([10.0 ** math.ceil(math.log10(reach / 2e9)) for reach in reaches]), offsets


def write(file: IO[bytes], cloud: Cloud, losses: list[str], compressed: bool = False) -> None:
    """Write the records as they are stored. Fields that the header lacks become extra bytes."""
    laspy, header = require("laspy", "clouds"), deepcopy(cloud.header)
    _add_extra_bytes(header, _unlisted(header, cloud.fields))
    # These describe places in the old file.
    for records in (header.vlrs, header.evlrs or []):
        if any(each.user_id == "copc" for each in records):
            records[:] = [each for each in records if each.user_id != "copc"]
            losses += ["the index of a cloud-optimised file"] * (records is header.vlrs)
    flags = header.global_encoding
    if flags.waveform_data_packets_internal or flags.waveform_data_packets_external:
        header.start_of_waveform_data_packet_record = 0
        flags.waveform_data_packets_internal = False
        losses.append("the waveforms to which its points refer")
    if header.version.minor == 0:  # laspy does not write it, and 1.1 has the same records
        header.version = laspy.header.Version(1, 1)
    points = _records(header, cloud.fields)
    if compressed and header.point_format.id in _LAYERED_WAVEFORMS:
        _write(trial := io.BytesIO(), header, points, compressed)
        if laspy.read(trial.getvalue()).points.array.tobytes() != points.array.tobytes():
            raise InputError(
                "compression would damage these points' waveform fields, as it can with several "
                "scanner channels; end the name of --output in .las"
            )
    _write(file, header, points, compressed)


def _write(file: IO[bytes], header: Any, points: Any, compressed: bool) -> None:
    laspy = require("laspy", "clouds")
    # Text in a header should be ASCII. Where it is not, its bytes are kept.
    with laspy.LasWriter(file, header, compressed, closefd=False, encoding_errors="ignore") as out:
        out.write_points(points)
        if header.evlrs:
            out.write_evlrs(header.evlrs)


def _add_extra_bytes(header: Any, added: Fields) -> None:
    """Add fields to the header's point format, and keep its description of the others.

    laspy would describe them all anew, without their values for "no data", and with the first
    point's values as their least and greatest. It leaves a record of plain bytes alone.
    """
    laspy = require("laspy", "clouds")
    old = [each for vlr in header.vlrs.get("ExtraBytesVlr")[:1] for each in vlr.extra_bytes_structs]
    kept = list(map(bytes, old))
    header.add_extra_dims([laspy.ExtraBytesParams(name, a.dtype) for name, a in added.items()])
    for vlr in header.vlrs.extract("ExtraBytesVlr"):
        new = vlr.extra_bytes_structs[len(kept) :]
        for each in new:
            if each.data_type:  # the options of untyped bytes are their count
                each.options &= ~(each.MIN_BIT_MASK | each.MAX_BIT_MASK)
        data = b"".join([*kept, *map(bytes, new)])
        header.vlrs.append(laspy.VLR(vlr.user_id, vlr.record_id, vlr.description, data))


def _unlisted(header: Any, fields: Fields) -> Fields:
    """Return the fields that are not in the header's point format."""
    listed = header.point_format.dtype().names
    return {name: values for name, values in fields.items() if name not in listed}


def _records(header: Any, fields: Fields) -> Any:
    points = require("laspy", "clouds").ScaleAwarePointRecord.zeros(len(fields["X"]), header=header)
    for name in points.array.dtype.names:
        points.array[name] = fields[name]
    return points
