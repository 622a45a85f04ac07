"""Which reader a file needs. Its first bytes decide, so that a pipe works as a file does."""

import re
from importlib import import_module
from pathlib import PurePath
from typing import NamedTuple

from planefit.errors import InputError
from planefit.io.source import Data
from planefit.io.table import Contents, Request


class _Format(NamedTuple):
    name: str
    #: A pattern for the start of the file.
    signature: bytes
    #: The module and the function that open it. Only the one that is needed is imported.
    reader: str
    #: The options of a `Request` that mean something for it.
    options: tuple[str, ...] = ()


_TEXT = ("header", "skip", "decimal", "separator")
_FORMATS = (
    _Format(
        "a workbook",
        rb"PK\x03\x04",
        "workbook.open_workbook",
        ("sheet", "header", "skip", "decimal"),
    ),
    _Format("a NumPy array", rb"\x93NUMPY", "npy.open_npy"),
    _Format("a Parquet file", rb"PAR1[\x00-\x08\x15]", "parquet.open_parquet"),
    _Format("a LAS file", rb"(?s)LASF.{20}\x01", "las.open_las"),
    _Format("a PLY file", rb"ply\r?\n(?:format|comment)", "ply.open_ply"),
    _Format("a PCD file", rb"(?:#.*\n|\r?\n)*+(?:VERSION .*\n)?FIELDS .*\nSIZE ", "pcd.open_pcd"),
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
_CLOUD_COMPARE = re.compile(rb"//X([,; \t])Y\1Z\b")
_PROBE = 2**16


def open_file(path: str, data: Data, request: Request, notices: list[str]) -> Contents:
    """Open the bytes of a file with their reader."""
    start = data[:_PROBE]
    for signature, fault in _UNREAD.items():
        if start.startswith(signature):
            raise InputError(f"it is {fault}")
    suffix = PurePath(path.casefold().removesuffix(".gz")).suffix
    found = next((each for each in _FORMATS if re.match(each.signature, start)), None)
    if found is None and suffix in _HEADED:
        raise InputError(
            f"it does not start as a {suffix} file does; if it is truncated or damaged, copy or "
            "export it again, and if it is a table of text, rename it"
        )
    cloud = suffix in _XYZ or _CLOUD_COMPARE.match(start)
    reader = "delimited.open_xyz" if cloud else "delimited.open_text"
    found = found or _Format("text", b"", reader, _TEXT)
    for option in ("sheet", *_TEXT):
        if getattr(request, option) not in (None, ()) and option not in found.options:
            raise InputError(f"it is {found.name}, to which --{option} does not apply; remove it")
    module, _, function = found.reader.partition(".")
    data = data if module == "delimited" else data[:]
    return getattr(import_module(f"planefit.io.{module}"), function)(data, request, notices)
