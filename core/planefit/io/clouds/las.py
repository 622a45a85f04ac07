"""LAS and LAZ, through laspy. Counts that it would loop over or allocate for are checked first."""

import io
import struct
from typing import Any

import numpy as np

from planefit.extras import require
from planefit.io import limits
from planefit.io.clouds import records_in
from planefit.io.table import Cloud, Contents, Request
from planefit.io.typed import table_of

# The compressed layers of each point format of LAS 1.4. An extra byte has one more.
_LAYERS = {6: 9, 7: 10, 8: 11, 9: 10, 10: 12}


def open_file(data: bytes, request: Request, notices: list[str]) -> Contents:
    """Open a LAS or LAZ file. Its x, y and z have their scale and offset applied."""
    laspy = require("laspy", "clouds")
    with limits.reading("LAS file"):
        start, records = struct.unpack_from("<II", data, 96)  # the points' offset; a count
        if not 54 * records <= start <= len(data):  # each record has a header of 54 bytes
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
            limits.check_claim(count, records_in(memoryview(data)[start:end], count, size))
        limits.check_size(count * size, f"the size of its {count:,} points")
        array, filled = np.empty(count, header.point_format.dtype()), 0
        for part in file.chunk_iterator(2**18):
            array[filled : filled + len(part)] = part.array
            filled += len(part)
        limits.check_claim(count, filled)
        points = laspy.ScaleAwarePointRecord(
            array, header.point_format, header.scales, header.offsets
        )
        names = ["x", "y", "z", *list(header.point_format.dimension_names)[3:]]
        table = table_of(names, count, lambda k, n: np.asarray(points[: n or 1][names[k]]))
    # Old chunks do not say how many points they hold, so nothing tells which count is stale.
    returns = int(sum(header.number_of_points_by_return))
    if header.are_points_compressed and header.point_format.id not in _LAYERS and returns > count:
        notices.append(f"its {count:,} points are read; its counts by return add up to {returns:,}")

    def whole() -> Cloud:
        with limits.reading("LAS file"):
            if 60 * header.number_of_evlrs > len(data):  # the records after the points
                raise ValueError(f"it claims {header.number_of_evlrs:,} extended records")
            header.read_evlrs(io.BytesIO(data))
        return Cloud("las", {name: array[name] for name in array.dtype.names or ()}, header)

    return table._replace(cloud=True, whole=whole)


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
        # Each of these chunks holds a first point, a count, the layers' sizes, and the layers.
        form, offset, total = header.point_format, start + 8, 0
        sizes = struct.Struct(f"<{form.size}xI{_LAYERS[form.id] + form.num_extra_bytes}I")
        for length in (length for _, length in chunks if length):
            count, *layers = sizes.unpack_from(data, offset)
            if sizes.size + sum(layers) != length:
                raise ValueError("a chunk's layers do not fill it")
            offset, total = offset + length, total + count
        limits.check_claim(header.point_count, total)
    return table
