"""What all four kinds declare: a name, a description and examples."""

import re
from functools import partial

from planefit.plugin import specs
from planefit.plugin.registry import summary
from planefit.problem.contracts import Plugin
from planefit.testing.check import Check, require


def naming_check(plugin: Plugin) -> Check:
    """Return the check that a spec can select the plugin, and that its examples do."""
    return Check(f"{type(plugin).__name__} is named", partial(_is_named, type(plugin)))


def _is_named(plugin: type[Plugin]) -> None:
    require(isinstance(getattr(plugin, "name", None), str), "it has no name")
    for field in ("aliases", "examples"):
        require(not isinstance(getattr(plugin, field), str), f"{field} must be a tuple of strings")
    names = (plugin.name, *plugin.aliases)
    for name in names:
        require(re.fullmatch(r"[^\s:]+", name), f"a spec cannot hold the name {name!r}")
    require(summary(plugin), "it has no docstring for `planefit plugins` to show")
    for tried in plugin.hints:
        require(tried == tried.casefold(), f"the key {tried!r} of hints must be in lower case")
    for example in plugin.examples:
        specs.resolve(example, plugin, dict.fromkeys(names, plugin), {}, {})
