"""The row search's least squares tests, applied to many sets of rows in one call."""

import math

import numpy as np

from planefit.numerics import Floats, Indices, Mask
from planefit_plugins.engines.compiled import kernel
from planefit_plugins.engines.search.rows.bounds import (
    DEFINITE,
    extend_span,
    factorise,
    gram_of,
    look_ahead,
    overwrite_outside,
)
from planefit_plugins.engines.search.rows.design import LEAST_GROWTH, Design

#: The halvings that find a set's bound, to a millionth of its ceiling.
BISECTIONS = 20


@kernel
def _test_sets(
    rows: Floats,  # (n, width), and the next four: see `Design`
    columns: Floats,
    slack: Floats,
    forms: Floats,
    growth: float,
    members: Floats,  # (sets, n): 0 or 1
    shifts: Floats,  # (sets,)
    ahead: bool,
    results: Floats,  # (sets, n) if `ahead`, and otherwise (sets, 1)
    remainders: Floats,  # and the next two: see `extend_span`
    pivots: Floats,
    skipped: Indices,
    gram: Floats,  # (width, width), and the next three: scratch space
    factor: Floats,
    solved: Floats,
    scores: Floats,
) -> None:
    """Lower `results` to each row's score if `ahead`, or else to the share of a shift that holds.

    A bound must hold under every form, so the least over the forms is taken.
    """
    n = len(rows)
    for k in range(len(members)):
        gram_of(rows, members[k], gram)
        rank = 0
        for i in range(n):
            if rank < len(pivots) - 1 and members[k, i] > 0:
                rank = extend_span(remainders, pivots, skipped, rank, i)
        skip = skipped[rank]
        for g in range(len(forms)):
            form = forms[g]
            if ahead:
                negative = factorise(gram, form, slack, shifts[k], growth, n, skip, factor)
                if negative >= 0:
                    look_ahead(factor, negative, columns, 1.0, solved, scores)
                    overwrite_outside(remainders, rank, scores, 0.0)
                if negative != DEFINITE:
                    for i in range(n):
                        results[k, i] = min(results[k, i], scores[i] if negative >= 0 else 0.0)
                continue
            low, high, share = 0.0, results[k, 0], results[k, 0]
            for _ in range(BISECTIONS + 1):
                shift = share * shifts[k]
                if factorise(gram, form, slack, shift, LEAST_GROWTH, n, skip, factor) == DEFINITE:
                    low = share
                else:
                    high = share
                if low == high:
                    break
                share = (low + high) / 2
            results[k, 0] = low


def _tested(design: Design, members: Mask, shifts: Floats, ahead: bool, results: Floats) -> Floats:
    width, padded = design.columns.shape
    _test_sets(
        design.rows, design.columns, design.slack, design.forms, design.growth,
        members.astype(np.float64, order="C"), shifts, ahead, results, *design.empty_span(),
        np.zeros((width, width)), np.zeros((width, width)), np.zeros((width, padded)),
        np.zeros(padded),
    )  # fmt: skip
    return results


def proved_shares(design: Design, members: Mask, shifts: Floats) -> Floats:
    """Return a share, from 0 to 1, of each set's shift that its sum of squares surely reaches."""
    return _tested(design, members, shifts, False, np.ones((len(members), 1)))[:, 0]


def row_scores(design: Design, members: Mask, shifts: Floats) -> Floats:
    """Return the scores of `look_ahead`, (sets, n). At 1 or more, set and row reach the shift."""
    return _tested(design, members, shifts, True, np.full(members.shape, math.inf))
