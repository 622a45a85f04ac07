"""From bytes to text, whatever the encoding and the line ends."""

import codecs
import re

from planefit.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SIGNATURES = {
    b"\x1f\x8b": "it is compressed with gzip; decompress it, or pipe it in with zcat",
    b"PK\x03\x04": "it is a workbook or a zip archive; save the table as CSV",
    b"\xd0\xcf\x11\xe0": "it is an Excel workbook; save the sheet as CSV",
    b"\x93NUMPY": "it is a NumPy array; write it as text with numpy.savetxt",
    b"PAR1\x15": "it is a Parquet file; save the table as CSV",
}
# Bell, backspace and escape are absent: text copied from a terminal holds them.
_BINARY = re.compile(r"[\x00-\x06\x0e-\x19]")
# How much of the start is looked at to tell text from binary data.
_PROBE = 4096


def decode(data: bytes) -> str:
    """Return the text, with a line feed as its only line end."""
    for signature, fault in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(fault)
    text = _characters(data)
    if _BINARY.search(text, 0, _PROBE):
        raise InputError("it is binary data, not text; save the table as CSV")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _characters(data: bytes) -> str:
    if wide := _wide_encoding(data):
        try:
            return data.decode(wide)
        except UnicodeDecodeError as error:
            raise InputError(
                f"it starts as {wide.upper()} text but is damaged or binary at byte "
                f"{error.start}; save the table as CSV again"
            ) from None
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Digits are the same in every 8-bit code page, so a wrong guess can garble only names.
        return data.decode("cp1252", errors="replace")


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
