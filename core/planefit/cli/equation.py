"""A fitted hyperplane as an equation, with the digits that it takes to use it."""

import re
from collections.abc import Sequence

import numpy as np

from planefit.arrays import EPS, Floats
from planefit.io import Table
from planefit.result import Fit

_FEWEST_DIGITS, _ALL_DIGITS = 6, 17
# Rounding may move the hyperplane by this share of a typical residual...
_SHARE_OF_RESIDUAL = 1e-4
# ...or, where the fit is exact, by this share of the data's extent.
_SHARE_OF_EXTENT = 1e-9
_SAMPLE = 1000


def equation(fit: Fit, table: Table) -> str:
    """Return "y = a + b * x", or "a * x + b * z = c" if the response has no part in it."""
    names = [_symbol(name) for name in table.names]
    response = table.response
    explicit = fit.normal[response] != 0
    if explicit:
        beta = np.concatenate([[fit.intercept], np.insert(fit.coef, response, -1.0)])
    else:
        beta = fit.beta / fit.beta[np.flatnonzero(fit.beta)[-1]]
    rows = np.flatnonzero(fit.inliers)
    constant, *slopes = _written(beta, table.points[rows[:: max(1, len(rows) // _SAMPLE)]])
    terms = list(zip(slopes, names, strict=True))
    if explicit:
        del terms[response]
        return f"{names[response]} = {_sum([(constant, ''), *terms])}"
    opposite = constant[1:] if constant.startswith("-") else f"-{constant}"
    return f"{_sum(terms)} = {_sum([(opposite, '')])}"


def _written(beta: Floats, points: Floats) -> list[str]:
    """Write β with the fewest digits that leave it in place at the points.

    Far from the origin the terms cancel, and six digits would be another hyperplane.
    """
    design = np.column_stack([np.ones(len(points)), points])
    terms = design * beta
    slack = max(
        _SHARE_OF_RESIDUAL * np.median(np.abs(terms.sum(axis=1))),
        _SHARE_OF_EXTENT * np.ptp(terms, axis=0).max(),
    )
    if abs(beta[0]) <= min(slack, 16 * EPS * np.abs(terms).max()):
        beta = np.concatenate([[0.0], beta[1:]])  # only rounding keeps it from the origin
    for digits in range(_FEWEST_DIGITS, _ALL_DIGITS):
        written = [f"{value:.{digits}g}" for value in beta]
        if np.abs(design @ (np.array(written, dtype=float) - beta)).max() <= slack:
            return written
    return [repr(float(value)).removesuffix(".0") for value in beta]


def _sum(terms: Sequence[tuple[str, str]]) -> str:
    """Join (coefficient, name) pairs. The constant has no name."""
    text = ""
    for coefficient, name in terms:
        if float(coefficient) == 0:
            continue
        size, negative = coefficient.removeprefix("-"), coefficient.startswith("-")
        sign = (" - " if negative else " + ") if text else "-" * negative
        text += sign + (size if not name else name if size == "1" else f"{size} * {name}")
    return text or "0"


def _symbol(name: str) -> str:
    """Quote a name that could be misread as part of the arithmetic."""
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) else f'"{name}"'
