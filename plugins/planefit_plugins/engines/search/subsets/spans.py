"""Groups of predictors that span fewer dimensions than they have members.

Copies and the indicators of a category would make every set that holds them singular, and leave it
with no bound. The Gram matrix only points to them: it cannot tell a copy from a column that differs
in the ninth digit, and the difference may explain the response. Core judges each relation, by the
rule with which it leaves a redundant predictor out of any fit.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import planefit
from planefit.numerics import Indices, Mask
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.subsets.gram import Gram

# A column is put to core if the others explain all but the first share of its sum of squares. Its
# relation is taken to involve the columns whose coefficients exceed the second.
_NEARLY_DEPENDENT = 1e-10
_TERM = 1e-6
# Relations beyond so many are not looked for, since each slows every bound.
_MOST = 200


@dataclass(frozen=True)
class Spans:
    """The groups that were found. Any that is missed costs only speed."""

    members: Mask  # (groups, d + 1)
    ranks: Indices
    #: The largest `_relation_error` of their relations.
    error: float


def spans_of(problem: planefit.Problem, gram: Gram, meter: Meter, *, wanted: bool) -> Spans:
    """Return the groups, or none if they are not `wanted`."""
    error = 0.0
    found: dict[tuple[int, ...], list[int]] = {}
    if wanted:
        predictors = np.delete(np.arange(problem.d), problem.response)
        varying = gram.diagonal[predictors] > 0
        if not varying.all():
            found[()] = predictors[~varying].tolist()
        candidates = _relations if np.count_nonzero(varying) < problem.n - 1 else _copies
        for count, (column, basis) in enumerate(candidates(gram, predictors[varying], meter)):
            if count == _MOST or meter.exhausted:
                break
            meter.tick(500, 30 * problem.n * (len(basis) + 2))
            if problem.dependent_columns([*basis, column]):
                found.setdefault(basis, []).append(column)
                error = max(error, _relation_error(gram, column, basis))
    members = np.zeros((len(found), problem.d + 1), dtype=bool)
    for row, basis in zip(members, found, strict=True):
        row[list(basis)] = True
        for other, columns in found.items():
            row[columns] |= set(other) <= set(basis)
    return Spans(members, np.array([len(basis) for basis in found], dtype=np.intp), error)


def _relations(gram: Gram, columns: Indices, meter: Meter) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Yield each column that earlier ones seem to determine, with those that it needs."""
    products = gram.block(columns[None], columns[None])[0]
    meter.tick(10, len(columns) ** 3 / 30)
    try:
        if np.all(np.diag(np.linalg.cholesky(products)) ** 2 > _NEARLY_DEPENDENT):
            return
    except np.linalg.LinAlgError:
        pass
    # The inverse of the Cholesky factor of the independent columns grows a row at a time.
    inverse = np.zeros(products.shape)
    basis: list[int] = []
    for j in range(len(columns)):
        if meter.late:
            return
        size = len(basis)
        meter.tick(10, size**2)
        loads = inverse[:size, :size] @ products[basis, j]
        mix, left = loads @ inverse[:size, :size], 1 - loads @ loads
        if left > _NEARLY_DEPENDENT:
            inverse[size, : size + 1] = np.append(-mix, 1.0) / np.sqrt(left)
            basis.append(j)
        else:
            yield int(columns[j]), tuple(columns[basis][np.abs(mix) > _TERM].tolist())


def _copies(gram: Gram, columns: Indices, meter: Meter) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Yield each column that seems a multiple of another. With few rows, all are related."""
    meter.tick(20, gram.columns.size)
    # Multiples lie equally far along any direction, so sorting brings them together.
    probe = np.random.default_rng(0).standard_normal(gram.columns.shape[1])
    order = columns[np.argsort(np.abs(gram.columns @ probe)[columns], kind="stable")]
    alike = np.abs(gram.row(order[:-1], order[None, 1:])[0]) > 1 - _NEARLY_DEPENDENT
    first = 0
    for place in range(1, len(order)):
        if alike[place - 1]:
            yield int(order[place]), (int(order[first]),)
        else:
            first = place


def _relation_error(gram: Gram, column: int, basis: tuple[int, ...]) -> float:
    """Return the furthest that a member of a relation lies from the span of the others.

    A support may have the member that a bound left out, so the bound must allow for this.
    """
    others, own = gram.columns[list(basis)].T, gram.columns[column]
    mix = np.linalg.lstsq(others, own)[0]
    return float(np.linalg.norm(own - others @ mix) / np.abs(mix).min(initial=1.0))
