"""Which licence Gurobi will run on, told from its files without starting it."""

import os
import sys
from functools import cache
from pathlib import Path

import planefit

#: The limits of the licence in the wheel: variables or linear rows, and variables of a model
#: with any non-linear term.
LINEAR_SIZE, NONLINEAR_SIZE = 2000, 200
NONLINEAR = frozenset({"quadratic", "cone", "power", "norm"})
REMEDY = "point GRB_LICENSE_FILE at a full licence, or choose another backend"

_INSTALLED_UNDER = Path({"win32": "C:/", "darwin": "/Library"}.get(sys.platform, "/opt"))


def is_bundled() -> bool:
    """Say whether Gurobi will run on the size-limited licence in the wheel."""
    if named := os.environ.get("GRB_LICENSE_FILE"):
        return _is_from_wheel(Path(named))
    files = (folder / "gurobi.lic" for folder in _default_folders())
    first = next(filter(os.path.isfile, files), None)
    return first is None or _is_from_wheel(first)


def too_large(shape: planefit.Shape) -> str | None:
    """Return why the licence cannot take a program of this shape, if that is certain."""
    nonlinear = bool(shape.features & NONLINEAR)
    if shape.variables > (limit := NONLINEAR_SIZE if nonlinear else LINEAR_SIZE):
        found = f"{shape.variables} variables"
    # Only linear rows count against the limit, and a shape does not tell them from the others.
    elif shape.features <= {"integer", "quadratic"} and shape.rows > (limit := LINEAR_SIZE):
        found = f"{shape.rows} rows"
    else:
        return None
    if not is_bundled():
        return None
    kind = "a non-linear program" if limit == NONLINEAR_SIZE else "a program"
    return f"Gurobi's bundled licence allows {limit} in {kind}, and this has {found}; {REMEDY}"


def _default_folders() -> list[Path]:
    """Return where Gurobi looks for gurobi.lic, in its order, before it turns to the wheel's.

    It looks neither in the working folder, nor in the folders of its other versions.
    """
    names = [*(f"gurobi{digits}" for digits in _version_digits()), "gurobi"]
    return [*(_INSTALLED_UNDER / name for name in names), Path(os.path.expanduser("~"))]


@cache
def _version_digits() -> tuple[str, ...]:
    """Return the two ways in which a folder names the installed version: 1402 and 140."""
    from importlib.metadata import PackageNotFoundError, version

    try:
        parts = version("gurobipy").split(".")
    except PackageNotFoundError:
        return ()
    return "".join(parts[:3]), "".join(parts[:2])


def _is_from_wheel(path: Path) -> bool:
    try:
        with path.open(errors="replace") as lines:
            return any(line.strip() == "TYPE=PIP" for line in lines)
    except OSError:
        return False
