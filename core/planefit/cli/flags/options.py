"""The flags of the options that change the problem: constraints, weights, units and sparsity.

A new option needs one field in `OptionFlags`, with the name that it has in `planefit.fit`. `fit`,
`explain` and `compare` then take the flag. If its text needs parsing, add a line to `read`.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Annotated, Any

from planefit.cli.flags.declare import ONCE, flag
from planefit.cli.flags.formula import read_for_formula
from planefit.cli.flags.source import Source
from planefit.errors import InputError
from planefit.io.read import Table

NormalWithin = Annotated[
    tuple[str, float] | None,
    flag("--normal-within", value="AXIS DEGREES", says="Keep the normal near an axis."),
    ONCE,
]
ParallelTo = Annotated[
    tuple[str, float] | None,
    flag("--parallel-to", value="AXIS DEGREES", says="Keep the plane along an axis."),
    ONCE,
]


@dataclass(frozen=True)
class OptionFlags:
    """The options of `planefit.fit` that change the problem."""

    formula: Annotated[
        str | None,
        flag("--formula", value="TEXT", says="Such as 'y ~ x * group'. Text becomes factors."),
        ONCE,
    ] = None
    constraints: Annotated[
        list[str] | None,
        flag("--constraint", value="TEXT", says="Such as 'income + price = -1'. Repeatable."),
    ] = None
    bounds: Annotated[
        list[str] | None,
        flag("--bounds", value="NAME=LOW:HIGH", says="Such as 'price=:0'. Repeatable."),
    ] = None
    fit_intercept: Annotated[
        bool,
        flag("--intercept/--no-intercept", says="Fit an intercept, or pass through the origin."),
    ] = True
    normal_within: NormalWithin = None
    parallel_to: ParallelTo = None
    sample_weight: Annotated[
        str | None,
        flag("--sample-weight", value="NAME", says="The column of the rows' weights."),
        ONCE,
    ] = None
    scale: Annotated[
        str | None,
        flag("--scale", value="UNITS", says="The columns' units, as in 1,0.5 or height=0.5."),
        ONCE,
    ] = None
    max_features: Annotated[
        int | None, flag("--max-features", value="N", says="Use at most so many predictors."), ONCE
    ] = None
    penalty: Annotated[
        str | None, flag("--penalty", value="SPEC", says="l0, l1 or l2, as in l1:alpha=0.5."), ONCE
    ] = None

    def read(self, source: Source, keys: Sequence[str] = ()) -> tuple[Table, dict[str, Any]]:
        """Return the table, and these flags as keywords of `fit`. `keys` are for `Table.keys`."""
        options = asdict(self) | {
            "constraints": self.constraints or None,
            "bounds": _bounds(self.bounds or []) or None,
            "scale": None if self.scale is None else _scale(self.scale),
        }
        weights = self.sample_weight
        if self.formula is not None:
            table: Table = read_for_formula(source, self.formula, weights, keys)
        else:
            table = source.read(extra=[] if weights is None else [weights], keys=keys)
            options["sample_weight"] = None if weights is None else table.extra[weights]
        for name in ("normal_within", "parallel_to"):
            given = getattr(self, name)
            options[name] = given and (_axis(given[0], table), given[1])
        return table, options


def _bounds(items: list[str]) -> dict[str, tuple[float | None, ...]]:
    """Read NAME=LOW:HIGH items. The last = separates, since a name may hold one."""
    bounds = {}
    for item in items:
        name, _, text = item.rpartition("=")
        name, ends = name.strip(), text.split(":")
        if name in bounds:
            raise InputError(f"--bounds gives {name!r} twice; keep one")
        with suppress(ValueError):
            if name and len(ends) == 2:
                bounds[name] = tuple(float(end) if end.strip() else None for end in ends)
                continue
        raise InputError(
            f"cannot read --bounds {item!r}; write NAME=LOW:HIGH, and leave out an open end"
        )
    return bounds


def _scale(text: str) -> list[float] | dict[str, float]:
    """Read a unit for each column, or NAME=UNIT for some."""
    items = [item.rpartition("=") for item in text.split(",")]
    named = {name.strip(): unit for name, _, unit in items if name}
    with suppress(ValueError):
        if not named:
            return [float(unit) for _, _, unit in items]
        if len(named) == len(items):
            return {name: float(unit) for name, unit in named.items()}
    raise InputError(
        f"cannot read --scale {text!r}; give a unit for each column, as in 1,0.5, or for some, "
        "once each, as in height=0.5,weight=2"
    )


def _axis(text: str, table: Table) -> str | list[float]:
    """Read a vector, or else leave it as a column's name."""
    with suppress(ValueError):
        if "," in text and text not in table.names:
            return [float(entry) for entry in text.split(",")]
    return text
