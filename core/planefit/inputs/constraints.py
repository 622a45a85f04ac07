"""From `bounds`, `constraints`, `fit_intercept` and the angles to checked `Constraints`.

The user constrains (intercept, *coef). A `Problem` constrains β = (β0, w), where the hyperplane is
β0 + w·x = 0. With t = −w_response, the intercept is β0 / t and a coefficient is w_j / t. So for
t ≥ 0, the constraint a·(intercept, *coef) ≥ low is the linear one

    a·(β0, w without the response) + low·w_response ≥ 0,

whose row is a with `low` inserted at the response's place.

Between two classes there is no response, and the user constrains β itself. Its scale is free, so
only the sides 0 and ±∞ have a meaning.
"""

import math
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from planefit.conversion import as_floats
from planefit.errors import InfeasibleError, InputError
from planefit.inputs.columns import Columns
from planefit.inputs.constraint_text import parse_relations
from planefit.inputs.options import Options
from planefit.numerics import Floats
from planefit.problem.constraints import Angle, Constraints, along_axis

#: The greatest bound on a coefficient. Its square times the data's must stay finite.
_LARGEST_SIDE = 1e50


def constraints_of(options: Options, columns: Columns) -> Constraints | None:
    """Return the constraints that the options describe, or None if they leave the fit free."""
    given = options.bounds, options.constraints, options.normal_within, options.parallel_to
    if options.fit_intercept is True and all(each is None for each in given):
        return None
    d = columns.d
    equalities, inequalities = _linear_rows(options, columns)
    explicit = bool(equalities or inequalities) and columns.has_response
    if inequalities and explicit:
        inequalities.append(-_unit_vector(d + 1, 1 + columns.response))  # t ≥ 0
    if not isinstance(options.fit_intercept, bool | np.bool_):
        raise InputError(f"fit_intercept must be True or False, not {options.fit_intercept!r}")
    if not options.fit_intercept:
        equalities.append(_unit_vector(d + 1, 0))
    # An angle of 0 is a set of equalities, and one of 90 degrees allows every normal.
    within = outside = None
    if options.normal_within is not None:
        axis, degrees = _angle(options.normal_within, columns, "normal_within")
        if degrees == 0:
            equalities.extend(along_axis(axis))
        elif degrees < 90:
            within = Angle(axis, math.sin(math.radians(degrees)), math.cos(math.radians(degrees)))
    if options.parallel_to is not None:
        axis, degrees = _angle(options.parallel_to, columns, "parallel_to")
        if degrees == 0:
            equalities.append(np.append(0.0, axis))
        elif degrees < 90:  # the normal lies outside the cone of 90 − degrees about the axis
            outside = Angle(axis, math.cos(math.radians(degrees)), math.sin(math.radians(degrees)))
    shape = -1, d + 1
    rows = np.reshape(equalities, shape), np.reshape(inequalities, shape)
    constraints = Constraints(*rows, within, outside, explicit, oriented=not columns.has_response)
    return constraints if constraints.kinds else None


def _unit_vector(size: int, place: int) -> Floats:
    return np.eye(1, size, place)[0]


def _linear_rows(options: Options, columns: Columns) -> tuple[list[Floats], list[Floats]]:
    """Return the rows, each (1 + d,), of the equalities g·β = 0 and the inequalities g·β ≥ 0."""
    equalities, inequalities = [], []
    relations = *_bounds(options.bounds, columns), *_linear(options.constraints, columns)
    for row, low, high in relations:
        met = low <= 0 <= high if not row.any() else low <= high and math.inf not in (low, -high)
        if not met:
            raise InfeasibleError(
                f"no hyperplane meets the constraints: one needs a value from {low:g} to {high:g} "
                "that cannot lie there; check the order of its sides"
            )
        _check_sizes(row, low, high)
        if row.any() and low == high:
            equalities.append(_homogeneous(row, low, columns))
        elif row.any():
            sides = [(1.0, low), (-1.0, high)]
            inequalities += [
                s * _homogeneous(row, b, columns) for s, b in sides if math.isfinite(b)
            ]
    return equalities, inequalities


def _homogeneous(row: Floats, side: float, columns: Columns) -> Floats:
    """Return the g, (1 + d,), for which g·β has the sign of row·(intercept, *coef) − side."""
    if columns.has_response:
        return np.insert(row, 1 + columns.response, side)
    if side:
        raise InputError(
            f"a bound or a constraint compares with {side:g}, but between two classes only the "
            "direction of the coefficients matters; compare with 0, as in 'a >= 0' or 'a = 2 b'"
        )
    return row


def _check_sizes(row: Floats, *sides: float) -> None:
    size = float(np.abs(row).max()) or 1.0
    beyond = any(_LARGEST_SIDE * size < abs(side) < math.inf for side in sides)
    if beyond or not 1 / _LARGEST_SIDE <= size <= _LARGEST_SIDE:
        raise InputError(
            f"a bound or a constraint has numbers past the limit of {_LARGEST_SIDE:g}; leave an "
            "open end out, or give it as inf, and otherwise rescale the columns"
        )


def _bounds(bounds: object, columns: Columns) -> Iterator[tuple[Floats, float, float]]:
    """Yield (a, low, high), with low ≤ a·(intercept, *coef) ≤ high, for each bound."""
    if bounds is None:
        return
    if not isinstance(bounds, Mapping):
        raise InputError(f'bounds must be a dict such as {{"price": (None, 0)}}, not {bounds!r}')
    for key, pair in bounds.items():
        row = _unit_vector(columns.unknowns, columns.coefficient(key, "bounds"))
        try:
            low, high = pair
            ends = _end(low, -math.inf), _end(high, math.inf)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"bounds for {key!r} must be (low, high), each a number or None, not {pair!r}"
            ) from None
        yield row, *ends


def _end(value: Any, open_end: float) -> float:
    if value is None:
        return open_end
    if not isinstance(value, Real) or math.isnan(end := float(as_floats(value, "bounds"))):
        raise ValueError
    return end


def _linear(constraints: Any, columns: Columns) -> Iterator[tuple[Floats, float, float]]:
    """Yield the same for each relation in text, and each row of a `LinearConstraint`."""
    if constraints is None:
        return
    for each in constraints if isinstance(constraints, list | tuple) else [constraints]:
        if isinstance(each, str):
            yield from parse_relations(
                each, columns.unknowns, lambda n: columns.coefficient(n, "constraints")
            )
            continue
        if not all(hasattr(each, part) for part in ("A", "lb", "ub")):
            raise InputError(
                "constraints must be a scipy.optimize.LinearConstraint, text such as "
                f"'price <= 0', or a list of them, not {each!r}"
            )
        dense = each.A.toarray() if hasattr(each.A, "toarray") else each.A
        matrix = np.atleast_2d(as_floats(dense, "constraints"))
        if matrix.ndim != 2 or matrix.shape[1] != columns.unknowns:
            raise InputError(
                f"constraints has the wrong shape {matrix.shape}: it needs {columns.unknowns} "
                "columns, one for the intercept and then one for each coefficient"
            )
        sides = (as_floats(side, "a side of constraints") for side in (each.lb, each.ub))
        low, high = (np.broadcast_to(side, len(matrix)) for side in sides)
        if not np.isfinite(matrix).all() or np.isnan(low).any() or np.isnan(high).any():
            raise InputError("constraints holds NaN or an infinite entry; use ±inf for a side only")
        yield from zip(matrix, low.tolist(), high.tolist(), strict=True)


def _angle(given: Any, columns: Columns, option: str) -> tuple[Floats, float]:
    """Return the unit axis, (d,), and the degrees of an option given as (axis, degrees)."""
    try:
        axis, degrees = given
    except (TypeError, ValueError):
        raise InputError(f"{option} must be (axis, degrees), not {given!r}") from None
    if isinstance(degrees, bool) or not isinstance(degrees, Real) or not 0 <= float(degrees) <= 90:
        raise InputError(f"{option} needs an angle from 0 to 90 degrees, not {degrees!r}")
    if isinstance(axis, str | Integral):
        return _unit_vector(columns.d, columns.column(axis, option)), float(degrees)
    vector = as_floats(columns.vector(axis, option, 0.0), f"the axis of {option}")
    if vector.shape != (columns.d,) or not np.isfinite(vector).all() or not vector.any():
        raise InputError(
            f"the axis of {option} must be a column, or {columns.d} finite numbers that are not "
            f"all 0, not {axis!r}"
        )
    vector /= np.abs(vector).max()
    return vector / np.linalg.norm(vector), float(degrees)
