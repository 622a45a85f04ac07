"""The vertices of a PLY file. Mesh libraries believe its header, and build faces we do not need."""

import io
import re
from itertools import islice
from typing import Any

import numpy as np

from planefit.errors import InputError
from planefit.io import limits
from planefit.io.clouds import cloud_of, text_fields
from planefit.io.table import Cloud, Contents, Request

_ORDERS: dict[str, Any] = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
# NumPy reads PLY's other names of types, such as uint8, short and double, as PLY means them.
_TYPES = {"char": "i1", "uchar": "u1", "int": "i4", "uint": "u4", "float": "f4"}


def open_file(data: bytes, request: Request, notices: list[str]) -> Contents:
    """Open a PLY file, in text or in binary."""
    with limits.reading("PLY file"):
        if not (end := re.search(rb"\nend_header[ \t]*\r?\n", data[: limits.LONGEST_LINE])):
            raise ValueError("its header has no end")
        top, *parts = re.split(r"\n\s*element\s", head := data[: end.start()].decode("latin-1"))
        (form,) = re.findall(r"\n\s*format\s+(\S+)", top)
        body = io.BytesIO(data)
        start = body.seek(end.end())
        lines = (line for line in body if not line.isspace())
        parts = [part for part in parts if int(part.split()[1])]
        for part in parts:  # pass over the elements before the vertices
            name, count = part.split()[0], int(part.split()[1])
            properties = re.findall(r"\n\s*property\s+(\S+)\s+(\S+)", part)
            if name != "vertex" and form == "ascii":
                next(islice(lines, count - 1, None))
                continue
            if any(kind == "list" for kind, _ in properties):
                raise InputError("it has lists among or before its vertices; export only points")
            types = [np.dtype(_TYPES.get(kind, kind)) for kind, _ in properties]
            record = np.dtype([("", kind) for kind in types]).newbyteorder(_ORDERS[form])
            if name == "vertex":
                break
            start += count * record.itemsize
        else:
            raise InputError("it has no vertices; export it with its points")
        limits.check_columns(len(types))
        if form == "ascii":
            rows = list(lines if part is parts[-1] else islice(lines, count))
            arrays = [each[:, 0] for each in text_fields(rows, count, types, [1] * len(types))]
        else:
            held = max(len(data) - start, 0) // record.itemsize
            limits.check_claim(count, held if part is parts[-1] or count < 0 else min(held, count))
            records = np.frombuffer(data, record, count, start)
            arrays = [records[field] for field in record.names or ()]
    comments = re.findall(r"\n\s*((?:comment|obj_info)\b[^\r\n]*)", head)
    unread = tuple("the {1} {0!r} elements".format(*p.split()) for p in parts if p is not part)
    fields = list(zip([name for _, name in properties], types, arrays, strict=True))
    return cloud_of(Cloud("ply", {}, comments, unread), fields, notices)
