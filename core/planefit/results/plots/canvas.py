"""Figures, their files and their colours, and text that matplotlib takes literally."""

import os
import textwrap
from typing import Any

from planefit.display.text import visible
from planefit.errors import InputError
from planefit.extras import require
from planefit.io.write import Path, atomic, check_targets, name_of

# Blue, grey and vermilion stay apart under every common colour blindness.
KEPT, TRIMMED, OUTLIER = "#0072b2", "#666666", "#d55e00"
#: The greater of two classes. The lesser has the colour of kept rows.
GREATER = "#e69f00"
FIT, LAMBDA, MUTED = "#222222", "#009e73", "#777777"
#: Keywords for any text that holds a user's words.
LITERAL = {"parse_math": False, "usetex": False}
_DPI = 130


def check(path: Path | None) -> None:
    """Refuse, before any work, a plot that cannot be made."""
    if path is not None:
        _format(path)
        check_targets([path])
    require("matplotlib", "plot")


def _format(path: Path) -> str:
    name = name_of(path)
    kind = os.path.splitext(name)[1].lower().removeprefix(".")
    if kind not in ("png", "svg"):
        raise InputError(f"cannot tell the format of {name!r}; end the name in .png or .svg")
    return kind


def figure(size: tuple[float, float], path: Path | None) -> Any:
    """Return a figure for pyplot to show, or one that needs no display if it goes to a file."""
    if path is None:
        return require("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
    return require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")


def finish(figure: Any, path: Path | None) -> Any:
    """Write the figure if there is a path, with the same bytes each time, and return it."""
    if path is not None:
        kind = _format(path)
        options = {"metadata": {"Date": None, "Creator": None}} if kind == "svg" else {}
        style = {"svg.fonttype": "none", "svg.hashsalt": "planefit"}
        with require("matplotlib", "plot").rc_context(style), atomic(path, binary=True) as file:
            figure.savefig(file, format=kind, dpi=_DPI, **options)
    return figure


def short(text: str, width: int = 50) -> str:
    """Return visible text that leaves room for the plot."""
    text = visible(text)
    return text if len(text) <= width else f"{text[: width - 1]}…"


def heading(figure: Any, text: str, width: int, above: str | None = None) -> None:
    """Title a figure with wrapped text, below a line that is cut short if it must be."""
    lines = [] if above is None else [short(above, width)]
    lines += textwrap.wrap(visible(text), width)
    figure.suptitle("\n".join(lines), fontsize="medium", **LITERAL)


def remark(ax: Any, notes: list[str]) -> None:
    """Say in a corner what the axes do not show."""
    if notes:
        write, height = (ax.text2D, 0.96) if ax.name == "3d" else (ax.text, 0.01)
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        place = {"transform": ax.transAxes, "ha": "right", "va": "bottom", "bbox": box}
        write(0.99, height, "; ".join(notes), fontsize="x-small", color=MUTED, zorder=9, **place)
