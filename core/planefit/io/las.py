"""LAS and LAZ, through laspy. Counts that it would loop over or allocate for are checked first."""

import io
import struct
from typing import Any

import numpy as np

from planefit.errors import InputError
from planefit.extras import require
from planefit.io import limits
from planefit.io.columns import Column
from planefit.io.fields import Field, describe, table_of
from planefit.io.guard import reading
from planefit.io.table import Contents, Request

# Where the header gives the offset of the points and the number of variable-length records.
_COUNTS_AT = 96
_RECORD_HEADER = 54
# The compressed layers of each point format of LAS 1.4. An extra byte has one more.
_LAYERS = {6: 9, 7: 10, 8: 11, 9: 10, 10: 12}
_POINTS_AT_ONCE = 2**18


def open_las(data: bytes, request: Request, notices: list[str]) -> Contents:
    """Open a LAS or LAZ file. Its x, y and z have their scale and offset applied."""
    laspy = require("laspy", "clouds")
    with reading("LAS file"):
        start, records = struct.unpack_from("<II", data, _COUNTS_AT)
        if not records * _RECORD_HEADER <= start <= len(data):
            raise ValueError("its header is longer than the file")
        stream = io.BytesIO(data)
        file = laspy.open(stream, laz_backend=laspy.LazBackend.Lazrs, read_evlrs=False)
        header = file.header
        count, size = header.point_count, header.point_format.size
        if not (np.isfinite([*header.scales, *header.offsets]).all() and header.scales.all()):
            raise ValueError("a scale is 0, or not a number")
        if header.are_points_compressed:
            end = _check_chunks(data, header)
            # Once the decoder has its table, cut that off, or it would decode it as more points.
            file.point_source  # noqa: B018
            stream.truncate(end)
        else:
            ends = (header.start_of_first_evlr, header.start_of_waveform_data_packet_record)
            end = min([len(data), *(each for each in ends if each >= start)])
            limits.check_claim(count, (end - start) // size)
        limits.check_size(count * size, f"the size of its {count:,} points")
        parts = [part.array for part in file.chunk_iterator(_POINTS_AT_ONCE)]
        limits.check_claim(count, sum(map(len, parts)))
        if not count:
            raise InputError("it has no points; export it again")
        points = laspy.ScaleAwarePointRecord(
            np.concatenate(parts), header.point_format, header.scales, header.offsets
        )
        names = ["x", "y", "z", *list(header.point_format.dimension_names)[3:]]
        top = points[:1]
        columns = [describe(k, name, np.asarray(top[name])) for k, name in enumerate(names)]

    def field(column: Column) -> Field:
        with reading("LAS file"):
            return np.asarray(points[column.name])

    return Contents(columns, table_of(columns, count, field).numbers, None, cloud=True)


def _check_chunks(data: bytes, header: Any) -> int:
    """Check a LAZ file's table of chunks against the file and the count. Return its offset."""
    lazrs = require("lazrs", "clouds")
    start = header.offset_to_point_data
    (table,) = struct.unpack_from("<q", data, start)
    if table == -1:  # a writer that could not seek puts the offset last
        (table,) = struct.unpack_from("<q", data, len(data) - 8)
    if not start + 8 <= table <= len(data) - 8:
        raise ValueError("its table of chunks is missing")
    (count,) = struct.unpack_from("<I", data, table + 4)
    # Each chunk starts with one whole point, and the last may be empty.
    if (count - 1) * header.point_format.size > table - start:
        raise ValueError(f"it claims {count:,} chunks")
    method = lazrs.LazVlr(header.vlrs.get("LasZipVlr")[0].record_data)
    if method.item_size() != header.point_format.size:
        raise ValueError("its two sizes of a point differ")
    file = io.BytesIO(data)
    file.seek(start)
    chunks = lazrs.read_chunk_table(file, method)
    if sum(length for _, length in chunks) > table - start:
        raise ValueError("its chunks are longer than the file")
    most = sum(points for points, _ in chunks)
    least = most if method.uses_variable_size_chunks() else most - method.chunk_size()
    if not least <= header.point_count <= most:
        raise ValueError(f"it claims {header.point_count:,} points, unlike its table of chunks")
    if header.point_format.id in _LAYERS:
        limits.check_claim(header.point_count, _layered_points(data, header, chunks))
    elif (returns := int(sum(header.number_of_points_by_return))) > header.point_count:
        # These chunks do not say how many points they hold.
        limits.check_claim(header.point_count, returns)
    return table


def _layered_points(data: bytes, header: Any, chunks: list[tuple[int, int]]) -> int:
    """Count the points of chunks that each hold a first point, a count, sizes and layers."""
    form = header.point_format
    sizes = struct.Struct(f"<{form.size}xI{_LAYERS[form.id] + form.num_extra_bytes}I")
    start, total = header.offset_to_point_data + 8, 0
    for _, length in chunks:
        if length:
            count, *layers = sizes.unpack_from(data, start)
            if sizes.size + sum(layers) != length:
                raise ValueError("a chunk's layers do not fill it")
            start, total = start + length, total + count
    return total
