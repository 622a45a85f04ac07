"""`planefit plugins`: what is installed, as data and as a listing."""

import warnings
from typing import Any

from planefit.cli import console
from planefit.cli.console import wrapped
from planefit.cli.output.formats import Json
from planefit.errors import PlanefitWarning
from planefit.plugin.contracts import Backend
from planefit.plugin.registry import HOOKS, Registry, installed, summary
from planefit.problem.contracts import Plugin, spec_keys
from planefit.results.json_text import dumps

_KINDS = {f"{contract.__name__.lower()}s": contract for contract in HOOKS}


def plugins(json: Json = False) -> None:
    """List the residuals, aggregators, formulations and backends."""
    with console.output_diverted(), warnings.catch_warnings():
        # The listing itself reports the plugins that failed to load.
        warnings.simplefilter("ignore", PlanefitWarning)
        entries = installed_plugins(installed())
    console.show([dumps(entries)] if json else listing(entries))


def installed_plugins(registry: Registry) -> dict[str, list[dict[str, Any]]]:
    """Return an entry for each plugin under its kind, and those that did not load as "failed"."""
    entries = {
        kind: [_entry(plugin, registry) for plugin in registry.classes(contract)]
        for kind, contract in _KINDS.items()
    }
    failed = [{"name": name, "reason": reason} for name, reason in registry.failures.items()]
    return entries | {"failed": failed}


def _entry(plugin: type[Plugin], registry: Registry) -> dict[str, Any]:
    distribution = registry.sources[plugin].dist
    entry: dict[str, Any] = {
        "name": plugin.name,
        "aliases": list(vars(plugin).get("aliases", ())),
        "keys": list(spec_keys(plugin)),
        "examples": list(vars(plugin).get("examples", ())),
        "summary": summary(plugin),
        "distribution": distribution.name if distribution else None,
    }
    if issubclass(plugin, Backend):
        try:
            reason = plugin().unavailable()
        except Exception as error:  # one faulty plugin must not hide the others
            reason = f"{type(error).__name__}: {error}"
        entry |= {"available": not reason, "reason": reason or None}
    return entry


def listing(entries: dict[str, list[dict[str, Any]]]) -> list[str]:
    """Return the entries for a person, with each kind under its distribution."""
    lines = []
    for kind in _KINDS:
        for source in dict.fromkeys(entry["distribution"] for entry in entries[kind]):
            rows = []
            for entry in entries[kind]:
                if entry["distribution"] == source:
                    rows.append([f"  {entry['name']}", entry["summary"]])
                    if details := _details(entry):
                        rows.append(["", details])
            title = f"{kind.capitalize()}{f' from {source}' if source else ''}:"
            lines += ["", *wrapped(title), *console.table(rows)]
    if entries["failed"]:
        lines += ["", "Failed to load:"]
        for entry in entries["failed"]:
            lines += wrapped(entry["name"], " " * 2) + wrapped(entry["reason"], " " * 6)
    return lines[1:] or ["No plugin is installed. Install planefit again to register its own."]


def _details(entry: dict[str, Any]) -> str:
    parts = []
    if "available" in entry:
        parts.append("available" if entry["available"] else f"not available: {entry['reason']}")
    examples = [f"'{spec}'" for spec in entry["examples"] if spec != entry["name"]]
    for label, values in (("also", entry["aliases"]), ("keys", entry["keys"]), ("e.g.", examples)):
        if values:
            parts.append(f"{label} {', '.join(values)}")
    return "; ".join(parts)
