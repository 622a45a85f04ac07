"""An `Inference` as text and as HTML. In both, the names of columns stay text."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING

from planefit.display.tables import html_table, table_lines
from planefit.display.text import visible

if TYPE_CHECKING:
    from planefit.results.inference.table import Inference, WaldTest

_LINE_WIDTH = 100
# A p-value below this is beyond the accuracy of any of the methods.
_LEAST_P = 1e-16
# The significant digits of an estimate: at least enough to show its error's first two.
_FEWEST_DIGITS, _ALL_DIGITS = 6, 17


def lines(table: Inference, *, cone: bool) -> list[str]:
    """Return the lines of the table, and below it the method and the notes."""
    cells = _cells(table)
    shown = [*table_lines(cells, right=range(1, len(cells[0]))), ""] if len(cells) > 1 else []
    return shown + [
        line for note in _notes(table, cone) for line in textwrap.wrap(note, _LINE_WIDTH)
    ]


def html(table: Inference, *, cone: bool) -> str:
    """Return the same for a notebook."""
    return html_table(_cells(table), _notes(table, cone))


def of_test(test: WaldTest) -> str:
    """Return one line with a test's terms and result."""
    p = _p_value(test.p_value)
    result = f"F({test.df[0]}, {test.df[1]:.0f}) = {test.statistic:.4g}"
    return f"{visible(', '.join(test.terms))}: {result}, p {'= ' * (p[0] != '<')}{p}"


def _cells(table: Inference) -> list[list[str]]:
    """Return the header and the rows. There are no rows if no coefficient has an error."""
    level = f"{100 * table.level:.10g}%"
    cells = [["", "Estimate", "Std. error", "t", "p", f"{level} low", f"{level} high"]]
    if all(map(math.isnan, table.std_error)):
        return cells
    for row in table.records():
        digits, error = _FEWEST_DIGITS, row["std_error"]
        if abs(row["estimate"]) > error > 0:
            needed = 2 + math.ceil(math.log10(abs(row["estimate"]) / error))
            digits = min(max(digits, needed), _ALL_DIGITS)
        value, low, high = (_number(row[key], f".{digits}g") for key in ("estimate", "low", "high"))
        test = _number(row["statistic"], ".2f"), _p_value(row["p_value"])
        cells.append([visible(row["name"]), value, _number(error, ".4g"), *test, low, high])
    return cells


def _notes(table: Inference, cone: bool) -> list[str]:
    notes = [
        f"Standard errors by {table.description}.",
        f"Residual scale {table.sigma:.4g}; intervals on {table.df:,.0f} degrees of freedom.",
    ]
    if cone:
        confidence = f"{100 * table.level:.10g}% confidence"
        notes.append(f"The normal is known to {table.normal_angle:.3g} degrees, at {confidence}.")
    return [*notes, *map(visible, table.notes)]


def _number(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value + 0.0, form)


def _p_value(p: float) -> str:
    return f"< {_LEAST_P:g}" if p < _LEAST_P else _number(p, ".3g")
