"""The value of an operand on some rows, computed by walking its tree.

All arithmetic is NumPy's in float64, so 9**9**9 is inf at once, and no whole number can grow.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from planefit.errors import InputError
from planefit.extras import require
from planefit.formula import functions
from planefit.formula.design import State
from planefit.formula.raw import TRUTHS, Labels, Raw, labels_of
from planefit.formula.syntax import Apply, Categorise, Column, Compare, Learn, Node
from planefit.numerics import Floats, Mask


@dataclass(frozen=True)
class Evaluation:
    """Computes trees on the n rows of a table. A row that lacks a value gets NaN, or no level.

    Attributes:
        state: What the calls such as `poly` have learned. Learning adds to it.
        learn_from: The rows, (n,), from which they learn, or None if they have done so.
    """

    raw: Raw
    n: int
    state: dict[str, State]
    learn_from: Mask | None = None

    def is_factor(self, tree: Node | Categorise) -> bool:
        """Say whether an operand is a factor: `C(...)`, a comparison, or a column of levels."""
        if isinstance(tree, Column):
            return self.raw.is_factor(tree.name)
        return isinstance(tree, Categorise | Compare)

    def labels(self, tree: Node | Categorise) -> Labels:
        """Return an operand as levels."""
        if isinstance(tree, Categorise):
            return self.labels(tree.argument)
        if isinstance(tree, Column):
            codes, levels = self.raw.labels(tree.name)
            return Labels(np.broadcast_to(codes, self.n), levels)
        if isinstance(tree, Compare):
            return Labels(np.nan_to_num(self.numbers(tree), nan=-1).astype(np.intp), TRUTHS)
        return labels_of(self.numbers(tree))

    @np.errstate(all="ignore")
    def numbers(self, tree: Node) -> Floats:
        """Return an operand's values: (n,), or (n, k) for a basis."""
        match tree:
            case Column(name):
                return np.broadcast_to(self.raw.numbers(name), self.n)
            case Apply(function, arguments):
                values = [self.numbers(each) for each in arguments]
                return _unless_missing(function(*values), *values)
            case Compare(function, left, str(level)):
                labels = self.labels(left)
                found = function(labels.recoded((level,)), 0)
                return np.where(labels.codes < 0, np.nan, found)
            case Compare(function, left, right):
                values = [self.numbers(left), self.numbers(right)]  # type: ignore[arg-type]
                return _unless_missing(function(*values), *values)
            case Learn():
                return self._transformed(tree)
        return np.full(self.n, tree)

    def _transformed(self, call: Learn) -> Floats:
        x = self.numbers(call.argument)
        finite = np.isfinite(x)
        if self.learn_from is not None and call.text not in self.state:
            sample, learned = x[finite & self.learn_from], State()
            # With the constant, k columns are independent only on k + 1 different values.
            if (count := len(np.unique(sample))) < 2 or (
                count <= _transform(call, sample, learned).size // len(sample)
            ):
                raise InputError(
                    f"{call.text} needs more different values than the {count} in the rows that "
                    "are fitted; lower its degree or its df, or remove it"
                )
            self.state[call.text] = {key: _as_data(value) for key, value in learned.items()}
        if call.text not in self.state:
            raise InputError(f"nothing is stored of what {call.text} learned from the rows")
        state = {
            key: np.array(value) if isinstance(value, list) else value
            for key, value in self.state[call.text].items()
        }
        # The last value is a spare, since some transforms refuse an empty column.
        values = _transform(call, np.append(np.where(finite, x, 0.0), 0.0), state)[:-1]
        values[~finite] = np.nan
        return values


def _unless_missing(result: Floats, *arguments: Floats) -> Floats:
    """Keep a missing value missing, although NaN**0 is 1 and NaN < 1 is false."""
    return np.where(np.isnan(arguments).any(axis=0), np.nan, result)


def _transform(call: Learn, x: Floats, state: State) -> Floats:
    """Call formulaic's transform, which fills an empty `state`, and otherwise follows it."""
    transform = require("formulaic.transforms", "formula").TRANSFORMS[call.name]
    try:
        values = transform(x, **call.settings, **functions.LEARNING[call.name].fixed, _state=state)
        if isinstance(values, dict):
            values = np.column_stack(list(values.values()))
        return np.array(values, dtype=np.float64)
    except (ValueError, LookupError, TypeError, ArithmeticError) as error:
        raise InputError(f"cannot compute {call.text}: {error}") from error


def _as_data(value: Any) -> Any:
    """Return a value as JSON can hold it. `poly` keeps its lists as dicts with keys from 0."""
    if isinstance(value, dict):
        value = [value[place] for place in range(len(value))]
    return np.asarray(value).tolist()
