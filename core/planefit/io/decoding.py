"""From bytes to text, whatever the encoding and the line ends."""

import codecs
import re

from planefit.errors import InputError
from planefit.io.limits import check_lines
from planefit.io.source import Data

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bell, backspace and escape are absent: text copied from a terminal holds them.
_BINARY = re.compile(rb"[\x00-\x06\x0e-\x19]")
# How much of the start is looked at to tell text from binary data.
_PROBE = 4096
_PIECE = 2**16


def decode(data: Data) -> Data:
    """Return the text in UTF-8, with a line feed as its only line end."""
    if _is_plain(data):
        check_lines(data)
        return data
    text = _in_utf8(data[:]).removeprefix(codecs.BOM_UTF8)
    if _BINARY.search(text, 0, _PROBE):
        raise InputError("it is binary data of no known format; save the table as CSV")
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    check_lines(text)
    # DOS programs end a file with Ctrl-Z.
    return text.removesuffix(b"\x1a")


def _is_plain(data: Data) -> bool:
    """Say whether it is ASCII that needs no change, and so no copy."""
    if _BINARY.search(data[:_PROBE]) or data[-1:] == b"\x1a":
        return False
    pieces = (data[start : start + _PIECE] for start in range(0, len(data), _PIECE))
    return all(piece.isascii() and b"\r" not in piece for piece in pieces)


def _in_utf8(data: bytes) -> bytes:
    if wide := _wide_encoding(data):
        try:
            return data.decode(wide).encode()
        except UnicodeDecodeError as error:
            raise InputError(
                f"it starts as {wide.upper()} text but is damaged or binary at byte "
                f"{error.start}; save the table as CSV again"
            ) from None
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        # Digits are the same in every 8-bit code page, so a wrong guess can garble only names.
        return data.decode("cp1252", errors="replace").encode()
    return data


def _wide_encoding(data: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32 by its mark, or UTF-16 by the zero bytes of ASCII characters."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    pairs = min(len(data), _PROBE) // 2
    even, odd = data[0:_PROBE:2].count(0), data[1:_PROBE:2].count(0)
    if max(even, odd) > pairs / 2 > 2 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
