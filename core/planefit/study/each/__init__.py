"""`fit_each`: one model, fitted to each of many sets."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from planefit.inputs.options import OPTION_NAMES
from planefit.inputs.sets import sets_of
from planefit.plugin.contracts import Backend, Formulation
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.problem.contracts import Aggregator, Residual
from planefit.results.fits import Fits
from planefit.solve.plans import Choice
from planefit.study.each.job import Job
from planefit.study.each.run import fit_sets


def fit_each(
    sets: Any,
    residual: str | Residual = "vertical",
    aggregator: str | Aggregator = "sos",
    *,
    by: Any = None,
    response: int | str = -1,
    formula: str | None = None,
    formulation: str | Formulation = "auto",
    backend: str | Backend = "auto",
    time_limit: float | None = None,
    prove: bool = True,
    tol: float = 1e-6,
    seed: int = 0,
    n_jobs: int | None = None,
    warm_start: bool = True,
    backend_options: Mapping[str, Any] | None = None,
    missing: str = "raise",
    progress: bool = False,
    **options: Any,
) -> Fits:
    """Fit one hyperplane to each of many sets of points, as `fit` would, but in bulk.

    A set that fails is marked with its reason, and the rest go on. Each kind of warning is given
    once. Ctrl-C returns what is finished. The arguments that are not described here are those of
    `fit`, and apply to every set.

    Args:
        sets: an m × n × d array; a list or a dict of n × d arrays or frames, of any lengths; or
            one table, with `by`.
        by: the name of the table's column of keys, a list of such names, or one key for each row.
            The rows with the same key are a set. Keys may be numbers, text, dates or categories.
        response: its name, or its index among the columns other than the keys.
        formula: it needs `by`. Its factors' levels are those of the whole table, so that every
            set has the same columns.
        time_limit: seconds for each set.
        n_jobs: the cores to use, or -1 for all. None leaves it to `joblib.parallel_config`, which
            may name a Dask cluster. The results do not depend on it.
        progress: count the finished sets on standard error.
        **options: those of `fit` that shape the model, such as `bounds`. `sample_weight` is a
            column's name, an array for each set, or with `by` one weight for each row.

    Returns:
        The results as arrays, and the `Fit` of any set on request.

    Raises:
        InputError: the sets cannot be told apart, or a spec or an option suits none of them.
        NoPlanError: the forced formulation or backend does not apply.
    """
    for name in options:
        if name not in OPTION_NAMES:
            raise TypeError(f"fit_each() got an unexpected keyword argument {name!r}")
    cores = 1 if n_jobs is None else n_jobs
    settings = Settings(time_limit, prove, tol, seed, cores, warm_start, backend_options)
    choice = Choice.of(formulation, backend, installed())
    data = sets_of(sets, by, formula, options.pop("sample_weight", None), response, missing)
    job = Job(
        residual,
        aggregator,
        response,
        missing,
        options | {"formula": data.design},
        choice,
        settings,
    )
    return fit_sets(data, job, n_jobs, progress)[0]
