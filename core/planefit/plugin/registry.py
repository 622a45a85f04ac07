"""Discovery of plugins through the entry-point group `planefit`."""

from __future__ import annotations

import inspect
import warnings
from dataclasses import dataclass, field
from functools import cache
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import pluggy

from planefit.errors import PlanefitError, PlanefitWarning
from planefit.plugin import hookspecs, specs
from planefit.plugin.contracts import Backend, Formulation
from planefit.problem.contracts import Aggregator, Plugin, Residual

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from importlib.metadata import EntryPoint

HOOKS: dict[type[Plugin], str] = {
    Residual: "planefit_residuals",
    Aggregator: "planefit_aggregators",
    Formulation: "planefit_formulations",
    Backend: "planefit_backends",
}


@dataclass(frozen=True)
class Registry:
    """The installed plugins. Where a method takes `contract`, it is one of the four classes."""

    #: For each contract, its classes by name and alias.
    named: dict[type[Plugin], dict[str, type[Plugin]]] = field(
        default_factory=lambda: {contract: {} for contract in HOOKS}
    )
    #: The entry point that offered each class.
    sources: dict[type[Plugin], EntryPoint] = field(default_factory=dict)
    #: Why each broken entry point failed to load.
    failures: dict[str, str] = field(default_factory=dict)
    #: For each entry point, what calls its hook `planefit_compile` and returns the lines.
    compilers: list[Callable[[], list[str]]] = field(default_factory=list)
    #: The `hints` of the plugins of every kind, since users mistake the kind too.
    hints: dict[str, str] = field(default_factory=dict)
    _recent: dict[type[Plugin], dict[str, specs.Call]] = field(
        default_factory=lambda: {contract: {} for contract in HOOKS}
    )

    def classes(self, contract: Any) -> list[Any]:
        """Return the classes of one kind, by name."""
        return sorted(set(self.named[contract].values()), key=attrgetter("name"))

    def resolve(self, spec: object, contract: Any) -> Any:
        """Return the plugin object for a spec."""
        classes, recent = self.named[contract], self._recent[contract]
        return specs.resolve(spec, contract, classes, recent, self.hints)

    def least_squares(self) -> Aggregator:
        """Return the aggregator that declares `is_least_squares`."""
        found: Aggregator = self._declaring("is_least_squares", "least squares")()
        return found

    def truncated_squares(self, threshold: float) -> Aggregator:
        """Return the loss that declares `is_truncated_squares`, with this threshold."""
        found: Aggregator = self._declaring("is_truncated_squares", "truncated squares")(threshold)
        return found

    def _declaring(self, declaration: str, what: str) -> Any:
        """Return the first aggregator class that itself sets a declaration."""
        for plugin in self.classes(Aggregator):
            if vars(plugin).get(declaration):
                return plugin
        raise PlanefitError(f"no {what} aggregator is installed; reinstall planefit")


def describe(entry: EntryPoint) -> str:
    """Name an entry point and its distribution."""
    return f"{entry.name} ({entry.value}{f', from {entry.dist.name}' if entry.dist else ''})"


def summary(plugin: type[Plugin]) -> str:
    """Return the first line of a plugin's own docstring."""
    return (plugin.__doc__ or "").strip().partition("\n")[0]


@cache
def installed() -> Registry:
    """Return the plugins of this environment, loading them on the first call."""
    from importlib.metadata import entry_points

    return discover(entry_points(group=hookspecs.GROUP))


def discover(entries: Iterable[EntryPoint]) -> Registry:
    """Load entry points one by one, since pluggy's own loader stops at the first that fails."""
    registry = Registry()
    for entry in entries:
        try:
            hooks = _hooks(entry.load())
            offered = _offered(hooks)
        except (Exception, SystemExit) as error:
            reason = registry.failures[describe(entry)] = f"{type(error).__name__}: {error}"
            warnings.warn(
                f"the plugin {describe(entry)} failed to load and is left out: {reason}",
                PlanefitWarning,
                stacklevel=2,
            )
            continue
        registry.compilers.append(hooks.planefit_compile)
        for contract, plugin in offered:
            registry.sources.setdefault(plugin, entry)
            registry.hints.update(plugin.hints)
            for name in (plugin.name, *vars(plugin).get("aliases", ())):
                _claim(registry, contract, name, plugin)
    return registry


def _claim(registry: Registry, contract: type[Plugin], name: str, plugin: type[Plugin]) -> None:
    """Register one name of a plugin, unless another of its kind has it."""
    other = registry.named[contract].setdefault(name, plugin)
    if other is not plugin:
        raise PlanefitError(
            f"two plugins define the {contract.__name__.lower()} {name!r}: "
            f"{describe(registry.sources[other])} and {describe(registry.sources[plugin])}; "
            "uninstall or rename one"
        )


def _hooks(module: object) -> pluggy.HookRelay:
    """Return the hooks of one entry point alone, so that each class is traced to its source."""
    manager = pluggy.PluginManager(hookspecs.GROUP)
    manager.add_hookspecs(hookspecs)
    manager.register(module)
    manager.check_pending()
    return manager.hook


def _offered(hooks: pluggy.HookRelay) -> list[tuple[type[Plugin], type[Plugin]]]:
    """Return (contract, class) for each class that the hooks offer, or raise `TypeError`."""
    offered = []
    for contract, hook in HOOKS.items():
        for plugins in getattr(hooks, hook)():
            for plugin in plugins:
                if not (isinstance(plugin, type) and issubclass(plugin, contract)):
                    raise TypeError(f"{hook} must return subclasses of {contract.__name__}")
                if not isinstance(getattr(plugin, "name", None), str):
                    raise TypeError(f"{plugin.__name__} has no name")
                if inspect.isabstract(plugin):
                    lacking = ", ".join(sorted(vars(plugin)["__abstractmethods__"]))
                    raise TypeError(f"{plugin.__name__} does not define {lacking}")
                offered.append((contract, plugin))
    return offered
