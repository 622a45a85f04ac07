"""What columns and plugins are called in output."""

from collections.abc import Sequence

from planefit.problem.contracts import Plugin


def column_labels(names: Sequence[str] | None, d: int) -> list[str]:
    """Return the names, or x1, x2, … as for a file with no header."""
    return [f"x{j + 1}" for j in range(d)] if names is None else list(names)


def plugin_label(plugin: Plugin) -> str:
    """Return what output calls a plugin. Each plugin writes its own label."""
    return plugin.spec_label()
