"""A fitted hyperplane as an equation, with the digits that it takes to use it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from planefit.display.tables import table_lines
from planefit.display.text import visible
from planefit.numerics import EPS, Floats
from planefit.results.summary.labels import column_labels
from planefit.results.view import outcome_of

if TYPE_CHECKING:
    from planefit.results.fit import Fit
    from planefit.results.separation import Separation

#: What output calls β0 + β·x between two classes.
DECISION = "decision"

# Significant digits. Seventeen identify any float64.
_FEWEST_DIGITS, _ALL_DIGITS = 6, 17
# Leaving digits out may move the hyperplane by this share of a typical residual...
_SHARE_OF_RESIDUAL = 1e-4
# ...or, where the fit is exact, by this share of the data's extent.
_SHARE_OF_EXTENT = 1e-9
# The move is measured on about so many of the kept rows.
_SAMPLE_ROWS = 1000
# An equation becomes a table if it has more terms than this, and more characters than this.
_MOST_TERMS, _LONGEST_LINE = 4, 100


class TableOfTerms(NamedTuple):
    """An equation that is too long for one line."""

    #: Says what the terms add up to.
    heading: str
    #: (name, coefficient) for the constant, and for each other term that is not 0.
    rows: list[tuple[str, str]]


class _Sum(NamedTuple):
    """total = constant + Σ coefficient × column, as text."""

    #: The response's name, or None if it has no part in the hyperplane, and the total is 0.
    total: str | None
    constant: str
    #: (coefficient, the column's name)
    terms: list[tuple[str, str]]

    @classmethod
    def of(cls, fit: Fit | Separation) -> _Sum:
        names = column_labels(fit.names, outcome_of(fit).problem.d)
        if outcome_of(fit).problem.classes is not None:
            constant, *slopes = written(fit, fit.beta)
            return cls(DECISION, constant, list(zip(slopes, names, strict=True)))
        fit = cast("Fit", fit)
        response = fit.response
        explicit = fit.normal[response] != 0
        if explicit:
            beta = np.concatenate([[fit.intercept], np.insert(fit.coef, response, -1.0)])
        else:
            beta = fit.beta / fit.beta[np.flatnonzero(fit.beta)[-1]]
        constant, *slopes = written(fit, beta)
        terms = list(zip(slopes, names, strict=True))
        del terms[response]
        return cls(names[response] if explicit else None, constant, terms)

    def line(self) -> str:
        terms = [(coefficient, _symbol(name)) for coefficient, name in self.terms]
        if self.total is not None:
            return f"{_symbol(self.total)} = {_sum([(self.constant, ''), *terms])}"
        opposite = self.constant[1:] if self.constant.startswith("-") else f"-{self.constant}"
        return f"{_sum(terms)} = {_sum([(opposite, '')])}"

    def table(self) -> TableOfTerms | None:
        rows = [("Intercept", self.constant)]
        rows += [(name, coefficient) for coefficient, name in self.terms if float(coefficient)]
        if len(rows) <= _MOST_TERMS or len(self.line()) <= _LONGEST_LINE:
            return None
        total = "0" if self.total is None else _symbol(self.total)
        zeros = 1 + len(self.terms) - len(rows)
        omitted = f" ({zeros} more {'is' if zeros == 1 else 'are'} 0)" if zeros else ""
        return TableOfTerms(f"{total} = the sum of coefficient * term{omitted}:", rows)


def equation(fit: Fit | Separation) -> str:
    """Return "y = a + b * x", or "a * x + b * z = c" if the response has no part in it."""
    return _Sum.of(fit).line()


def table_of_terms(fit: Fit | Separation) -> TableOfTerms | None:
    """Return the coefficients as a table, or None if they read well as an `equation`."""
    return _Sum.of(fit).table()


def equation_lines(fit: Fit | Separation) -> list[str]:
    """Return the equation as one line, or as a table whose decimal points are aligned."""
    whole = _Sum.of(fit)
    if (table := whole.table()) is None:
        return [visible(whole.line())]
    leads = [len(re.split("[.e]", value)[0]) for _, value in table.rows]
    widest = max(leads)
    rows = [
        (f"  {name}", " " * (widest - lead) + value)
        for (name, value), lead in zip(table.rows, leads, strict=True)
    ]
    return [visible(table.heading), *table_lines(rows)]


def written(fit: Fit | Separation, beta: Floats) -> list[str]:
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
    # A widest margin can be far narrower than a typical distance, and must survive.
    typical = np.median if outcome_of(fit).widest is None else np.min
    allowed_move = max(
        _SHARE_OF_RESIDUAL * typical(np.abs(terms.sum(axis=1))),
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
