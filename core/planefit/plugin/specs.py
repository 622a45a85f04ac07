"""Specs, `name[:key=value,…]`, and their way to a plugin object."""

import inspect
import re
from collections.abc import Mapping
from typing import Any, TypeAlias, TypeVar

from planefit.errors import InputError, PlanefitError, unknown
from planefit.problem.contracts import Plugin, spec_keys

P = TypeVar("P", bound=Plugin)
#: A plugin's class, and the keywords to call it with.
Call: TypeAlias = tuple[Any, dict[str, object]]

# A sweep over a key, or a spec that lists a weight for each row, must not fill the memory.
_MOST_REMEMBERED, _LONGEST_REMEMBERED = 1000, 200


def parse(spec: str) -> tuple[str, dict[str, object]]:
    """Split a spec into its name and keywords."""
    name, _, rest = spec.partition(":")
    keywords: dict[str, object] = {}
    for item in rest.split(",") if rest.strip() else []:
        key, equals, text = (part.strip() for part in item.partition("="))
        if not (key and equals and text):
            raise InputError(
                f"cannot read {item.strip()!r} in {spec!r}: write name:key=value,key=value, "
                "with spaces between the numbers of a list"
            )
        if key in keywords:
            raise InputError(f"{spec!r} gives {key!r} twice; keep one")
        keywords[key] = _value(text)
    return name.strip(), keywords


def _value(text: str) -> object:
    """Read an int, a float, a list (`1 2`), rows (`1 2;3 4`), or else keep the text."""
    try:
        if ";" in text:
            return tuple(tuple(map(float, row.split())) for row in text.split(";") if row.strip())
        if len(text.split()) > 1:
            return tuple(map(float, text.split()))
        return int(text) if re.fullmatch(r"[+-]?[0-9]{1,300}", text) else float(text)
    except ValueError:
        return text


def resolve(
    spec: object,
    contract: type[P],
    classes: Mapping[str, type[P]],
    recent: dict[str, Call],
    hints: Mapping[str, str],
) -> P:
    """Return the plugin object that a spec, a class or an object stands for.

    Args:
        spec: what the user gave.
        contract: the kind of plugin that is wanted.
        classes: the plugins of that kind, by name and alias.
        recent: a cache of the specs already read, since reading one would slow a small fit.
        hints: the advice for names that select nothing, from `Plugin.hints`.
    """
    kind = contract.__name__.lower()
    if isinstance(spec, str):
        if (call := recent.get(spec)) is None:
            call = _checked(*_found(spec, classes, kind, hints), kind)
            if len(recent) < _MOST_REMEMBERED and len(spec) < _LONGEST_REMEMBERED:
                recent[spec] = call
    elif isinstance(spec, contract):
        return spec
    elif isinstance(spec, type) and issubclass(spec, contract):
        call = _checked(spec, {}, kind)
    else:
        raise InputError(
            f"the {kind} must be a spec or a planefit.{contract.__name__}, not {spec!r}"
        )
    plugin, keywords = call
    try:
        return plugin(**keywords)
    except PlanefitError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"the {kind} {plugin.name} cannot take {keywords}: {error}") from error


def _found(
    spec: str, classes: Mapping[str, type[Plugin]], kind: str, hints: Mapping[str, str]
) -> Call:
    name, keywords = parse(spec)
    if name in classes:
        return classes[name], keywords
    for plugin in classes.values():
        if plugin.pattern and (match := re.fullmatch(plugin.pattern, name)):
            implied = {key: _value(text) for key, text in match.groupdict().items()}
            if twice := implied.keys() & keywords.keys():
                raise InputError(f"{name!r} already sets {min(twice)!r}; leave the key out")
            return plugin, implied | keywords
    if advice := hints.get(name.casefold()):
        raise InputError(f"there is no {kind} {name!r}; {advice}")
    shown = [parse(example)[0] for plugin in classes.values() for example in plugin.examples]
    raise unknown(kind, name, sorted({*classes, *shown}))


def _checked(plugin: type[Plugin], keywords: dict[str, object], kind: str) -> Call:
    known = spec_keys(plugin)
    parameters = inspect.signature(plugin).parameters.values()
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        for key in keywords:
            if key not in known:
                raise unknown(f"key of the {kind} {plugin.name}:", key, known)
    for key, parameter in known.items():
        if parameter.default is parameter.empty and key not in keywords:
            example = plugin.examples[0] if plugin.examples else f"{plugin.name}:{key}=…"
            raise InputError(f"the {kind} {plugin.name} needs {key}=, as in {example!r}")
    return plugin, keywords
