"""XYZ: x, y, z and then the other fields, between spaces, under CloudCompare's header //X Y Z."""

import csv
import io
from typing import IO, Any

from planefit.cli.output.clouds.fields import AXES, Fields, renamed
from planefit.io.table import Cloud
from planefit.io.write import escape_formula

LIBRARIES = ()

# Points at a time, so that the text of a large cloud is never all in memory.
_BLOCK = 10_000


def adopt(fields: Fields, losses: list[str]) -> Cloud:
    """Return a cloud with the coordinates first, and with names of one word."""
    places = {axis: place for place, axis in enumerate(AXES)}
    ordered = sorted(fields.items(), key=lambda each: places.get(each[0].casefold(), len(AXES)))
    return Cloud("xyz", renamed(ordered, lambda name: "_".join(name.split())))


def write(file: IO[bytes], cloud: Cloud, losses: list[str]) -> None:
    """Write each number as the shortest text that reads back as itself."""
    text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
    writer, arrays = csv.writer(text, delimiter=" ", lineterminator="\n"), cloud.fields.values()
    writer.writerow(["//X", "Y", "Z", *map(escape_formula, list(cloud.fields)[len(AXES) :])])
    for start in range(0, len(next(iter(arrays))), _BLOCK):
        writer.writerows(zip(*(_cells(a[start : start + _BLOCK]) for a in arrays), strict=True))
    text.detach()


def _cells(values: Any) -> list[str]:
    if values.dtype.kind == "U":  # an empty cell would vanish between two spaces
        return [escape_formula(" ".join(cell.split())) or "NA" for cell in values.tolist()]
    return values.astype(str).tolist()
