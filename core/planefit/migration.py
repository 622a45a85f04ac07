"""The module names by which pickles of the first release find their classes.

`pickle` imports the package `planefit`, and then looks in `sys.modules` for the module that it was
told of. So a stand-in under each old name is enough, and it loads nothing until it is asked.
"""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

#: For each old module, the one that now holds its classes.
_MOVED = {
    "approximation": "results.statistics.approximation",
    "constraints": "problem.constraints",
    "derived": "problem.derived",
    "many_result": "results.many_fit",
    "many_verdict": "solve.verify_many",
    "penalty": "problem.penalty",
    "plane": "problem.plane",
    "plans": "solve.plans",
    "problem": "problem.problem",
    "result": "results.fit",
    "settings": "plugin.settings",
    "storage.model": "results.storage.model",
    "study.bootstrap": "results.statistics.bootstrap",
    "weights": "problem.weights",
}


def _moved_class(module: str, name: str) -> Any:
    if not name.lstrip("_")[:1].isupper() or name.startswith("__"):
        raise AttributeError(name)
    return getattr(import_module(f"planefit.{module}"), name)


def register_old_modules() -> None:
    """Make each old module's classes importable under its old name."""
    for old, new in _MOVED.items():
        name = f"planefit.{old}"
        module = sys.modules.setdefault(name, ModuleType(name))
        vars(module)["__getattr__"] = partial(_moved_class, new)
