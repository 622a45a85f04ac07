"""From the options that state prior knowledge to checked constraints, weights and units."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, cast

import numpy as np

from planefit.errors import InfeasibleError, InputError, unknown
from planefit.inputs import checks
from planefit.inputs.constraint_text import parse_relations
from planefit.numerics import Floats
from planefit.plugin import specs
from planefit.problem.constraints import Angle, Constraints, along_axis
from planefit.problem.penalty import Penalty

INTERCEPT = "intercept"
_PENALTIES = ("l0", "l1", "l2")
#: The least and the greatest unit or weight. Their products with the data must stay finite.
_SMALLEST, _LARGEST = 1e-100, 1e100
#: The greatest bound on a coefficient. Its square times the data's must stay finite.
_LARGEST_SIDE = 1e50


@dataclass(frozen=True)
class Columns:
    """The ways in which an option may name a column or a coefficient."""

    d: int
    response: int
    names: Sequence[str] | None

    def column(self, key: object, option: str) -> int:
        """Return the column that a name or an index stands for."""
        if isinstance(key, str) and self.names is not None and key not in self.names:
            alike = [name for name in self.names if name.casefold() == key.casefold()]
            key = alike[0] if len(alike) == 1 else key
        return checks.column_index(key, self.names, self.d, option)

    def place(self, key: object, option: str) -> int:
        """Return the place in (intercept, *coef) of "intercept", a name, or an index of coef."""
        if not isinstance(key, str):
            return 1 + checks.column_index(key, None, self.d - 1, option)
        others = [name for j, name in enumerate(self.names or ()) if j != self.response]
        if key.casefold() == INTERCEPT and (key == INTERCEPT or key not in others):
            if key in others:
                raise InputError(f"{option}: a column is named {INTERCEPT!r} too; rename it")
            return 0
        if self.names and key.casefold() not in (name.casefold() for name in self.names):
            raise unknown(f"column in {option}:", key, [*others, INTERCEPT])
        if (column := self.column(key, option)) == self.response:
            raise InputError(f"{option}: {key!r} is the response, which has no coefficient")
        return 1 + column - (column > self.response)


def constraints_of(
    columns: Columns,
    bounds: object,
    constraints: object,
    fit_intercept: object,
    normal_within: object,
    parallel_to: object,
) -> Constraints | None:
    """Return the cone that the options describe, or None if they leave the fit free."""
    if fit_intercept is True and bounds is constraints is normal_within is parallel_to is None:
        return None
    d, response = columns.d, 1 + columns.response
    equalities, inequalities = [np.empty((0, d + 1))], []
    explicit = False
    for row, low, high in (*_bounds(bounds, columns), *_linear(constraints, columns)):
        met = low <= 0 <= high if not row.any() else low <= high and math.inf not in (low, -high)
        if not met:
            raise InfeasibleError(
                f"no hyperplane meets the constraints: one needs a value from {low:g} to {high:g} "
                "that cannot lie there; check the order of its sides"
            )
        _check_sizes(row, low, high)
        # a·(intercept, *coef) ≥ low is a·(β0, w) + low·w_response ≥ 0.
        if row.any() and low == high:
            equalities.append(np.insert(row, response, low)[None])
        elif row.any():
            sides = [(1.0, low), (-1.0, high)]
            inequalities += [s * np.insert(row, response, b) for s, b in sides if math.isfinite(b)]
        explicit |= bool(row.any() and (math.isfinite(low) or math.isfinite(high)))
    if inequalities:
        inequalities.append(-np.eye(d + 1)[response])
    if not isinstance(fit_intercept, bool | np.bool_):
        raise InputError(f"fit_intercept must be True or False, not {fit_intercept!r}")
    if not fit_intercept:
        equalities.append(np.eye(d + 1)[:1])
    within = outside = None
    if normal_within is not None:
        axis, degrees = _angle(normal_within, columns, "normal_within")
        if degrees == 0:
            equalities.append(along_axis(axis))
        elif degrees < 90:
            within = Angle(axis, math.sin(math.radians(degrees)), math.cos(math.radians(degrees)))
    if parallel_to is not None:
        axis, degrees = _angle(parallel_to, columns, "parallel_to")
        if degrees == 0:
            equalities.append(np.append(0.0, axis)[None])
        elif degrees < 90:
            outside = Angle(axis, math.cos(math.radians(degrees)), math.sin(math.radians(degrees)))
    cone = Constraints(
        np.vstack(equalities), np.reshape(inequalities, (-1, d + 1)), within, outside, explicit
    )
    return cone if cone.kinds else None


def _check_sizes(row: Floats, *sides: float) -> None:
    size = float(np.abs(row).max()) or 1.0
    beyond = any(_LARGEST_SIDE * size < abs(side) < math.inf for side in sides)
    if beyond or not 1 / _LARGEST_SIDE <= size <= _LARGEST_SIDE:
        raise InputError(
            f"a bound or a constraint has numbers past the limit of {_LARGEST_SIDE:g}; leave an "
            "open end out, or give it as inf, and otherwise rescale the columns"
        )


def _bounds(bounds: object, columns: Columns) -> Iterator[tuple[Floats, float, float]]:
    if bounds is None:
        return
    if not isinstance(bounds, Mapping):
        raise InputError(f'bounds must be a dict such as {{"price": (None, 0)}}, not {bounds!r}')
    for key, pair in bounds.items():
        row = np.eye(1, columns.d, columns.place(key, "bounds"))[0]
        try:
            low, high = pair
            ends = _end(low, -math.inf), _end(high, math.inf)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"bounds for {key!r} must be (low, high), each a number or None, not {pair!r}"
            ) from None
        yield row, *ends


def _end(value: Any, open_end: float) -> float:
    if value is not None and (not isinstance(value, Real) or math.isnan(value)):
        raise ValueError
    return open_end if value is None else float(value)


def _linear(constraints: Any, columns: Columns) -> Iterator[tuple[Floats, float, float]]:
    if constraints is None:
        return
    for each in constraints if isinstance(constraints, list | tuple) else [constraints]:
        if isinstance(each, str):
            yield from parse_relations(each, columns.d, lambda n: columns.place(n, "constraints"))
            continue
        if not all(hasattr(each, part) for part in ("A", "lb", "ub")):
            raise InputError(
                "constraints must be a scipy.optimize.LinearConstraint, text such as "
                f"'price <= 0', or a list of them, not {each!r}"
            )
        dense = each.A.toarray() if hasattr(each.A, "toarray") else each.A
        matrix = np.atleast_2d(checks.as_floats(dense, "constraints"))
        if matrix.ndim != 2 or matrix.shape[1] != columns.d:
            raise InputError(
                f"constraints has the wrong shape {matrix.shape}: it needs {columns.d} columns, "
                "one for the intercept and then one for each coefficient"
            )
        low, high = (np.broadcast_to(side, len(matrix)) for side in (each.lb, each.ub))
        if not np.isfinite(matrix).all() or np.isnan(low).any() or np.isnan(high).any():
            raise InputError("constraints holds NaN or an infinite entry; use ±inf for a side only")
        yield from zip(matrix, low.tolist(), high.tolist(), strict=True)


def _angle(given: Any, columns: Columns, option: str) -> tuple[Floats, float]:
    try:
        axis, degrees = given
    except (TypeError, ValueError):
        raise InputError(f"{option} must be (axis, degrees), not {given!r}") from None
    if isinstance(degrees, bool) or not isinstance(degrees, Real) or not 0 <= float(degrees) <= 90:
        raise InputError(f"{option} needs an angle from 0 to 90 degrees, not {degrees!r}")
    if isinstance(axis, str | Integral):
        return np.eye(1, columns.d, columns.column(axis, option))[0], float(degrees)
    vector = checks.as_floats(axis, f"the axis of {option}")
    if vector.shape != (columns.d,) or not np.isfinite(vector).all() or not vector.any():
        raise InputError(
            f"the axis of {option} must be a column, or {columns.d} finite numbers that are not "
            f"all 0, not {axis!r}"
        )
    vector /= np.abs(vector).max()
    return vector / np.linalg.norm(vector), float(degrees)


def scale_of(scale: object, columns: Columns) -> Floats | None:
    """Return the unit of each column, from a list of all or a dict of some."""
    if scale is None:
        return None
    if isinstance(scale, Mapping):
        given = {columns.column(key, "scale"): unit for key, unit in scale.items()}
        scale = [given.get(j, 1.0) for j in range(columns.d)]
    units = checks.as_floats(scale, "scale")
    if units.shape != (columns.d,):
        raise InputError(
            f"scale has the wrong shape {units.shape}: give one unit for each of the {columns.d} "
            "columns, the response among them"
        )
    for j in np.flatnonzero(~((units >= _SMALLEST) & (units <= _LARGEST))):
        raise InputError(
            f"the scale of {checks.column_label(int(j), columns.names)} is {units[j]:g}; "
            f"give a positive unit, from {_SMALLEST:g} to {_LARGEST:g}"
        )
    return units


def weights_of(sample_weight: object, n: int, missing: str) -> Floats | None:
    """Return one weight for each of the user's rows. It is NaN only if that row may be dropped."""
    if sample_weight is None:
        return None
    weights = checks.as_floats(sample_weight, "sample_weight")
    if weights.shape != (n,):
        raise InputError(
            f"sample_weight has the wrong shape {weights.shape}: give one weight for each of the "
            f"{n} rows"
        )
    usable = (weights == 0) | ((weights >= _SMALLEST) & (weights <= _LARGEST))
    for i in np.flatnonzero(~(usable | (np.isnan(weights) & (missing == "drop")))):
        raise InputError(
            f"sample_weight is {weights[i]:g} in row {i + 1} (index {i}); a weight must not be "
            f"negative or missing: give 0 to leave a row out, or {_SMALLEST:g} to {_LARGEST:g}"
        )
    if n and not np.any(weights > 0):
        raise InputError("sample_weight is zero in every row; make some weights positive")
    return weights


def features_of(max_features: object, d: int) -> int | None:
    """Return the most predictors that a fit may use, or None if that is all of them."""
    if max_features is None:
        return None
    if (
        isinstance(max_features, bool)
        or not isinstance(max_features, Integral)
        or int(max_features) < 0
    ):
        raise InputError(f"max_features must be a whole number, 0 or more, not {max_features!r}")
    return int(max_features) if int(max_features) < d - 1 else None


def penalty_of(spec: object, response: int) -> Penalty | None:
    """Read a spec such as "l1:alpha=0.5". An α of 0 is no penalty."""
    if spec is None:
        return None
    if not isinstance(spec, str):
        raise InputError(f"penalty must be a spec such as 'l1:alpha=0.5', not {spec!r}")
    kind, keywords = specs.parse(spec)
    if kind not in _PENALTIES:
        raise unknown("penalty", kind, _PENALTIES)
    alpha = keywords.pop("alpha", None)
    if keywords:
        raise unknown(f"key of the penalty {kind}:", min(keywords), ["alpha"])
    if not isinstance(alpha, int | float) or not 0 <= alpha < 1e300:
        raise InputError(f"the penalty needs an alpha from 0 to 1e300, as in '{kind}:alpha=0.5'")
    return (
        Penalty(cast('Literal["l0", "l1", "l2"]', kind), float(alpha), response) if alpha else None
    )
