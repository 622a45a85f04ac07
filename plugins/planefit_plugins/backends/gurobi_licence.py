"""Which licence Gurobi will run on, told from its files without starting it."""

import os
from functools import cache
from pathlib import Path

import planefit

#: The limits of the licence in the wheel: variables or linear rows, and variables of a model
#: with any non-linear term.
LINEAR_SIZE, NONLINEAR_SIZE = 2000, 200
NONLINEAR = frozenset({"quadratic", "cone", "power", "norm"})
REMEDY = "point GRB_LICENSE_FILE at a full licence, or choose another backend"


def is_bundled() -> bool:
    """Say whether the only licence in sight is the size-limited one in the wheel."""
    named = os.environ.get("GRB_LICENSE_FILE")
    return _is_from_wheel(Path(named)) if named else _finds_only_bundled()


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


@cache
def _finds_only_bundled() -> bool:
    folders = [Path(), Path(os.path.expanduser("~"))]
    for root in ("C:/",) if os.name == "nt" else ("/opt", "/Library"):
        folders += Path(root).glob("gurobi*")
    files = [path for folder in folders if os.path.isfile(path := folder / "gurobi.lic")]
    return all(map(_is_from_wheel, files))


def _is_from_wheel(path: Path) -> bool:
    try:
        with path.open(errors="replace") as lines:
            return any(line.strip() == "TYPE=PIP" for line in lines)
    except OSError:
        return False
