"""What `planefit separate` prints and writes, and what `planefit predict` adds for two classes."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from planefit.cli.console import wrapped
from planefit.cli.flags.declare import flag
from planefit.cli.flags.source import Source
from planefit.cli.output.clouds import CloudWriter
from planefit.cli.output.files import check_beside_report
from planefit.cli.output.formats import Json, RowWriter
from planefit.cli.output.json_fields import Rows
from planefit.cli.output.row_file import RowFileFlags
from planefit.display.wording import FLAGS
from planefit.io.read import Table
from planefit.numerics import Floats
from planefit.results.json_text import dumps
from planefit.results.separation import Separation
from planefit.results.storage import SeparationModel
from planefit.results.summary import classes
from planefit.results.summary.description import aligned
from planefit.results.summary.equation import DECISION, equation_lines
from planefit.results.view import outcome_of
from planefit.solve.outcome import NO_LABEL

_KEYS = (
    "status", "stop_reason", "objective", "lower_bound", "gap", "separable", "widest_margin",
    "names", "classes", "beta", "plan",
)  # fmt: skip
_PER_ROW = ("distances", "inliers", "misclassified")


@dataclass(frozen=True)
class SeparationFormat:
    """What `planefit separate` prints."""

    json: Json = False
    rows: Rows = True

    def lines(self, split: Separation, model: str) -> list[str]:
        """Return the lines to print. `model` names the residual and the aggregator."""
        if not self.json:
            facts = aligned(classes.entries(split, model, FLAGS))
            lines = [line for label, text in facts for line in wrapped(text, label)]
            return [*equation_lines(split), "", *lines]
        fields = {key: getattr(split, key) for key in _KEYS + _PER_ROW * self.rows}
        outcome, wrong = outcome_of(split), split.misclassified
        n, kept = outcome.problem.n, np.count_nonzero(outcome.kept)
        counts = {"rows": n, "left_out": len(wrong) - n, "inliers": kept, "trimmed": n - kept}
        return [dumps(fields | {"counts": counts | {"errors": np.count_nonzero(wrong)}})]


@dataclass(frozen=True)
class SeparationFiles(RowFileFlags):
    """The files that `planefit separate` writes. For `--keep`, the outliers are the errors."""

    plot: Annotated[
        str | None, flag("--plot", value="FILE", says="Draw the classes, as a PNG or SVG file.")
    ] = None
    save: Annotated[
        str | None, flag("--save", value="FILE", says="Save the model, for 'planefit predict'.")
    ] = None

    def check(self, source: Source) -> None:
        """Refuse, before any work, what cannot be written."""
        check_beside_report([self.save, self.output, self.plot], source)
        self.check_output()
        if self.plot is not None:
            from planefit.results.plots import canvas

            canvas.check(self.plot)

    def write(self, split: Separation, table: Table) -> None:
        """Write the files, the model first: it matters most if the disk fills up."""
        if self.save is not None:
            split.save(self.save)
        if self.output is not None:
            # A row that was left out of the fit still has a side, if it has all its columns.
            decisions = split.decision_function(table.points)
            unused, wrong = np.isnan(split.distances), split.misclassified
            flags = {"trimmed": ~split.inliers, "misclassified": wrong}
            added = predictions(split, decisions)
            added |= {name: np.where(unused, np.nan, each) for name, each in flags.items()}
            labels = np.where(wrong, NO_LABEL, decisions > 0)
            self.write_rows(table, labels, np.where(unused, np.nan, decisions), lambda: added)
        if self.plot is not None:
            split.plot(self.plot)


def predictions(
    model: Separation | SeparationModel, decisions: Floats, writer: RowWriter | None = None
) -> dict[str, Any]:
    """Return the added columns for (n,) signed distances, where NaN leaves a row's results empty.

    A point cloud holds no text, so for its `writer` a label is the class's index, or −1.
    """
    sides = np.where(np.isnan(decisions), NO_LABEL, decisions > 0).astype(np.int32)
    texts = np.array([*map(str, model.classes), ""], dtype=object)
    labels = sides if isinstance(writer, CloudWriter) else texts[sides]
    return {"predicted_label": labels, DECISION: decisions}
