"""The only functions that a formula may call. docs/formulas.md lists them for users."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from planefit.numerics import Floats

#: The greatest degree or `df` of a basis, and the most knots. It keeps a basis quick to compute.
LARGEST_BASIS = 100

#: Functions of one column, row by row. Each may also be written with "np." before it.
ROW_WISE: dict[str, Callable[[Floats], Floats]] = {
    "I": np.positive, "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "expm1": np.expm1,
    "log": np.log, "log2": np.log2, "log10": np.log10, "log1p": np.log1p,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "floor": np.floor, "ceil": np.ceil,
}  # fmt: skip


class Setting(NamedTuple):
    """The values that an argument may take. It is always written out, and never computed."""

    accepts: Callable[[Any], bool]
    wanted: str


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _up_to(most: int) -> Setting:
    return Setting(
        lambda value: type(value) is int and 1 <= value <= most, f"a whole number from 1 to {most}"
    )


_FLAG = Setting(lambda value: isinstance(value, bool), "True or False")
_NUMBER = Setting(_is_number, "a number")
_SIZE = _up_to(LARGEST_BASIS)
_KNOTS = Setting(
    lambda value: (
        isinstance(value, list) and len(value) <= LARGEST_BASIS and all(map(_is_number, value))
    ),
    f"a list of up to {LARGEST_BASIS} numbers",
)
_LEVEL = Setting(lambda value: not isinstance(value, list), "a level")
_LEVELS = Setting(
    lambda value: isinstance(value, list) and all(map(_LEVEL.accepts, value)), "a list of levels"
)
_BOUNDS = {"lower_bound": _NUMBER, "upper_bound": _NUMBER}


class Learning(NamedTuple):
    """A transform of formulaic's, which learns something from the rows that are fitted."""

    #: Its arguments after the column, in order.
    settings: Mapping[str, Setting]
    #: Whether it gives several columns.
    basis: bool = False
    #: The arguments that are always passed to it.
    fixed: Mapping[str, Any] = {}


LEARNING = {
    "center": Learning({}),
    "scale": Learning({"center": _FLAG, "scale": _FLAG}),
    "standardize": Learning({}),
    "poly": Learning({"degree": _SIZE, "raw": _FLAG}, basis=True),
    # New rows may lie beyond the range that was fitted, so the end pieces are extended, as in R.
    "bs": Learning(
        {"df": _SIZE, "knots": _KNOTS, "degree": _up_to(10), **_BOUNDS},
        basis=True,
        fixed={"extrapolation": "extend"},
    ),
    # Uncentred, the basis would hold the constant, and so be collinear with the intercept.
    "cr": Learning(
        {"df": _SIZE, "knots": _KNOTS, **_BOUNDS}, basis=True, fixed={"constraints": "center"}
    ),
}

#: What makes a factor of a column. The second is R's name.
FACTOR = ("C", "factor")
FACTOR_SETTINGS = {"levels": _LEVELS}
#: The codings of a factor: formulaic's name for each, by the names that a formula may use.
CONTRASTS = {
    name: coding
    for coding in ("treatment", "sum", "helmert", "poly", "diff")
    for name in (f"contr.{coding}", coding.capitalize())
}
#: Any other coding than the treatment's is a dense matrix, with a row for each level.
MOST_CODED_LEVELS = 1000
TREATMENT_SETTINGS = {"reference": _LEVEL, "base": _LEVEL}
#: Names a column by a string, as in patsy.
QUOTE = "Q"

NAMES = (*ROW_WISE, *LEARNING, *FACTOR, QUOTE)
