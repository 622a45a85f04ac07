"""The fields of `planefit fit --json`: the result's attributes, its outliers and its counts."""

from typing import Annotated, Any

import numpy as np

from planefit.cli.flags.declare import flag
from planefit.errors import InputError
from planefit.numerics import Floats
from planefit.results.fit import Fit
from planefit.results.many_fit import ManyFit
from planefit.results.view import outcome_of

Rows = Annotated[
    bool, flag("--rows/--no-rows", says="Whether the JSON has the arrays with a value per row.")
]

FIT_KEYS = (
    "status", "stop_reason", "objective", "lower_bound", "gap", "gcod", "eps90", "sigma", "rms",
    "width", "contacts", "names", "response", "intercept", "coef", "params", "beta", "normal",
    "offset", "marginal_variation", "approximation", "plan", "distances", "residuals", "inliers",
)  # fmt: skip
MANY_KEYS = (
    "status", "stop_reason", "objective", "lower_bound", "gap", "gcod", "plan", "fits",
    "labels", "distances", "residuals",
)  # fmt: skip
_PER_ROW = frozenset({"distances", "residuals", "inliers", "labels"})
# For each of many hyperplanes, the omitted keys would be mostly null, or repeat the whole's.
_PART_KEYS = [key for key in FIT_KEYS if key != "plan" and key not in _PER_ROW]


def result_fields(
    result: Fit | ManyFit, *, rows: bool = True, toward: Floats | None = None
) -> dict[str, Any]:
    """Return the fields by name, with None for those that the result does not define.

    Args:
        rows: whether to include the arrays that have a value for each row.
        toward: the point that each normal is to face.
    """
    omitted = frozenset() if rows else _PER_ROW
    if isinstance(result, Fit):
        fields = _fit_fields(result, [key for key in FIT_KEYS if key not in omitted], toward)
        initial = result.initial
        fields["initial"] = initial and _fit_fields(initial, [*_PART_KEYS, "plan"], toward)
    else:
        fields = {key: getattr(result, key) for key in MANY_KEYS if key not in omitted}
        fields["fits"] = [_fit_fields(fit, _PART_KEYS, toward) for fit in result.fits]
    outcome, outliers = outcome_of(result), result.outliers()
    if outcome.problem.design is not None:
        fields["formula"] = outcome.problem.design.text
    if rows:
        fields["outliers"] = outliers
    n, kept = outcome.problem.n, np.count_nonzero(outcome.kept)
    counts = {"rows": n, "left_out": len(outliers) - n, "inliers": kept, "trimmed": n - kept}
    return fields | {"counts": counts | {"outliers": np.count_nonzero(outliers)}}


def _fit_fields(fit: Fit, keys: list[str], toward: Floats | None) -> dict[str, Any]:
    fields = {key: _attribute(fit, key) for key in keys}
    if toward is not None:
        fields["normal"], fields["offset"] = fit.oriented(toward)
    return fields


def _attribute(fit: Fit, key: str) -> object:
    try:
        return getattr(fit, key)
    except InputError:  # a hyperplane parallel to the response's axis has no `coef`, for example
        return None
