"""The Point Cloud Library's format: ascii, binary or binary_compressed."""

import re
import struct

import numpy as np

from planefit.errors import InputError
from planefit.extras import require
from planefit.io import limits
from planefit.io.clouds import cloud_of, records_in, text_fields
from planefit.io.table import Cloud, Contents, Request


def open_file(data: bytes, request: Request, notices: list[str]) -> Contents:
    """Open a PCD file. Old versions have COLUMNS for FIELDS, and no SIZE, TYPE or WIDTH."""
    with limits.reading("PCD file"):
        if not (end := re.search(rb"\n\s*DATA\s+(\S+).*\n", data[: limits.LONGEST_LINE])):
            raise ValueError("its header has no end")
        lines = (line.split() for line in data[: end.start()].decode("latin-1").split("\n"))
        header = {words[0]: words[1:] for words in lines if words}
        body = memoryview(data)[end.end() :]
        names = header.get("FIELDS") or header["COLUMNS"]
        repeats = [int(each) for each in header.get("COUNT", ["1"] * len(names))]
        limits.check_columns(sum(map(abs, repeats)))
        kinds = zip(
            header.get("TYPE", "F" * len(names)), header.get("SIZE", "4" * len(names)), strict=True
        )
        types = [{"F": "<f", "I": "<i", "U": "<u"}[kind] + size for kind, size in kinds]
        record = np.dtype([("", kind, (n,)) for kind, n in zip(types, repeats, strict=True)])
        grid = (
            int(header["WIDTH"][0]) * int(header.get("HEIGHT", "1")[0]) if "WIDTH" in header else 0
        )
        count = int(header.get("POINTS", [grid])[0])
        if count == grid == 0:
            raise InputError(limits.EMPTY)
        if count < 1 or grid not in (0, count):
            raise ValueError(f"it claims {count:,} points in a grid of {grid:,}")
        fields = list((record.fields or {}).items())
        if end[1] == b"ascii":
            rows = [line for line in bytes(body).splitlines() if line.strip()]
            arrays = text_fields(rows, count, list(map(np.dtype, types)), repeats)
        elif end[1] == b"binary":
            limits.check_claim(count, records_in(body, count, record.itemsize))
            arrays = [np.frombuffer(body, record, count)[field] for field, _ in fields]
        elif end[1] == b"binary_compressed":
            packed, unpacked = struct.unpack_from("<II", body)
            limits.check_claim(count, unpacked // record.itemsize)
            limits.check_size(unpacked)
            if packed > len(body) - 8 or unpacked > 88 * packed:  # LZF makes 264 bytes of 3 at most
                raise ValueError(f"too few bytes for {count:,} points")
            body = require("lzf", "clouds").decompress(bytes(body[8 : 8 + packed]), unpacked)
            # Here all the values of one field come before those of the next.
            arrays = [np.frombuffer(body, kind[0], count, count * kind[1]) for _, kind in fields]
        else:
            raise ValueError(f"unknown kind of data {end[1]!r}")
        named = zip(names, map(np.dtype, types), arrays, strict=True)  # "_" is padding
        kept = [(n, kind, a[:, 0] if a.shape[1] == 1 else a) for n, kind, a in named if n != "_"]
        return cloud_of(Cloud("pcd", {}, header), kept, notices)
