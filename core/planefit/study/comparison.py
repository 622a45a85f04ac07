"""`compare`: many models on one data set, ranked by one measure."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from planefit.errors import PlanefitError
from planefit.inputs import mistakes
from planefit.io import write
from planefit.plugin.settings import Settings
from planefit.results.pickles import Versioned
from planefit.results.summary.labels import column_labels
from planefit.study import tabulation
from planefit.study.cross_validation import SHARE, CrossValidation
from planefit.study.rows import ComparisonRow
from planefit.study.runs import rank_models

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from planefit.problem.contracts import Aggregator, Residual
    from planefit.results.fit import Fit

#: The paper's 42 models. Apart from the defaults in public signatures, these are the only names of
#: plugins that core knows.
RESIDUALS = ("vertical", "l1", "linf", "l1.5", "l2", "l3")
AGGREGATORS = ("sum", "max", "median", "kcentrum", "anti-kcentrum", "sos", "sum:p=1.5")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Versioned):
    """One row for each model, best first. Those that failed come last."""

    rows: tuple[ComparisonRow, ...]
    #: The number of folds, or None.
    cv: int | None
    #: The distance in which every ε90 is measured.
    distance: str
    #: The attribute of a row by which they are ranked.
    ranked_by: str
    #: The share of the held-out rows that their strip covers: 0.9 for ε90.
    share: float
    #: The names of the predictors, in the order of `coef`.
    predictors: tuple[str, ...]
    #: The names of all the columns, in the order of `beta`.
    _names: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[ComparisonRow]:
        return iter(self.rows)

    def __getitem__(self, index: int) -> ComparisonRow:
        return self.rows[index]

    def __repr__(self) -> str:
        return "\n".join(tabulation.text(self))

    def _repr_html_(self) -> str:
        return tabulation.html(self)

    @property
    def best(self) -> Fit:
        """The fit of the first model to all the rows."""
        first = self.rows[0]
        if first.status == "failed" or first.fit is None:
            raise PlanefitError(f"every model failed; {tabulation.title(first)}: {first.reason}")
        return first.fit

    def records(self) -> list[dict[str, Any]]:
        """Return one flat dict for each row, ready for a data frame."""
        return tabulation.records(self, self._names)

    def to_csv(self, path: write.Path) -> None:
        """Write `records()` as a CSV file."""
        with write.atomic(path) as file:
            tabulation.write_csv(self, file)

    def to_json(self, path: write.Path) -> None:
        """Write the rows, and how they were ranked, as a JSON file."""
        with write.atomic(path) as file:
            print(tabulation.json(self), file=file)

    def plot(self, path: write.Path | None = None) -> Any:
        """Return a figure with a small plot of each fit, best first, and save it to `path`."""
        from planefit.results.plots import plot_grid

        fits = {row: row.fit for row in self.rows if row.fit is not None} or {self[0]: self.best}
        flaws = {"optimal": "", "feasible": "\nnot proved", "failed": "\nfailed in the folds"}
        titles = [tabulation.title(row) + flaws[row.status] for row in fits]
        return plot_grid(list(fits.values()), titles, path)


def compare(
    points: ArrayLike,
    residuals: str | Residual | Iterable[str | Residual] | None = None,
    aggregators: str | Aggregator | Iterable[str | Aggregator] | None = None,
    cv: int | None = None,
    *,
    distance: str | Residual = "l2",
    rank_by: str = "mean",
    share: float = SHARE,
    response: int | str = -1,
    formula: str | None = None,
    time_limit: float | None = None,
    prove: bool = True,
    tol: float = 1e-6,
    seed: int = 0,
    n_jobs: int | None = None,
    missing: str = "raise",
    progress: bool = False,
    **options: Any,
) -> Comparison:
    """Fit each aggregator under each residual, and rank the models by ε90.

    A model that fails is a row that says why. Ctrl-C returns what is finished.

    Args:
        points: the data, as for `fit`.
        residuals: specs; by default vertical, l1, linf, l1.5, l2 and l3.
        aggregators: specs; by default sum, max, median, kcentrum, anti-kcentrum, sos and sum:p=1.5.
        cv: the number of folds. With it, ε90 is also measured on the rows held out.
        distance: the residual in which ε90 is measured, the same for every model.
        rank_by: the "mean", "median", "max" or "min" of the held-out ε90.
        share: replaces the 90% in the held-out ε90. Keep it below the share of sound rows.
        response: as for `fit`.
        formula: as for `fit`. Its columns are made once, so that all folds are scored alike.
        time_limit: seconds for each fit.
        prove: as for `fit`.
        tol: as for `fit`.
        seed: fixes the folds, and every random choice of the fits.
        n_jobs: the cores to use, or -1 for all. None leaves it to `joblib.parallel_config`.
        missing: as for `fit`.
        progress: count the finished fits on standard error.
        **options: those of `fit` that shape the model, such as `bounds` and `sample_weight`.

    Returns:
        One row for each model, best first.

    Raises:
        InputError: the data, a spec or an option cannot be used, or no model applies.
    """
    mistakes.check_points_argument(points)
    mistakes.check_second_argument(residuals)
    settings = Settings(time_limit, prove, tol, seed, 1 if n_jobs is None else n_jobs)
    data = {"points": points, "response": response, "missing": missing, "formula": formula}
    validation = CrossValidation(data, options, distance, cv, rank_by, share, settings)
    return run_comparison(validation, residuals, aggregators, n_jobs, progress)[0]


def run_comparison(
    validation: CrossValidation,
    residuals: Any,
    aggregators: Any,
    n_jobs: int | None,
    progress: bool,
) -> tuple[Comparison, BaseException | None]:
    """Return the comparison, and the Ctrl-C or `SolverError` that cut it short, if one did."""
    rows, stopped_by = rank_models(
        validation,
        RESIDUALS if residuals is None else residuals,
        AGGREGATORS if aggregators is None else aggregators,
        n_jobs,
        progress,
    )
    problem = validation.scoring_problem
    names = tuple(column_labels(problem.names, problem.d))
    if len(set(names)) < len(names):  # they become the keys of records
        names = tuple(f"{name}_{j + 1}" for j, name in enumerate(names))
    predictors = tuple(name for j, name in enumerate(names) if j != problem.response)
    measure = validation.cv, validation.distance, validation.ranked_by, validation.share
    return Comparison(rows, *measure, predictors, names), stopped_by
