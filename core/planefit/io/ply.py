"""The vertices of a PLY file, through trimesh.

trimesh believes a header, and builds faces that we do not need. So it is given the vertices
alone, once the file is seen to hold them.
"""

import io
import re
from itertools import islice

from planefit.errors import InputError
from planefit.extras import require
from planefit.io import limits
from planefit.io.fields import cloud_of
from planefit.io.guard import reading
from planefit.io.table import Contents, Request

_END = re.compile(rb"\nend_header[ \t]*\r?\n")
_NUMBER = rb"[+-]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[+-]?[0-9]++)?|nan|inf)"
_SIZES = {"char": 1, "short": 2, "int": 4, "float": 4, "double": 8}
_FORMATS = ("ascii", "binary_little_endian", "binary_big_endian")


def open_ply(data: bytes, request: Request, notices: list[str]) -> Contents:
    """Open a PLY file, in text or in binary."""
    with reading("PLY file"):
        if not (end := _END.search(data, 0, limits.LONGEST_LINE)):
            raise ValueError("its header has no end")
        lines = [line.split() for line in data[: end.start()].decode("latin-1").split("\n")]
        (form,) = [words[1] for words in lines if words[:1] == ["format"]]
        if form not in _FORMATS:
            raise ValueError(f"unknown format {form!r}")
        elements: list[tuple[str, int, list[list[str]]]] = []
        for words in lines:
            if words[:1] == ["element"]:
                elements.append((words[1], int(words[2]), []))
            elif words[:1] == ["property"]:
                elements[-1][2].append(words[1:])
        count, properties, body = _vertices(elements, data[end.end() :], form == "ascii")
        header = ["ply", f"format {form} 1.0", f"element vertex {count}"]
        # Under other names, no property has a meaning for trimesh to act on.
        aliases = ["x", "y", "z", *(f"p{k}" for k in range(3, len(properties)))]
        # Text keeps all its digits, which may be more than its declared type can hold.
        kinds = ["double" if form == "ascii" else kind for kind, _ in properties]
        header += [f"property {kind} {alias}" for kind, alias in zip(kinds, aliases, strict=True)]
        file = io.BytesIO("\n".join([*header, "end_header\n"]).encode() + body)
        loaded = require("trimesh.exchange.ply", "clouds").load_ply(file, skip_materials=True)
        raw = loaded["metadata"]["_ply_raw"]["vertex"]["data"]
        fields = {
            name: raw[alias].reshape(count)
            for (_, name), alias in zip(properties, aliases, strict=True)
        }
        if len(fields) < len(properties):
            raise ValueError("two properties have one name")
    narrow = [name for kind, name in properties if kind in ("float", "float32")]
    return cloud_of(fields, narrow, notices)


def _vertices(
    elements: list[tuple[str, int, list[list[str]]]], body: bytes, text: bool
) -> tuple[int, list[list[str]], bytes]:
    """Return the number of vertices, the type and name of each property, and their bytes."""
    elements = [element for element in elements if element[1]]
    names = [name for name, _, _ in elements]
    if "vertex" not in names:
        raise InputError("it has no vertices; export it with its points")
    *before, (_, count, properties) = elements[: names.index("vertex") + 1]
    is_last = names[-1] == "vertex"
    limits.check_columns(len(properties))
    listed = [properties] if text else [properties, *(each for _, _, each in before)]
    if any(words[0] == "list" for each in listed for words in each):
        raise InputError("it has lists among or before its vertices; export the points alone")
    if len(properties) < 3:
        raise InputError("its points lack a coordinate; export them with x, y and z")
    if text:
        limits.check_lines(body)
        lines = (line for line in io.BytesIO(body) if not line.isspace())
        skipped = sum(number for _, number, _ in before)
        rows = list(islice(lines, skipped, None if is_last else skipped + count))
        limits.check_claim(count, len(rows))
        # trimesh would take the 1.5 of "1.5x", and ignore a value too many.
        pattern = re.compile(rb"\s*+(?:%s\s++){%d}" % (_NUMBER, len(properties)), re.IGNORECASE)
        for index, row in enumerate(rows):
            if not pattern.fullmatch(row + b" "):
                raise ValueError(f"point {index + 1} is not {len(properties)} numbers")
        return count, properties, b"".join(rows)
    start = sum(number * _size(each) for _, number, each in before)
    held = max(len(body) - start, 0) // _size(properties)
    limits.check_claim(count, held if is_last or count < 0 else min(held, count))
    return count, properties, body[start : start + count * _size(properties)]


def _size(properties: list[list[str]]) -> int:
    """Return the bytes of one element, whose types are named as in `uchar` or as in `uint8`."""
    kinds = [kind.removeprefix("u") for kind, _ in properties]
    return sum(_SIZES.get(kind) or int(re.sub("int|float", "", kind)) // 8 for kind in kinds)
