"""What columns and plugins are called in output, and users' text made safe to show."""

from collections.abc import Sequence

from planefit.numerics import Floats
from planefit.problem.contracts import Plugin

# The most coefficients that a `repr` shows.
_SHOWN = 8


def column_labels(names: Sequence[str] | None, d: int) -> list[str]:
    """Return the names, or x1, x2, … as for a file with no header."""
    return [f"x{j + 1}" for j in range(d)] if names is None else list(names)


def plugin_label(plugin: Plugin) -> str:
    """Return what output calls a plugin. Each plugin writes its own label."""
    return plugin.spec_label()


def abridged(beta: Floats) -> str:
    """Write coefficients for a `repr`, leaving out the middle of a long list."""
    shown = [f"{value:.6g}" for value in beta]
    if len(shown) > _SHOWN:
        shown[_SHOWN // 2 : 1 - _SHOWN // 2] = ["..."]
    return f"[{', '.join(shown)}]"
