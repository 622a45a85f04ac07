"""The versioned form in which results are pickled. docs/saving.md says what it promises.

By default a pickle names the module of every class in it, so moving a private module would make
stored results unreadable. Here each of our objects is instead one call,

    planefit._unpickle(VERSION, kind, fields)

where `kind` is a public name, a key of `_PRIVATE_KINDS`, or (contract, name) for a built-in plugin.
Cached properties are left out. Everything else, such as an array or a third party's plugin, is left
to the pickler. So cloudpickle and joblib work too, and points that fits share are stored once.

A `Problem` or an `Outcome` on its own, as sent to a worker, keeps the default form and its caches.
"""

from __future__ import annotations

import copyreg
import dataclasses
from functools import cache, cached_property
from importlib import import_module
from typing import Any, Self, SupportsIndex, TypeAlias

from planefit.errors import InputError
from planefit.formula.design import Design
from planefit.plugin.registry import HOOKS, installed
from planefit.problem.contracts import GivenWeights, Plugin
from planefit.problem.derived import Measured, Rescaled, Restricted
from planefit.problem.weights import Weights
from planefit.solve.outcome import Outcome, Outcomes

#: Raise it when a pickle would hold something that the last release cannot read.
VERSION = 1

#: The classes with no public name that a result can hold. Pickles store these keys.
_PRIVATE_KINDS: dict[str, type] = {
    "Design": Design,
    "GivenWeights": GivenWeights,
    "Measured": Measured,
    "Outcome": Outcome,
    "Outcomes": Outcomes,
    "Rescaled": Rescaled,
    "Restricted": Restricted,
}

#: For each kind, the present name of each field that older pickles store under another.
RENAMED_FIELDS: dict[str, dict[str, str]] = {}

Kind: TypeAlias = str | tuple[str, str]


class Versioned:
    """A base for the public classes that pickle in the versioned form."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        # A third party's subclass has no kind, and must name its own module.
        return _reduced(self) if _kind_of(type(self)) else super().__reduce_ex__(protocol)

    def __copy__(self) -> Self:
        # The default would call `unpickle` on the stand-ins that only a pickler resolves.
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin


def unpickle(version: int, kind: Kind, fields: dict[str, Any] | None = None) -> Any:
    """Return a dataclass made from its fields, or else an empty object for pickle to fill."""
    if version > VERSION:
        raise InputError(
            f"this pickle is of version {version}, and this planefit reads up to version "
            f"{VERSION}; upgrade planefit"
        )
    cls = class_of(kind)
    if fields is None:
        return cls.__new__(cls)
    renamed = RENAMED_FIELDS.get(str(kind), {})
    return cls(**{renamed.get(name, name): value for name, value in fields.items()})


# The one name that every pickle holds. `planefit/__init__.py` defines it.
unpickle.__module__, unpickle.__qualname__ = "planefit", "_unpickle"


def class_of(kind: Kind) -> Any:
    """Return the class that a kind stands for."""
    if isinstance(kind, str):
        return _PRIVATE_KINDS.get(kind) or getattr(import_module("planefit"), kind)
    contract, name = kind
    return installed().named[class_of(contract)][name]


@cache
def _kind_of_own(cls: type) -> str | None:
    """Return the kind of a class of core."""
    for kind, private in _PRIVATE_KINDS.items():
        if cls is private:
            return kind
    name = cls.__name__
    return name if getattr(import_module("planefit"), name, None) is cls else None


def _kind_of(cls: type) -> Kind | None:
    """Return the kind of one of our classes, or None for any other."""
    if cls.__module__.partition(".")[0] == "planefit":
        return _kind_of_own(cls)
    if issubclass(cls, Plugin):
        entry = installed().sources.get(cls)
        if entry and entry.dist and entry.dist.name == "planefit":
            return next((each.__name__, cls.name) for each in HOOKS if issubclass(cls, each))
    return None


def _reduced(thing: Any) -> tuple[Any, ...]:
    """Return what `__reduce__` would, for an object that has a kind."""
    cls = type(thing)
    if dataclasses.is_dataclass(cls) and not isinstance(thing, Plugin):
        fields = {each.name: getattr(thing, each.name) for each in dataclasses.fields(cls)}
        return unpickle, (VERSION, _kind_of(cls), _stable(fields))
    # A plugin holds what `bind` gave it and an estimator what `fit` did. No constructor takes it.
    state = {
        name: value
        for name, value in (thing.__getstate__() or {}).items()
        if not isinstance(getattr(cls, name, None), cached_property)
    }
    return unpickle, (VERSION, _kind_of(cls)), _stable(state)


@dataclasses.dataclass
class _StandIn:
    """Pickles as the versioned form of an object that by itself would take the default form."""

    thing: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return _reduced(self.thing)


def _stable(value: Any) -> Any:
    """Return a value with a stand-in for each of our objects in it."""
    if type(value) is dict:
        return {key: _stable(item) for key, item in value.items()}
    if type(value) in (tuple, list):
        return type(value)(map(_stable, value))
    if isinstance(value, Versioned) or not _kind_of(type(value)):
        return value
    return _StandIn(value)


# Core stores λ inside a third party's aggregator too, where `_stable` does not look.
copyreg.pickle(Weights, _reduced)
