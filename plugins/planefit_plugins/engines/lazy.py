"""SciPy's subpackages, imported when first used: each takes longer to load than a small fit."""

from functools import cache
from importlib import import_module
from typing import Any

import planefit


@cache
def scipy(name: str) -> Any:
    """Return `scipy.<name>`. Loading it counts against no time limit, and adds no BLAS threads."""
    with planefit.setting_up():
        return import_module(f"scipy.{name}")
