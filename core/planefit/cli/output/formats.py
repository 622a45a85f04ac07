"""Every output format, and the flag or the file name that chooses it. A new format starts here.

- To print a result in a new form, give `FitFormat` or `ComparisonFormat` a flag and a branch.
- To let `--output` write a new kind of file, add its suffix to `ROW_WRITERS` or
  `COMPARISON_WRITERS`.

The function that does the writing goes in a module of its own, beside this one.
"""

import io
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, TypeAlias, TypeVar

from planefit.cli.flags.declare import flag
from planefit.cli.flags.viewpoint import Viewpoint, viewpoint_of
from planefit.cli.output import clouds, rows
from planefit.cli.output.json_fields import Rows, result_fields
from planefit.cli.output.report import report
from planefit.errors import InputError, warn
from planefit.io.read import Table
from planefit.results.fit import Fit
from planefit.results.json_text import dumps
from planefit.results.many_fit import ManyFit
from planefit.results.view import outcome_of

if TYPE_CHECKING:
    from planefit.results.inference.table import Inference
    from planefit.study.comparison import Comparison

Json = Annotated[bool, flag("--json", says="Print JSON, for a program.")]


@dataclass(frozen=True)
class FitFormat:
    """What `planefit fit` prints."""

    json: Json = False
    rows: Rows = True
    viewpoint: Viewpoint = None

    def check(self, d: int) -> None:
        """Refuse, before the fit, a viewpoint that is no point of d coordinates."""
        viewpoint_of(self.viewpoint, d)

    def lines(
        self, result: Fit | ManyFit, table: Table, model: str, errors: "Inference | None" = None
    ) -> list[str]:
        """Return the lines to print. `model` names the residual and the aggregator."""
        toward = viewpoint_of(self.viewpoint, outcome_of(result).problem.d)
        if self.json:
            fields = result_fields(result, rows=self.rows, toward=toward)
            return [dumps(fields | ({"inference": errors.to_dict()} if errors else {}))]
        return report(result, table, model, toward) + (["", str(errors)] if errors else [])


@dataclass(frozen=True)
class ComparisonFormat:
    """What `planefit compare` prints."""

    json: Json = False
    csv: Annotated[bool, flag("--csv", says="Print CSV, for a spreadsheet.")] = False

    def check(self) -> None:
        """Refuse, before any work, two formats at once."""
        if self.json and self.csv:
            raise InputError("--json and --csv would both be printed; give one, and --output FILE")

    def lines(self, comparison: "Comparison") -> list[str]:
        """Return the lines to print."""
        from planefit.study import tabulation

        if self.json:
            return [tabulation.json(comparison)]
        if self.csv:
            tabulation.write_csv(comparison, text := io.StringIO())
            return [text.getvalue().removesuffix("\n")]
        return tabulation.text(comparison)


RowWriter: TypeAlias = Callable[[str, Table, rows.Added], None]
ComparisonWriter: TypeAlias = Callable[["Comparison", str], None]
Writer = TypeVar("Writer")

#: For the `--output` of `fit`, `planes` and `predict`, by the file's suffix.
ROW_WRITERS: dict[str, RowWriter] = {
    ".csv": rows.write_csv_file,
    ".ply": clouds.CloudWriter("ply"),
    ".pcd": clouds.CloudWriter("pcd"),
    ".las": clouds.CloudWriter("las"),
    ".laz": clouds.CloudWriter("las", {"compressed": True}),
    ".xyz": clouds.CloudWriter("xyz"),
}
#: For the `--output` of `compare`.
COMPARISON_WRITERS: dict[str, ComparisonWriter] = {
    ".csv": lambda comparison, path: comparison.to_csv(path),
    ".json": lambda comparison, path: comparison.to_json(path),
}
# A suffix with no writer gets CSV, unless it is one of these: such a file would not open.
_NOT_CSV = {
    ".gz", ".json", ".las", ".laz", ".npy", ".parquet", ".pcd", ".ply", ".tsv", ".xls", ".xlsx",
    ".xyz", ".zip",
}  # fmt: skip
# These get CSV with a warning. Commands that were written for the first release may rely on it.
_OTHER_CLOUDS = {".e57", ".obj", ".pts", ".stl", ".xyzn", ".xyzrgb"}


def writer_for(path: str, writers: Mapping[str, Writer]) -> Writer:
    """Return the writer that a file's name calls for, or raise `InputError`."""
    name = os.path.basename(path).lower()
    suffix = name[name.rfind(".") :] if "." in name else ""
    if suffix in _NOT_CSV and suffix not in writers:
        formats = _either([each[1:].upper() for each in writers])
        raise InputError(
            f"--output writes {formats}, so it cannot write {path!r}; "
            f"end the name in {_either(list(writers))}"
        )
    if suffix in _OTHER_CLOUDS and suffix not in writers:
        remedy = f"end the name in {_either(list(writers))}"
        warn(f"{path!r} will hold CSV, since {suffix[1:].upper()} is not written; {remedy}")
    return writers.get(suffix, writers[".csv"])


def _either(words: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
