"""The Point Cloud Library's format, through pypcd4, which believes whatever a header says."""

import io
import struct
from collections.abc import Sequence

from planefit.extras import require
from planefit.io import limits
from planefit.io.fields import cloud_of
from planefit.io.guard import reading
from planefit.io.table import Contents, Request

_PADDING = "_"
# LZF copies at most 264 bytes with 3.
_BEST_RATIO = 88


def open_pcd(data: bytes, request: Request, notices: list[str]) -> Contents:
    """Open a PCD file: ascii, binary or binary_compressed."""
    with reading("PCD file"):
        header, body = _split(data)
        names, form = header["FIELDS"], header["DATA"][0]
        counts = [int(each) for each in header.get("COUNT", ["1"] * len(names))]
        sizes = [int(each) for each in header["SIZE"]]
        count = int(header["WIDTH"][0]) * int(header.get("HEIGHT", ["1"])[0])
        if int(header.get("POINTS", [count])[0]) != count:
            raise ValueError(f"it claims {header['POINTS'][0]} points in a grid of {count}")
        if min(*counts, *sizes, count) < 1:
            raise ValueError("its header gives no points, or a field of no size")
        limits.check_columns(sum(counts))
        types = header["TYPE"]
        narrow = [n for n, *kind in zip(names, types, sizes, strict=True) if kind == ["F", 4]]
        if form == "ascii":
            # Text keeps all its digits, which may be more than its declared type can hold.
            types, sizes = ["F"] * len(names), [8] * len(names)
        size = sum(each * times for each, times in zip(sizes, counts, strict=True))
        body = _checked(body, form, count, size)
        lines: dict[str, Sequence[object]] = {
            "FIELDS": [f"f{position}" for position in range(len(names))],
            "SIZE": sizes,
            "TYPE": types,
            "COUNT": counts,
            "WIDTH": [count],
            "POINTS": [count],
            "DATA": [form],
        }
        top = "".join(f"{key} {' '.join(map(str, words))}\n" for key, words in lines.items())
        cloud = require("pypcd4", "clouds").PointCloud.from_fileobj(io.BytesIO(top.encode() + body))
        raw = cloud.pc_data.reshape(count)
        kept = [k for k, name in enumerate(names) if name != _PADDING and counts[k] == 1]
        fields = {names[position]: raw[f"f{position}"] for position in kept}
        if len(fields) < len(kept):
            raise ValueError("two fields have one name")
    return cloud_of(fields, narrow, notices)


def _split(data: bytes) -> tuple[dict[str, list[str]], bytes]:
    """Return the header's entries, and the bytes after it."""
    header: dict[str, list[str]] = {}
    top = io.BytesIO(data[: limits.LONGEST_LINE])
    for line in top:
        key, *words = line.decode("latin-1").split() or ["#"]
        header[key] = words
        if key == "DATA":
            return header, data[top.tell() :]
    raise ValueError("its header has no end")


def _checked(body: bytes, form: str, count: int, size: int) -> bytes:
    """Return the points as pypcd4 wants them, if there are `count` of `size` bytes each."""
    if form == "ascii":
        limits.check_lines(body)
        rows = [b" ".join(words) for line in io.BytesIO(body) if (words := line.split())]
        limits.check_claim(count, len(rows))
        limits.check_size(count * size, f"the size of its {count:,} points")
        return b"\n".join(rows)
    if form == "binary":
        # The Point Cloud Library may pad a file with zeros.
        padded = len(body) >= count * size and not body[count * size :].strip(b"\0")
        limits.check_claim(count, count if padded else len(body) // size)
    elif form == "binary_compressed":
        packed, unpacked = struct.unpack_from("<II", body)
        limits.check_claim(count, unpacked // size)
        limits.check_size(unpacked, "its size after decompression")
        if packed > len(body) - 8 or unpacked > _BEST_RATIO * packed:
            raise ValueError(f"too few bytes for {count:,} points")
    else:
        raise ValueError(f"unknown kind of data {form!r}")
    return body
