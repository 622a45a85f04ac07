"""Hints for calls that follow the habits of other libraries."""

import os

from planefit.errors import InputError
from planefit.plugin.registry import installed
from planefit.problem.contracts import Aggregator, Residual


def check_points_argument(points: object) -> None:
    """Refuse a formula or a file's name in place of the data, and give the call that works."""
    if isinstance(points, str) and "~" in points.lstrip("~") and not os.path.exists(points):
        raise InputError(
            f"points must be an array of numbers or a frame, not the formula {points!r}; pass the "
            f"data first, as in fit(frame, formula={points!r})"
        )
    if isinstance(points, str | os.PathLike):
        raise InputError(
            "points must be an array of numbers or a frame; to read a file, pass "
            f"planefit.read_points({os.fspath(points)!r})"
        )


def check_second_argument(second: object) -> None:
    """Refuse `fit(X, y)`, where the second argument should say which model to fit."""
    first = second[0] if isinstance(second, list | tuple) and second else second
    is_list_of_numbers = first is not second and isinstance(first, int | float)
    dtype = getattr(first, "dtype", None)
    # An array of text or of objects may be a list of specs.
    is_array = hasattr(first, "__array__") and getattr(dtype, "kind", "f") in "biuf"
    if is_list_of_numbers or is_array:
        raise InputError(
            "the second argument chooses the model, and takes no data. Put the response among the "
            "columns, as in fit(np.column_stack([X, y])), or use HyperplaneRegressor().fit(X, y)"
        )


def check_residual_spec(spec: str) -> None:
    """Refuse an aggregator or a formula in the residual's place, as in `fit(points, "lts")`."""
    if "~" in spec:
        raise InputError(f"unknown residual {spec!r}: it is a formula; pass formula={spec!r}")
    name, named = spec.partition(":")[0].strip().lower(), installed().named
    if name in named[Aggregator] and name not in named[Residual]:
        raise InputError(
            f"unknown residual {name!r}: it is an aggregator; pass aggregator={spec!r}, or "
            "--aggregator to the command"
        )
