"""The kernel that walks the tree of kept rows, depth first.

The rows lie on a circle. By the cycle lemma, every set of h of the n rows has a starting row from
which each arc of length L holds at least ⌈L h / n⌉ of its members. There is one root for each
starting row and each form of the norm, and it covers only the sets that meet those quotas. So few
rows can be dropped before enough are kept for a bound, and that is where a plain tree grows.

A node at depth k keeps k rows. It picks a free row, visits the child that keeps it, drops it, and
picks again, until some quota can no longer be met.
"""

import numpy as np

from planefit.numerics import Floats, Indices
from planefit_plugins.engines.compiled import kernel
from planefit_plugins.engines.search.rows.bounds import (
    DEFINITE,
    extend_span,
    factorise,
    gram_of,
    look_ahead,
    overwrite_outside,
)
from planefit_plugins.engines.search.rows.design import Design

DROPPED, FREE, KEPT = 0, 1, 2
# The entries of `cursor`.
ROOT, DEPTH, STEPS = 0, 1, 2
# Lawson's reweightings at an inner node, which inherits its parent's weights, and at a full set.
_INNER_ROUNDS, _FINAL_ROUNDS = 1, 100
# No weight falls below this share of an even one, so that the Gram matrix stays regular.
_LEAST_SHARE = 1e-3
# These steer the branching, and were tuned on R's regression tables. Every score is raised by the
# first. The second is the score of a row that brings a new level of a factor: once it is kept,
# the other rows of that level can be scored.
_BASE_SCORE, _NEW_LEVEL_SCORE = 0.1, 0.5


@kernel
def _pick(status: Indices, scores: Floats, depth: int, start: int, quotas: Indices) -> int:
    """Return the free row to branch on, or −1 if the quotas cannot be met.

    A high score makes the child that keeps the row easy to close. A row on an arc with few rows
    to spare leaves few other children.
    """
    n = len(quotas)
    alive = 0
    for i in range(n):
        alive += status[depth, i] != DROPPED
    best, best_merit, spare = -1, 0.0, n
    for place in range(n - 1, -1, -1):
        row = start + place - n * (start + place >= n)
        spare = min(spare, alive - quotas[place])
        if spare < 0:
            return -1
        merit = (scores[depth, row] + _BASE_SCORE) / (1 + spare) ** 2
        if status[depth, row] == FREE and merit >= best_merit:
            best, best_merit = row, merit
        alive -= status[depth, row] != DROPPED
    return best


@kernel
def _reweight(rows: Floats, factor: Floats, negative: int, weights: Floats, theta: Floats) -> None:
    """Take Lawson's step: multiply each weight by the row's |residual|, and make them sum to 1.

    The residuals are those of θ = L⁻ᵀe_k, for the negative pivot k. Under one direction that is
    the weighted least squares fit. Any weights give a valid bound, so this needs no allowance.
    """
    theta[negative] = 1.0
    for j in range(negative - 1, -1, -1):
        theta[j] = 0.0
        for k in range(j + 1, negative + 1):
            theta[j] -= factor[k, j] * theta[k]
    total, count = 0.0, 0
    for i in range(len(weights)):
        if weights[i] > 0:
            residual = 0.0
            for j in range(negative + 1):
                residual += rows[i, j] * theta[j]
            pull = weights[i] * abs(residual)
            weights[i] = pull if 1e-100 < pull < 1e100 else 1e-100
            total += weights[i]
            count += 1
    for i in range(len(weights)):
        if weights[i] > 0:
            weights[i] = (1 - _LEAST_SHARE) * weights[i] / total + _LEAST_SHARE / count


@kernel
def _walk(
    rows: Floats,  # (n, width)
    columns: Floats,  # (width, padded): `rows` transposed, and padded with zeros
    slack: Floats,  # (width,)
    forms: Floats,  # (forms, width, width)
    growth: float,
    shift: float,
    minimax: bool,
    quotas: Indices,  # (n,): how many of the first 1, 2, … rows from the start must be kept
    limit: int,
    cursor: Indices,  # (3,)
    status: Indices,  # (h + 1, n), and the next three: the nodes on the path from the root
    scores: Floats,  # (h + 1, padded)
    weights: Floats,  # (h + 1, n), used under `minimax`
    grams: Floats,  # (h + 1, width, width)
    ranks: Indices,  # (h + 1,): of the discrete columns
    remainders: Floats,  # (discrete + 1, discrete, n), and the next two: see `extend_span`
    pivots: Floats,  # (discrete + 1,)
    skipped: Indices,  # (discrete + 1, width)
    factor: Floats,  # (width, width), and the next two: scratch space
    solved: Floats,  # (width, padded)
    theta: Floats,  # (width,)
) -> bool:
    """Go on from `cursor` for about `limit` visits and factorisations, or to the tree's end.

    Return True on reaching a full set that no bound closes, which is then in `status[h]`. The cost
    of a set is its largest square if `minimax`, and otherwise its sum of squares. `shift` may be
    lowered between calls. The root's entries of `scores`, `weights`, `grams` and `ranks` are 0.
    """
    (n, width), kept, discrete = rows.shape, quotas[-1], len(pivots) - 1
    root, depth, steps, full = cursor[ROOT], cursor[DEPTH], 0, False
    while steps < limit and root < n * len(forms) and not full:
        if depth < 0:
            depth = 0
            for i in range(n):
                status[0, i] = FREE
        # The forms take turns, so that the first roots are a fair sample of the work.
        row = _pick(status, scores, depth, root // len(forms), quotas)
        if row < 0:
            depth -= 1
            root += depth < 0
            continue
        steps += 1
        size, form = depth + 1, forms[root % len(forms)]
        for i in range(n):
            status[size, i] = status[depth, i]
            scores[size, i] = 0.0
        status[depth, row], status[size, row] = DROPPED, KEPT

        rank = ranks[depth]
        if rank < discrete:
            rank = extend_span(remainders, pivots, skipped, rank, row)
        # Fewer rows than this lie on some hyperplane.
        ranks[size], fewest = rank, width - discrete + rank
        gram, skip = grams[size], skipped[rank]

        negative, weight, bounded = DEFINITE, 1.0, size + 1 >= fewest
        if minimax:
            # max r² ≥ Σ ω r² if Σ ω ≤ 1. The new row gets an even share, and so would the next.
            weight = 1 / (size + 1)
            for i in range(n):
                weights[size, i] = weights[depth, i] * (1 - 1 / size)
            weights[size, row] = 1 / size
            rounds = _FINAL_ROUNDS if size == kept else _INNER_ROUNDS * (size >= fewest)
            for turn in range((rounds + 1) * bounded):
                gram_of(rows, weights[size], gram)
                # The last turn leaves room for the next row's share, which is tested below.
                room = 1 - weight if turn == rounds and size < kept else 1.0
                negative = factorise(gram, form, slack, shift / room, growth, n, skip, factor)
                steps += 1
                if negative < 0:
                    break
                if turn < rounds:
                    _reweight(rows, factor, negative, weights[size], theta)
            weight /= 1 - weight
        else:
            for j in range(width):
                for k in range(j + 1):
                    gram[j, k] = grams[depth, j, k] + rows[row, j] * rows[row, k]
            if bounded:
                negative = factorise(gram, form, slack, shift, growth, n, skip, factor)
                steps += 1

        if bounded and negative == DEFINITE:
            continue
        if size == kept:
            full = True
            continue
        if negative >= 0:
            look_ahead(factor, negative, columns, weight, solved, scores[size])
            overwrite_outside(remainders, rank, scores[size], _NEW_LEVEL_SCORE)
            for i in range(n):
                if scores[size, i] >= 1 and status[size, i] == FREE:
                    status[size, i] = DROPPED
        depth = size
    cursor[ROOT], cursor[DEPTH], cursor[STEPS] = root, depth, steps
    return full


class Walk:
    """The kernel's arrays, which hold its place between calls."""

    def __init__(self, design: Design, kept: int, *, minimax: bool) -> None:
        (n, width), padded = design.rows.shape, design.columns.shape[1]
        self.design, self.minimax, self.roots = design, minimax, n * len(design.forms)
        self.quotas = -(-np.arange(1, n + 1, dtype=np.intp) * kept // n)
        self.cursor = np.array([0, -1, 0], dtype=np.intp)
        self.status = np.zeros((kept + 1, n), dtype=np.intp)
        self.path = (
            np.zeros((kept + 1, padded)),
            np.zeros((kept + 1, n)),
            np.zeros((kept + 1, width, width)),
            np.zeros(kept + 1, dtype=np.intp),
        )
        self.span = design.empty_span()
        self.scratch = np.zeros((width, width)), np.zeros((width, padded)), np.zeros(width)

    @property
    def share_done(self) -> float:
        """The share of the roots that are closed."""
        return int(self.cursor[ROOT]) / self.roots

    def advance(self, shift: float, limit: int) -> tuple[int, Indices | None]:
        """Take about `limit` steps. Return how many, and the rows of any full set reached."""
        design = self.design
        full = _walk(
            design.rows, design.columns, design.slack, design.forms, design.growth, shift,
            self.minimax, self.quotas, limit, self.cursor, self.status,
            *self.path, *self.span, *self.scratch,
        )  # fmt: skip
        return int(self.cursor[STEPS]), np.flatnonzero(self.status[-1] == KEPT) if full else None
