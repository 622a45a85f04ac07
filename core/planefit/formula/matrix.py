"""The design matrix: a formula learned on the rows of a fit, and applied to new rows."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from planefit.conversion import Table
from planefit.errors import InputError, unknown
from planefit.extras import require
from planefit.formula.design import Design, State
from planefit.formula.evaluation import Evaluation
from planefit.formula.functions import MOST_CODED_LEVELS
from planefit.formula.raw import Labels, Raw, level_of
from planefit.formula.syntax import Categorise, Column, Operand, columns_in
from planefit.formula.terms import Parsed, parse
from planefit.io import limits
from planefit.numerics import Floats, Mask

#: Each operand's value by its label: levels, (n,) numbers, or an (n, k) basis.
_Values = dict[str, Any]
#: It starts each label and level that formulaic sees, and is then removed. Otherwise a column named
#: "1" would be taken for the intercept, and a level such as "__other__" would get no column.
_MARK = "\ue000"


class Expansion(NamedTuple):
    """A formula on a table, before anything is learned."""

    text: str
    parsed: Parsed
    raw: Raw
    n: int


def expansion_of(formula: object, points: object, reserved: Collection[str] = ()) -> Expansion:
    """Read a formula against a table. "." leaves out the `reserved` columns."""
    if not isinstance(formula, str):
        raise InputError(f'formula must be text such as "y ~ x + group", not {formula!r}')
    raw = Raw(points, "points")
    parsed = parse(formula, tuple(name for name in raw.names if name not in reserved))
    raw.check([*parsed.named, *reserved])
    return Expansion(formula, parsed, raw, raw.length(parsed.columns()))


def learn(expansion: Expansion, wanted: Mask, missing: str) -> tuple[Design, Table]:
    """Return the design, and its columns for all n rows, with NaN in those that cannot be used.

    Levels and states come from the rows that are fitted, and from no others.

    Args:
        expansion: the formula and the table.
        wanted: False, (n,), for the rows that their weights leave out.
        missing: "raise" on a wanted row that lacks a value, and otherwise leave it out.
    """
    text, parsed, raw, n = expansion
    rows = wanted
    while True:
        evaluation = Evaluation(raw, n, {}, rows)
        factors = {
            each.label
            for each in parsed.operands(response=False)
            if evaluation.is_factor(each.tree)
        }
        _check_response(parsed.response, evaluation)
        values = _evaluated(parsed.operands(), factors, evaluation)
        gaps = {label: _gaps(value) & rows for label, value in values.items()}
        lacking = np.any(list(gaps.values()), axis=0)
        if not lacking.any():
            break
        if missing == "raise":
            row = int(lacking.argmax())
            operand = next(each for each in parsed.operands() if gaps[each.label][row])
            raise _missing(row, operand, evaluation)
        rows = rows & ~lacking
    if not rows.any():
        raise InputError("too few points: no row has a value in every column of the formula")
    levels = {
        each.label: _levels(each, values[each.label], rows)
        for each in parsed.operands(response=False)
        if each.label in factors
    }
    design, array = _columns(text, parsed, levels, evaluation.state, values, n)
    array = np.column_stack([array, values[parsed.response.label]])
    bare = {each.label for each in parsed.operands() if isinstance(each.tree, Column)} - factors
    narrow = (j for j, name in enumerate(design.names) if name in bare and raw.is_float32(name))
    return design, Table(array, design.names, frozenset(narrow))


def applied(
    design: Design, rows: object, what: str, *, response: bool, strict: bool = True
) -> Floats:
    """Return raw rows in a design's columns, (m, d) or without the response (m, d − 1).

    A row that lacks a value gets NaN. So does one with a level that the fit has not seen, which is
    instead an error if `strict`.
    """
    parsed, raw = parse(design.text, design.dot), Raw(rows, what)
    n = raw.length(parsed.columns(response=response))
    evaluation = Evaluation(raw, n, design.state)
    values = _evaluated(parsed.operands(response=response), design.levels, evaluation)
    for label, levels in design.levels.items():
        unseen = (values[label].recoded(levels) < 0) & ~_gaps(values[label])
        for row in np.flatnonzero(unseen & strict):
            error = unknown("level", values[label].levels[values[label].codes[row]], levels)
            raise InputError(f"row {row + 1} of {what}: the fit has not seen this {label}: {error}")
    array = _columns(design.text, parsed, design.levels, design.state, values, n)[1]
    return np.column_stack([array, values[parsed.response.label]]) if response else array


def restored(
    text: str, dot: tuple[str, ...], levels: dict[str, tuple[str, ...]], state: dict[str, State]
) -> Design:
    """Return the design that its stored fields decide, by trying it on one row with no values."""
    parsed = parse(text, dot)
    evaluation = Evaluation(Raw(dict.fromkeys(parsed.columns(), math.nan), "the model"), 1, state)
    operands = parsed.operands(response=False)
    must = {each.label for each in operands if evaluation.is_factor(each.tree)}
    sound = must <= levels.keys() <= {each.label for each in operands} - {parsed.response.label}
    if not (sound and all(2 <= len(each) == len(set(each)) for each in levels.values())):
        raise InputError("its levels are not those of the formula's factors")
    _check_response(parsed.response, evaluation)
    values = _evaluated(parsed.operands(), levels, evaluation)
    return _columns(text, parsed, levels, state, values, 1)[0]


def _evaluated(
    operands: list[Operand], factors: Collection[str], evaluation: Evaluation
) -> _Values:
    values: _Values = {}
    width = 0
    for label, tree in operands:
        if label in factors or isinstance(tree, Categorise):
            values[label] = evaluation.labels(tree)
        else:
            values[label] = evaluation.numbers(tree)
            width += math.prod(values[label].shape[1:])
            _check_width(width, evaluation.n, "Use fewer terms, or smaller bases")
    return values


def _gaps(value: Labels | Floats) -> Mask:
    """Return True, (n,), for each row in which an operand has no value."""
    if isinstance(value, Labels):
        return value.codes < 0
    return np.asarray(np.isnan(value).any(axis=tuple(range(1, value.ndim))))


def _missing(row: int, operand: Operand, evaluation: Evaluation) -> InputError:
    remedy = 'or pass missing="drop" to leave such rows out'
    for name in columns_in(operand.tree):
        if evaluation.labels(Column(name)).codes[row] < 0:
            where = f"row {row + 1}, column {name!r} (index {row})"
            return InputError(f"{where}: the value is missing; fix it, {remedy}")
    return InputError(
        f"row {row + 1} (index {row}): {operand.label} is not a number there; change the formula, "
        f"{remedy}"
    )


def _check_response(response: Operand, evaluation: Evaluation) -> None:
    if isinstance(response.tree, Categorise) or evaluation.numbers(response.tree).ndim > 1:
        raise InputError(f"the response {response.label} must be one column of numbers")


def _levels(operand: Operand, labels: Labels, rows: Mask) -> tuple[str, ...]:
    """Return the levels that the fitted rows hold. As in R, any others get no column."""
    levels = tuple(labels.levels[code] for code in np.unique(labels.codes[rows]))
    settings = operand.tree.settings if isinstance(operand.tree, Categorise) else {}
    if "levels" in settings:
        listed = dict.fromkeys(map(level_of, settings["levels"]))
        for level in levels:
            if level not in listed:
                raise InputError(f"{operand.label} does not list the level {level!r}; add it")
        levels = tuple(level for level in listed if level in levels)
    if len(levels) == np.count_nonzero(rows) > 2:
        raise InputError(
            f"the factor {operand.label!r} has a level of its own in every row; remove it from the "
            "formula, or if it holds quantities, convert it to numbers"
        )
    if len(levels) < 2:
        raise InputError(
            f"the factor {operand.label!r} has only the level {levels[0]!r} in the rows that are "
            "fitted; remove it from the formula"
        )
    return levels


def _columns(
    text: str,
    parsed: Parsed,
    levels: dict[str, tuple[str, ...]],
    state: dict[str, State],
    values: _Values,
    n: int,
) -> tuple[Design, Floats]:
    """Return the design, and its predictors' columns, (n, d − 1), as formulaic codes them."""
    _check_size(parsed, levels, values, n)
    formulaic, pandas = require("formulaic", "formula"), require("pandas", "formula")
    types = require("formulaic.parser.types", "formula")
    operands = parsed.operands(response=False)
    # formulaic only looks these up by their labels, so it evaluates nothing.
    context = {_MARK + each.label: _coded(each, values[each.label], levels) for each in operands}
    terms = [
        types.Term([types.Factor(_MARK + each.label, eval_method="lookup") for each in term])
        for term in parsed.terms
    ]
    one = [types.Term([types.Factor("1", eval_method="literal")])] * parsed.intercept
    with np.errstate(all="ignore"):
        matrix = formulaic.Formula([*one, *terms], _ordering="none").get_model_matrix(
            pandas.DataFrame(index=range(n)), context=context, output="numpy", na_action="ignore"
        )
    array = np.array(matrix, dtype=np.float64)[:, len(one) :]

    names: list[str] = []
    shifts: list[int] = []
    found = []
    for term, coded in zip(parsed.terms, matrix.model_spec.structure[len(one) :], strict=True):
        columns = tuple(range(len(names), len(names) + len(coded.columns)))
        names += (name.replace(_MARK, "") for name in coded.columns)
        found.append((":".join(each.label for each in term), columns))
        shifts += columns * all(each.label in levels for each in term)
    for label in levels:  # a row with no level was coded as one of the first
        array[values[label].recoded(levels[label]) < 0] = np.nan
    design = Design(
        text, parsed.dot, levels, state, (*names, parsed.response.label), tuple(found),
        tuple(shifts), parsed.intercept,
    )  # fmt: skip
    return design, array


def _coded(operand: Operand, value: Any, levels: dict[str, tuple[str, ...]]) -> Any:
    """Return an operand's value as formulaic takes it."""
    if not isinstance(value, Labels):
        return value if value.ndim == 1 else dict(enumerate(value.T, 1))
    transforms = require("formulaic.transforms", "formula")
    own, coding, options = levels[operand.label], "treatment", {}
    if isinstance(operand.tree, Categorise):
        coding, settings = operand.tree.contrasts, operand.tree.settings
        if coding != "treatment" and len(own) > MOST_CODED_LEVELS:
            raise InputError(
                f"{operand.label} has {len(own):,} levels, over that coding's limit of "
                f"{MOST_CODED_LEVELS:,}; use the default coding"
            )
        if "reference" in settings:
            if (reference := level_of(settings["reference"])) not in own:
                raise unknown(f"level in {operand.label}:", reference, own)
            options["base"] = _MARK + reference
    codes, marked = np.maximum(value.recoded(own), 0), [_MARK + level for level in own]
    column = require("pandas", "formula").Categorical.from_codes(codes, marked)
    return transforms.C(column, getattr(transforms.ContrastsRegistry, coding)(**options))


def _check_size(
    parsed: Parsed, levels: dict[str, tuple[str, ...]], values: _Values, n: int
) -> None:
    """Refuse too many columns before any is made. It counts every level of every factor."""
    widths = {
        label: math.prod(np.shape(value)[1:])
        for label, value in values.items()
        if label not in levels
    }
    widths |= {label: len(each) for label, each in levels.items()}
    sizes = [math.prod(widths[each.label] for each in term) for term in parsed.terms]
    widest = ":".join(each.label for each in parsed.terms[sizes.index(max(sizes))])
    remedy = f"{widest!r} alone gives {max(sizes):,}: remove it, or merge its levels"
    _check_width(sum(sizes), n, remedy)


def _check_width(width: int, n: int, remedy: str) -> None:
    if width > limits.MOST_COLUMNS or 8 * n * width > limits.LARGEST_FILE:
        raise InputError(
            f"the formula gives up to {width:,} columns for {n:,} rows, which is too many. {remedy}"
        )
