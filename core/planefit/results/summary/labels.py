"""What columns and plugins are called in output, and users' text made safe to show."""

import re
from collections.abc import Sequence
from numbers import Real

from planefit.numerics import Floats
from planefit.plugin import specs
from planefit.problem.contracts import Plugin
from planefit.problem.derived import Rescaled

_SHOWN = 8


def column_labels(names: Sequence[str] | None, d: int) -> list[str]:
    """Return the names, or x1, x2, … as for a file with no header."""
    return [f"x{j + 1}" for j in range(d)] if names is None else list(names)


def plugin_label(plugin: Plugin) -> str:
    """Describe a plugin like a spec, with the numbers that it keeps under the names of its keys."""
    if isinstance(plugin, Rescaled):
        return f"scaled {plugin_label(plugin.base)}"
    name = getattr(plugin, "name", type(plugin).__name__)
    given = [
        f"{key}={value}"
        for key, parameter in specs.keys(type(plugin)).items()
        if isinstance(value := getattr(plugin, key, None), Real)
        and value != parameter.default
        and value != getattr(type(plugin), key, None)
    ]
    label = f"{name}:{','.join(given)}" if given else name
    # The short form that everyone writes: l2 for ltau:tau=2.0.
    return re.sub(r"^ltau:tau=(.+?)(\.0)?$", r"l\1", label)


def abridged(beta: Floats) -> str:
    """Write coefficients for a `repr`, leaving out the middle of a long list."""
    shown = [f"{value:.6g}" for value in beta]
    if len(shown) > _SHOWN:
        shown[_SHOWN // 2 : 1 - _SHOWN // 2] = ["..."]
    return f"[{', '.join(shown)}]"
