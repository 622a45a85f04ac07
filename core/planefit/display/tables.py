"""Aligned columns of plain text."""

import io
from collections.abc import Container, Sequence

from planefit.display.text import visible

_GAP = 2
# A column of prose is given this many cells even in a narrower window, where the lines then wrap.
NARROWEST_PROSE = 40
# Rich shrinks a table to fit its console, so the console is wider than any table.
_UNLIMITED = 1 << 30


def table_lines(
    rows: Sequence[Sequence[str]], *, right: Container[int] = (), width: int | None = None
) -> list[str]:
    """Return the lines of a table, without borders, colours or trailing spaces.

    Columns are aligned by the terminal cells that their text takes: two for 高, none for an accent.

    Args:
        rows: the cells, as many in each row. A header is a row like any other.
        right: the indices of the columns to align on the right.
        width: wrap the last column so that the lines fit so many cells. None wraps nothing.
    """
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    if not rows:
        return []
    cells = [[Text(visible(cell)) for cell in row] for row in rows]
    widths = [max(cell.cell_len for cell in column) for column in zip(*cells, strict=True)]
    if width is not None:
        room = width - sum(each + _GAP for each in widths[:-1])
        widths[-1] = min(widths[-1], max(room, NARROWEST_PROSE))
    table = Table(box=None, show_header=False, padding=(0, _GAP, 0, 0))
    for index, each in enumerate(widths):
        table.add_column(justify="right" if index in right else "left", width=each, overflow="fold")
    for row in cells:
        table.add_row(*row)
    text = io.StringIO()
    Console(
        file=text,
        width=_UNLIMITED,
        # Given no height, Rich would ignore the width where TERM is "dumb".
        height=_UNLIMITED,
        color_system=None,
        force_terminal=False,
        force_jupyter=False,
    ).print(table)
    return [line.rstrip() for line in text.getvalue().splitlines()]
