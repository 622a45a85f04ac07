"""Tables: aligned columns of plain text, and HTML."""

import io
from collections.abc import Container, Sequence

from planefit.display.text import visible

_GAP = "  "
# A column of prose is given this many cells even in a narrower window, where the lines then wrap.
NARROWEST_PROSE = 30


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
    from rich.cells import cell_len

    cells = [[visible(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(index: int, cell: str) -> str:
        blank = " " * (widths[index] - cell_len(cell))
        return blank + cell if index in right else cell + blank

    # Rich's `Table` takes over 0.1 ms a cell, which is seconds for a comparison on wide data. So it
    # is used only where a column must be wrapped.
    aligned = [[padded(*each) for each in enumerate(row)] for row in cells]
    if width is None or not rows:
        return [_GAP.join(row).rstrip() for row in aligned]
    return _wrapped([(_GAP.join([*row[:-1], ""]), row[-1].rstrip()) for row in aligned], width)


def _wrapped(rows: list[tuple[str, str]], width: int) -> list[str]:
    """Return the lines of (lead, prose) rows, whose leads are all equally wide."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    indent = Text(rows[0][0]).cell_len
    room = max(width - indent, NARROWEST_PROSE)
    table = Table.grid()
    table.add_column(width=indent, no_wrap=True)
    table.add_column(width=room, overflow="fold")
    for lead, prose in rows:
        table.add_row(Text(lead), Text(prose))
    text = io.StringIO()
    Console(
        file=text,
        width=indent + room,
        # Given no height, Rich would ignore the width where TERM is "dumb".
        height=len(rows),
        color_system=None,
        force_terminal=False,
        force_jupyter=False,
    ).print(table)
    return [line.rstrip() for line in text.getvalue().splitlines()]


def html_table(cells: Sequence[Sequence[str]], notes: Sequence[str]) -> str:
    """Return a header, its rows and some notes for a notebook, with every cell escaped.

    MathJax skips <code>, so that $ stays a dollar sign.
    """
    from html import escape

    def marked(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag}><code>{escape(text)}</code></{tag}>" for text in texts)

    header, *rows = cells
    body = "".join(f"<tr>{marked('td', row)}</tr>" for row in rows)
    table = f"<table><thead><tr>{marked('th', header)}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{table}{marked("p", notes)}</div>'
