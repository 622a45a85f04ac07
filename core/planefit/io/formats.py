"""The input formats. A file's first bytes pick its reader, so that a pipe works as a file does."""

import gzip
import io
import mmap
import os
import re
import sys
from contextlib import nullcontext
from importlib import import_module
from typing import Any

from planefit.errors import InputError
from planefit.io import limits
from planefit.io.table import Contents, Data, Request

STDIN = "-"
_GZIP = b"\x1f\x8b"
_START = 2**16  # the bytes that tell the format
_LONG = 2**22  # from this size, copying a text into memory is a noticeable part of reading it
_GRID = ("header", "skip", "decimal")
_PCD = rb"(#.*\n|\s|VERSION\s.*\n)*+(FIELDS|COLUMNS)\s.*\s+(SIZE|WIDTH|POINTS)\s"
#: Each format's name, a pattern for its first bytes, its module, and the options that it takes.
#: The module is imported when needed, and has `open_file(data, request, notices) -> Contents`.
FORMATS = (
    ("a workbook", rb"PK\x03\x04", "excel", (*_GRID, "sheet")),
    ("a NumPy array", rb"\x93NUMPY", "npy", ()),
    ("a Parquet file", rb"PAR1[\x00-\x08\x15]", "parquet", ()),
    ("a LAS file", rb"(?s)LASF.{20}\x01", "clouds.las", ()),
    ("a PLY file", rb"ply\s*\n\s*(format|comment|obj_info)", "clouds.ply", ()),
    ("a PCD file", _PCD, "clouds.pcd", ()),
    ("text", rb"", "text", (*_GRID, "separator", "encoding")),
)
# The names of clouds of text, and what each says that the columns after x, y and z hold.
_XYZ: dict[str, dict[str, str]] = {
    ".xyz": {},
    ".xyzn": {"x4": "nx", "x5": "ny", "x6": "nz"},
    ".xyzrgb": {"x4": "red", "x5": "green", "x6": "blue"},
}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as xlsx or CSV",
    b"%PDF-": "a PDF document; save the table as CSV",
    _GZIP: "compressed twice; decompress it",
    b"BZh91AY&SY": "compressed with bzip2; decompress it, or pipe it in with bzcat",
    b"\xfd7zXZ": "compressed with xz; decompress it, or pipe it in with xzcat",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; decompress it, or pipe it in with zstdcat",
}


def open_file(path: str, data: Data, request: Request, notices: list[str]) -> Contents:
    """Open the bytes of a file with their reader."""
    start = data[:_START]
    for signature, fault in _REFUSED.items():
        if start.startswith(signature):
            raise InputError(f"it is {fault}")
    name, _, module, options = _format_of(start)
    suffix = os.path.splitext(path.casefold().removesuffix(".gz"))[1]
    if module == "text" and suffix in (".ply", ".pcd", ".las", ".laz", ".npy", ".parquet"):
        raise InputError(
            f"it does not start as a {suffix} file does; if it is truncated or damaged, copy or "
            "export it again, and if it is a table of text, rename it"
        )
    for option in (option for each in FORMATS for option in each[3] if option not in options):
        if getattr(request, option) not in (None, ()):
            raise InputError(f"it is {name}, to which --{option} does not apply; remove it")
    cloud_compare = re.match(rb"//X([,; \t])Y\1Z\b", start)
    if module == "text" and (cloud_compare or suffix in _XYZ):
        module = "clouds.xyz"
    contents = import_module(f"planefit.io.{module}").open_file(data, request, notices)
    if module == "clouds.xyz" and len(contents.columns) == 6:
        return contents._replace(meanings=_XYZ.get(suffix, {}))
    return contents


def _format_of(start: bytes) -> tuple[str, bytes, str, tuple[str, ...]]:
    return next(each for each in FORMATS if re.match(each[1], start))


def read_bytes(path: str) -> Data:
    """Return all of a file or of standard input, decompressed. A long text is only mapped."""
    if path == STDIN and sys.stdin is None:
        raise InputError("it is closed; give a FILE")
    try:
        with nullcontext(sys.stdin.buffer) if path == STDIN else open(path, "rb") as file:
            size = 0 if path == STDIN else os.path.getsize(path)  # a named pipe has none
            limits.check_size(size, "its size")
            if size > _LONG:
                start, _ = file.read(_START), file.seek(0)
                if _format_of(start)[2] == "text" and not start.startswith(_GZIP):
                    return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            data = file.read() if size else _drain(file, "its size")
    except FileNotFoundError:
        raise InputError("there is no such file; check the path") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror or error}".lower()) from None
    if not data.startswith(_GZIP):
        return data
    with limits.reading("gzip file"), gzip.GzipFile(fileobj=io.BytesIO(data)) as unzipped:
        # Deflate shrinks by at most 1,032 times. If that could pass the limit, first only count.
        if 1032 * len(data) > limits.LARGEST_FILE:
            limits.check_size(unzipped.seek(limits.LARGEST_FILE + 1))
            unzipped.rewind()
        return _drain(unzipped, "its size after decompression")


def _drain(stream: Any, what: str) -> bytes:
    whole = io.BytesIO()
    while whole.write(stream.read(2**22)):
        limits.check_size(whole.tell(), what)
    return whole.getvalue()
