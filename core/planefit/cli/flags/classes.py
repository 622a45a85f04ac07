"""The flags of `planefit separate`: those of `fit` with labels in place of a response."""

import re
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from planefit.cli.flags.declare import ONCE, flag
from planefit.cli.flags.model import ModelFlags
from planefit.cli.flags.options import OptionFlags
from planefit.cli.flags.source import Source
from planefit.conversion import Table as Converted
from planefit.errors import InputError, warn
from planefit.inputs.classes import build_separation
from planefit.io.cells import MISSING
from planefit.io.read import Table
from planefit.io.table import quoted
from planefit.numerics import Floats
from planefit.problem.problem import Problem
from planefit.solve.plans import AUTO

# A label such as 007 or 1e5 is a code, and stays text.
_PLAIN_NUMBER = re.compile(r"[+-]?(0|[1-9][0-9]{0,30})(\.[0-9]+)?")


@dataclass(frozen=True)
class LabelledSource(Source):
    """A file with a column of labels."""

    response: None = field(default=None, init=False)
    label_column: Annotated[
        str | None,
        flag("--label", value="NAME", says="The column of the two labels. It is required."),
        ONCE,
    ] = None

    def read(self, **choices: Any) -> Table:
        """Read the points, with the labels as the only entry of `Table.keys`."""
        if self.label_column is None:
            raise InputError("name the column that holds the two classes, with --label NAME")
        choices.update(keys=[self.label_column], has_response=False)
        return super().read(**choices)


@dataclass(frozen=True)
class ClassOptionFlags(OptionFlags):
    """The options of `planefit.separate`."""

    formula: None = field(default=None, init=False)
    constraints: Annotated[
        list[str] | None,
        flag("--constraint", value="TEXT", says="Such as 'height >= 2 * width'. Repeatable."),
    ] = None
    max_features: None = field(default=None, init=False)
    penalty: None = field(default=None, init=False)


@dataclass(frozen=True)
class ClassModelFlags(ModelFlags):
    """What to minimise between two classes, and which plan to force."""

    residual: Annotated[str, flag("--residual", value="SPEC", says="The norm; see below.")] = "l2"
    aggregator: Annotated[
        str, flag("--aggregator", value="SPEC", says="The criterion; see below.")
    ] = "sum"
    formulation: Annotated[
        str, flag("--formulation", value="SPEC", says="A method from 'planefit plugins'.")
    ] = AUTO
    count: int = field(default=1, init=False)
    margin: Annotated[
        float,
        flag("--margin", value="DISTANCE", says="How far into its own side a row costs nothing."),
    ] = 0.0

    def problem(self, table: Table, options: dict[str, Any]) -> Problem:
        """Return the checked problem, given what `OptionFlags.read` returns."""
        narrow = frozenset(range(len(table.names)) if table.stored is not np.float64 else ())
        points = Converted(table.points, table.names, narrow)
        options = {name: value for name, value in options.items() if name != "formula"}
        labels = _labels_of(table, options["sample_weight"])
        return build_separation(
            points, labels, self.residual, self.aggregator, self.margin, table.missing, **options
        )


def _labels_of(table: Table, weights: Floats | None) -> list[str | float | None]:
    """Return each row's label, or None if it is missing.

    They are numbers if all are written as plain numbers, so that 1.0 is 1, and 10 is above 9.
    """
    ((name, cells),) = table.keys.items()
    cells = [cell.strip() for cell in cells]
    texts = set(cells) - {""}
    if len(texts) != 2:
        texts -= MISSING
    elif marks := texts & MISSING:  # such as "None" beside "Severe"
        warn(f"column {quoted(name)}: {min(marks)!r} is taken for a class, and not as missing")
    labels: dict[str, Any] = {text: text for text in texts}
    if all(map(_PLAIN_NUMBER.fullmatch, texts)):
        kind = float if any("." in text for text in texts) else int
        labels = {text: kind(text) for text in texts}
    for row, cell in enumerate(cells if table.missing == "raise" else ()):
        if cell not in labels and (weights is None or weights[row] != 0):
            raise InputError(
                f"row {row + 1}, column {quoted(name)}: the label is missing; fix it, or pass "
                "--missing drop to leave such rows out"
            )
    return [labels.get(cell) for cell in cells]
