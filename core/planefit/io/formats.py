"""Which reader a file needs. Its first bytes decide, so that a pipe works as a file does."""

import re
from collections.abc import Callable
from pathlib import PurePath
from typing import NamedTuple

from planefit.errors import InputError
from planefit.io.delimited import open_text, open_xyz
from planefit.io.las import open_las
from planefit.io.npy import open_npy
from planefit.io.parquet import open_parquet
from planefit.io.pcd import open_pcd
from planefit.io.ply import open_ply
from planefit.io.table import Contents, Request
from planefit.io.workbook import open_workbook


class _Format(NamedTuple):
    name: str
    #: A pattern for the start of the file.
    signature: bytes
    open: Callable[[bytes, Request, list[str]], Contents]
    #: The options of a `Request` that mean something for it.
    options: tuple[str, ...] = ()


_TEXT = ("header", "skip", "decimal", "separator")
_FORMATS = (
    _Format("a workbook", rb"PK\x03\x04", open_workbook, ("sheet", "header", "skip", "decimal")),
    _Format("a NumPy array", rb"\x93NUMPY", open_npy),
    _Format("a Parquet file", rb"PAR1[\x00-\x08\x15]", open_parquet),
    _Format("a LAS file", rb"(?s)LASF.{20}\x01", open_las),
    _Format("a PLY file", rb"ply\r?\n(?:format|comment)", open_ply),
    _Format("a PCD file", rb"(?:#.*\n|\r?\n)*+(?:VERSION .*\n)?FIELDS .*\nSIZE ", open_pcd),
)
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as xlsx or CSV",
    b"%PDF-": "a PDF document; save the table as CSV",
    b"\x1f\x8b": "compressed twice; decompress it",
    b"BZh91AY&SY": "compressed with bzip2; decompress it, or pipe it in with bzcat",
    b"\xfd7zXZ": "compressed with xz; decompress it, or pipe it in with xzcat",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; decompress it, or pipe it in with zstdcat",
}
# These formats have a header, so a file without one is damaged and must not pass for a table.
_HEADED = (".ply", ".pcd", ".las", ".laz", ".npy", ".parquet")
_XYZ = (".xyz", ".xyzn", ".xyzrgb")
_PROBE = 2**16


def open_file(path: str, data: bytes, request: Request, notices: list[str]) -> Contents:
    """Open the bytes of a file with their reader."""
    for signature, fault in _UNREAD.items():
        if data.startswith(signature):
            raise InputError(f"it is {fault}")
    suffix = PurePath(path.casefold().removesuffix(".gz")).suffix
    start = data[:_PROBE]
    found = next((each for each in _FORMATS if re.match(each.signature, start)), None)
    if found is None and suffix in _HEADED:
        raise InputError(
            f"it does not start as a {suffix} file does; if it is truncated or damaged, copy or "
            "export it again, and if it is a table of text, rename it"
        )
    found = found or _Format("text", b"", open_xyz if suffix in _XYZ else open_text, _TEXT)
    for option in ("sheet", *_TEXT):
        if getattr(request, option) not in (None, ()) and option not in found.options:
            raise InputError(f"it is {found.name}, to which --{option} does not apply; remove it")
    return found.open(data, request, notices)
