"""`planefit predict`: a saved model, applied to the rows of a table."""

from dataclasses import replace
from typing import Annotated

import numpy as np
import typer

from planefit.cli import console
from planefit.cli.flags.declare import flag, grouped
from planefit.cli.flags.formula import Wanted, read_raw
from planefit.cli.flags.source import Source
from planefit.cli.output import rows
from planefit.cli.output.classes import predictions
from planefit.cli.output.files import input_of
from planefit.cli.output.formats import ROW_WRITERS, writer_for
from planefit.errors import InputError, UnknownNameError, warn
from planefit.formula.design import Design
from planefit.io.read import Table
from planefit.io.write import check_targets
from planefit.numerics import Floats
from planefit.results.storage import Model, SeparationModel, load
from planefit.results.storage.model import design_of, predicted, projected, signed_distances

_REMEDY = "choose the model's columns, in its order, with --columns"


@grouped
def predict(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A file from --save.")],
    source: Source,
    output: Annotated[
        str | None, flag("--output", value="FILE", says="The CSV file. Standard output by default.")
    ] = None,
) -> None:
    """Apply a saved model to the rows of a table, and write them as CSV.

    Columns are matched by name, in any order. Each row gets its predicted response, and if the
    table has the response, also its residual, its distance and its projection. Where the table
    has other names, give them with --columns, in the model's order, and --response. A model with a
    formula reads the raw columns that the formula names. A model from 'planefit separate' gives
    each row its predicted label, and its signed distance.
    """
    output = None if output == "-" else output
    check_targets([output], [model, input_of(source)])
    writer = None if output is None else writer_for(output, ROW_WRITERS)
    saved = load(model)
    # A row may lack its response, so the reader lets missing values through.
    lenient = replace(source, missing="drop") if source.missing == "raise" else source
    if isinstance(saved, SeparationModel):
        table = _read_for_classes(saved, lenient)
        _check_missing(table, list(range(len(table.names))), source.missing)
        added = predictions(saved, saved.decision_function(table.points), writer)
    else:
        table, added = _regressed(saved, lenient, source.missing)
    if output is None or writer is None:
        with console.data_output() as stream:
            rows.write_rows(stream, table, added)
    else:
        writer(output, table, added)


def _regressed(model: Model, source: Source, missing: str) -> tuple[Table, dict[str, Floats]]:
    """Return the table, and the columns that a model with a response adds to it."""
    if (design := design_of(model)) is None:
        table, places = _read(model, source)
        chosen = table
    else:
        table, chosen = _read_through(design, source)
        places = list(range(len(chosen.names)))
    _check_missing(chosen, [k for k, j in enumerate(places) if j != model.response], missing)
    return table, _applied(model, chosen, places)


def _read_for_classes(model: SeparationModel, source: Source) -> Table:
    """Read the model's columns in its order. None is a response."""
    if source.response is not None:
        raise InputError("the model separates two classes, and has no response; drop --response")
    if source.columns is None and model.names is not None:
        return _by_name(list(model.names), [], source)
    table, d = source.read(has_response=False), len(model.beta) - 1
    if len(table.names) != d:
        raise InputError(f"the model takes {d} column(s), not {len(table.names)}; {_REMEDY}")
    return table


def _read_through(design: Design, source: Source) -> tuple[Table, Table]:
    """Return the raw table, and the formula's columns, with the response if the table has it."""
    from planefit.formula.matrix import applied
    from planefit.formula.raw import is_number
    from planefit.formula.terms import parse

    parsed = parse(design.text, design.dot)
    # A level such as "007" must not be read as a number, even if the file holds no other.
    text = {
        each.column
        for each in parsed.operands()
        if each.column and not all(map(is_number, design.levels.get(each.label, ())))
    }

    def choose(names: list[str]) -> Wanted:
        whole = set(parsed.columns()) <= set(names)
        return Wanted(parsed.columns(response=whole), parsed.columns_of_levels(), text)

    table = read_raw(source, choose)
    whole = all(table.raw.get(name) is not None for name in parsed.columns())
    points = applied(design, table.raw, "the table", response=whole)
    names = design.names[: points.shape[1]]
    return table, Table(points, names, len(names) - 1, cloud=table.cloud)


def _by_name(wanted: list[str], response: list[str], source: Source) -> Table:
    """Read the predictors in the model's order, and then any response if it is there."""
    try:
        if source.response is None:
            table = source.read(columns=wanted, optional=response)
        else:
            table = source.read(columns=[*wanted, source.response])
    except UnknownNameError as error:
        if error.what != "column":
            raise
        raise InputError(f"{error}. If the names differ, {_REMEDY}") from None
    # The reader takes a number that names no column for a position.
    for name, found in zip(wanted, table.names, strict=False):
        if name.strip().isdigit() and name.strip() != found:
            raise InputError(f"the table has no column named {name!r}; {_REMEDY}")
    return table


def _by_position(source: Source) -> Table:
    """Read the chosen columns, or all. Unlike a fit, a prediction may choose only one."""
    if source.columns is not None:
        return source.read(columns=source.columns if source.response is None else None)
    try:
        return source.read()
    except InputError as error:
        raise InputError(f"{error}. The model has no names, so you may {_REMEDY}") from None


def _read(model: Model, source: Source) -> tuple[Table, list[int]]:
    """Return the table, and which of the model's columns each of its own is."""
    d = len(model.beta) - 1
    others = [j for j in range(d) if j != model.response]
    if source.columns is None and model.names is not None:
        table = _by_name([model.names[j] for j in others], [model.names[model.response]], source)
        return table, [*others, model.response][: len(table.names)]
    table = _by_position(source)
    width = len(table.names)
    if width == d and source.response is not None:
        return table, [*others[: table.response], model.response, *others[table.response :]]
    if width == d or (width == d - 1 and source.response is None):
        return table, list(range(d)) if width == d else others
    raise InputError(
        f"the model takes {d - 1} column(s), or {d} with the response, not {width}; {_REMEDY}"
    )


def _check_missing(table: Table, predictors: list[int], missing: str) -> None:
    """Refuse a row that lacks a predictor, or under `--missing drop` warn of it."""
    gaps = np.argwhere(np.isnan(table.points[:, predictors]))
    if len(gaps) and missing == "raise" and not table.cloud:
        raise InputError(
            f"row {gaps[0, 0] + 1}, column {table.names[predictors[gaps[0, 1]]]!r}: the value is "
            "missing; fix it, or pass --missing drop to leave such rows' results empty"
        )
    if count := len(np.unique(gaps[:, 0])):
        warn(f"{count} of {len(table.points)} rows lack a predictor, so their results are empty")


def _applied(model: Model, table: Table, places: list[int]) -> dict[str, Floats]:
    """Return the added columns, named after the table's own."""
    names = dict(zip(places, table.names, strict=True))
    points = table.points[:, np.argsort(places)]
    if model.response not in places:
        response = model.names[model.response] if model.names else "response"
        return {f"predicted_{response}": predicted(model, points)}
    added = {}
    if model.beta[1 + model.response] != 0:
        predictors = np.delete(points, model.response, axis=1)
        added[f"predicted_{names[model.response]}"] = predicted(model, predictors)
    added["residual"] = signed_distances(model, points)
    added["distance"] = np.abs(added["residual"])
    nearest, design = projected(model, points), design_of(model)
    moved = sorted(names.keys() - set(design.shifts if design else ()))
    return added | {f"projected_{names[j]}": nearest[:, j] for j in moved}
