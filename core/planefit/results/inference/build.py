"""From a fit to its `Inference`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from planefit.numerics import Floats
from planefit.plugin.threads import one_blas_thread
from planefit.results.inference.choice import estimate, is_least_squares
from planefit.results.inference.estimable import relations_of
from planefit.results.inference.least_squares import residual_error
from planefit.results.inference.table import Inference, t_quantile
from planefit.results.statistics.outliers import sigma
from planefit.results.statistics.resampling import Resampling, checked_level
from planefit.results.statistics.symmetry import is_symmetric
from planefit.results.storage.model import model_of
from planefit.results.summary.coefficients import coefficient_names, params

if TYPE_CHECKING:
    from planefit.solve.outcome import Outcome


@one_blas_thread()
def inference(outcome: Outcome, level: float, method: str, draws: Resampling) -> Inference:
    """Return the table of a fit of one hyperplane, or raise `InputError` with why it has none."""
    level, problem = checked_level(level), outcome.problem
    chart, spread = estimate(outcome, method, draws)
    names, notes = coefficient_names(problem), list(spread.notes)
    places, predictors = list(names), np.delete(np.arange(problem.d), problem.response)

    centred, centre = spread.coefficients, chart.centre[predictors]
    # As in Fieller's problem, a ratio has no finite interval if that of its divisor holds 0.
    if not t_quantile(level, spread.df) * spread.lead_error < 1:
        centred = np.full_like(centred, np.nan)
        notes.append(
            "The hyperplane may be parallel to the response's axis, so its slopes have no finite "
            "intervals; read the normal's cone, or choose another response."
        )
    root = np.column_stack([centred[:, 0] - centred[:, 1:] @ centre, centred[:, 1:]])
    root[:, 1:][:, np.isin(predictors, list(problem.redundant))] = np.nan
    root = root[:, places]
    explicit = outcome.plane.normal[problem.response] != 0
    values = list(params(outcome).values()) if explicit else [math.nan] * len(names)

    # Columns after the response move up one place, and all follow the intercept if it is listed.
    place_of = {int(j): each + (0 in names) for each, j in enumerate(predictors)}
    terms = {term.name: tuple(place_of[j] for j in term.columns) for term in problem.terms}
    return Inference(
        tuple(names.values()), np.array(values), np.hypot.reduce(np.abs(root)), root.T @ root,
        spread.df, level, spread.method, spread.about,
        residual_error(chart) if is_least_squares(outcome) else sigma(outcome),
        cone_angle(spread.normal, level, spread.df), tuple(notes),
        _model=model_of(outcome), _terms=terms, _root=root, _centred_root=centred, _centre=centre,
        _unpredictable=_why_unpredictable(outcome), _weighted=problem.sample_weight is not None,
        _relations=relations_of(chart), _shows_cone=problem.axis is None,
    )  # fmt: skip


def cone_angle(root: Floats, level: float, df: float) -> float:
    """Return the half-angle in degrees of the round cone that holds `level` of the normals.

    With variances v_j along the principal axes, tan² of the normal's tilt is Σ v_j χ²₁. By
    Satterthwaite's rule that is Σv times an F with (Σv)² / Σv² and `df` degrees of freedom. The
    rule is exact for a round patch and for a long strip. The cone around the confidence ellipse
    would be too wide for a strip, and cover 98.6% at a level of 95%.
    """
    if not np.isfinite(root).all():
        return 90.0
    deviations = np.linalg.svd(root, compute_uv=False)
    if deviations[0] == 0:
        return 0.0
    variances = (deviations / deviations[0]) ** 2
    total = variances.sum()
    quantile = special.fdtri(total**2 / (variances @ variances), df, level)
    return math.degrees(math.atan(deviations[0] * math.sqrt(total * quantile)))


def _why_unpredictable(outcome: Outcome) -> str | None:
    """Return why the fit does not tell a new row's noise, with the remedy, or None if it does."""
    problem = outcome.problem
    if np.delete(problem.lengths, problem.response).any():
        return "its distance puts noise in the predictors too; fit with the vertical residual"
    if not is_symmetric(problem, outcome.distances):
        return "it estimates no centre; fit a low and a high quantile, which are their two ends"
    if problem.sample_weight is not None and not is_least_squares(outcome):
        return "only under least squares does a weight tell a row's noise; fit without weights"
    return None
