"""Open the pickles of the first release, which name the private modules that it had.

`pickle` imports the package `planefit`, and then looks in `sys.modules` for the module that it was
told of. So a stand-in module under each old name is enough. It hands out a stand-in class, whose
objects turn into today's once pickle gives them their state.

The built-in plugins, `Comparison`, its rows and the estimator are still where they were.
"""

import dataclasses
import sys
from functools import cache, partial
from importlib import import_module
from types import ModuleType
from typing import Any, ClassVar

from planefit.results import pickles
from planefit.results.fit import fit_of
from planefit.results.many_fit import many_fit_of
from planefit.results.view import REPEATED, outcome_of
from planefit.solve.outcome import Outcome

#: For each old module, its classes that a pickle of a result can name.
_OLD_MODULES = {
    "approximation": ["Approximation"],
    "constraints": ["Angle", "Constraints", "Subspace"],
    # cloudpickle names the bases of a plugin that was defined in a notebook.
    "contracts": ["Aggregator", "Backend", "Formulation", "OrderedAggregator", "Residual"],
    "derived": ["Rescaled", "Restricted"],
    "many_result": ["ManyFit"],
    "many_verdict": ["_Share"],
    "penalty": ["Penalty"],
    "plane": ["Plane"],
    "plans": ["Explanation", "Plan"],
    "problem": ["Problem"],
    "result": ["Fit"],
    "settings": ["Settings"],
    "storage.model": ["Model"],
    "study.bootstrap": ["Intervals"],
    "weights": ["Weights"],
}
#: The kind, in the sense of `pickles`, of each class whose name has changed.
_KINDS = {"_Share": "GivenWeights"}


class _Released:
    """An object of one of the release's dataclasses, until its state arrives."""

    kind: ClassVar[str]

    def __setstate__(self, state: dict[str, Any]) -> None:
        upgraded = _upgraded(self.kind, state)
        # Pickle has already noted this very object, so it cannot be swapped for another.
        self.__class__ = type(upgraded)
        vars(self).update(vars(upgraded))


class _Dropped:
    """An object that only a cached property held."""


def _upgraded(kind: str, state: dict[str, Any]) -> Any:
    """Return today's object for a released one's `__dict__`, without its cached properties."""
    if kind == "Fit":
        return fit_of(_outcome(state, planes=(state["_plane"],), settings=state["_settings"]))
    if kind == "ManyFit":
        parts = tuple(map(outcome_of, state["fits"]))
        if len(parts) == 1:
            return many_fit_of(parts[0])
        planes = tuple(part.plane for part in parts)
        many = {"parts": parts, "assignment": state["_labels"]}
        return many_fit_of(_outcome(state, planes=planes, settings=parts[0].settings, **many))
    known = {field.name for field in dataclasses.fields(pickles.class_of(kind))}
    known |= pickles.RENAMED_FIELDS.get(kind, {}).keys()
    return pickles.unpickle(0, kind, {name: state[name] for name in known & state.keys()})


def _outcome(state: dict[str, Any], **fields: Any) -> Outcome:
    fields |= {name: state[name] for name in REPEATED}
    return Outcome(problem=state["_problem"], distances=state["_distances"], **fields)


@cache
def _old_class(module: str, name: str) -> type:
    if name not in _OLD_MODULES[module]:
        raise AttributeError(f"module 'planefit.{module}' has no attribute {name!r}")
    if name == "Subspace":
        return _Dropped
    kind = _KINDS.get(name, name)
    if not dataclasses.is_dataclass(cls := pickles.class_of(kind)):
        return cls
    return type(name, (_Released,), {"kind": kind})


def register_old_modules() -> None:
    """Make each old module's classes importable under its old name."""
    for old in _OLD_MODULES:
        # `planefit.problem` is now a package, which must be imported by now.
        module = sys.modules.setdefault(f"planefit.{old}", ModuleType(f"planefit.{old}"))
        vars(module)["__getattr__"] = partial(_old_class, old)
    # The array that `read_points` returned names the function that rebuilds it.
    points = sys.modules.setdefault("planefit.io.points", ModuleType("planefit.io.points"))
    vars(points)["_labelled"] = lambda *parts: import_module("planefit.io.table").labelled(*parts)
