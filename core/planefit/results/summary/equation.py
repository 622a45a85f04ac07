"""A fitted hyperplane as an equation, with the digits that it takes to use it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from planefit.numerics import EPS, Floats
from planefit.results.summary.labels import column_labels
from planefit.results.view import outcome_of

if TYPE_CHECKING:
    from planefit.results.fit import Fit

# Significant digits. Seventeen identify any float64.
_FEWEST_DIGITS, _ALL_DIGITS = 6, 17
# Leaving digits out may move the hyperplane by this share of a typical residual...
_SHARE_OF_RESIDUAL = 1e-4
# ...or, where the fit is exact, by this share of the data's extent.
_SHARE_OF_EXTENT = 1e-9
# The move is measured on about so many of the kept rows.
_SAMPLE_ROWS = 1000


def equation(fit: Fit) -> str:
    """Return "y = a + b * x", or "a * x + b * z = c" if the response has no part in it."""
    problem, response = outcome_of(fit).problem, fit.response
    names = [_symbol(name) for name in column_labels(fit.names, problem.d)]
    explicit = fit.normal[response] != 0
    if explicit:
        beta = np.concatenate([[fit.intercept], np.insert(fit.coef, response, -1.0)])
    else:
        beta = fit.beta / fit.beta[np.flatnonzero(fit.beta)[-1]]
    constant, *slopes = written(fit, beta)
    terms = list(zip(slopes, names, strict=True))
    if explicit:
        del terms[response]
        return f"{names[response]} = {_sum([(constant, ''), *terms])}"
    opposite = constant[1:] if constant.startswith("-") else f"-{constant}"
    return f"{_sum(terms)} = {_sum([(opposite, '')])}"


def written(fit: Fit, beta: Floats) -> list[str]:
    """Return each entry of `beta` as text, with enough digits to give the same hyperplane.

    `beta` is any multiple of the fit's β, (1 + d,). Six digits usually do. Far from the origin the
    terms of β0 + w·x cancel, so digits are added until the text's hyperplane stays close to the
    fit's at the kept rows.
    """
    kept = outcome_of(fit).kept
    rows = np.flatnonzero(kept | ~kept.any())  # a threshold may keep no row
    points = outcome_of(fit).problem.points[rows[:: max(1, len(rows) // _SAMPLE_ROWS)]]
    design = np.column_stack([np.ones(len(points)), points])
    terms = design * beta
    allowed_move = max(
        _SHARE_OF_RESIDUAL * np.median(np.abs(terms.sum(axis=1))),
        _SHARE_OF_EXTENT * np.ptp(terms, axis=0).max(),
    )
    # An intercept such as 3e-17 is only rounding, and is written as 0.
    if abs(beta[0]) <= min(allowed_move, 16 * EPS * np.abs(terms).max()):
        beta = np.concatenate([[0.0], beta[1:]])
    for digits in range(_FEWEST_DIGITS, _ALL_DIGITS):
        texts = [f"{value:.{digits}g}" for value in beta]
        if np.abs(design @ (np.array(texts, dtype=float) - beta)).max() <= allowed_move:
            return texts
    return [repr(float(value)).removesuffix(".0") for value in beta]


def linear(coefficients: Floats, names: Sequence[str]) -> str:
    """Return a sum of multiples of names, as a constraint is written."""
    used = np.flatnonzero(coefficients).tolist()
    return _sum([(f"{coefficients[j]:.12g}", _symbol(names[j])) for j in used])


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
