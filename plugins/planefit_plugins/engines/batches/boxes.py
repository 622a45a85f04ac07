"""Proofs for a batch of small sets: the box search's own kernel, with its arguments made in bulk.

For one small set, building the frame and the kernel's arguments takes several times as long as the
walk. Here that is done for all the sets at once, for the kernel's plainest case: trimmed or
truncated squares, along one axis or under a Euclidean norm. Each set then gets one walk over each
face. A set that needs anything more, such as closing a stalled box, is given up to the full search.
"""

import math

import numpy as np

import planefit
from planefit.numerics import EPS, Floats
from planefit_plugins.engines.batches.concentration import Squares, best_rows
from planefit_plugins.engines.batches.kernels import concentrate
from planefit_plugins.engines.batches.squares import Spheres
from planefit_plugins.engines.search.boxes import records
from planefit_plugins.engines.search.boxes.bounds.moment import walk
from planefit_plugins.engines.search.boxes.cost import expected_work
from planefit_plugins.engines.search.boxes.objective import FOLD_SIZE, complete_setups
from planefit_plugins.engines.search.boxes.walker import TICK

# A set is given up after this multiple of the work that such a search is expected to take.
_PATIENCE = 5.0
# The most concentration steps from a better hyperplane that the walk finds.
_STEPS = 30
# The work that such a descent counts as, so that a set which keeps finding them also ends.
_DESCENT_WORK = 30e-6
# The root mean square of the last column on the kept rows. On generated patches this takes a sixth
# fewer boxes than 1 does.
_LAST_COLUMN = 0.5
# In choosing the principal axes, a whitened row is pulled in to at most this size, as in `Frame`.
_FAR = 50.0


def prove_all(batch: planefit.Batch, settings: planefit.Settings) -> planefit.Candidates:
    """Return each set's best hyperplane, with a bound that is 0 if the set was given up."""
    problem, criterion = batch.problem, Squares.of(batch.problem)
    assert criterion is not None
    # The walk finds what so few starts miss.
    marks = best_rows(batch, criterion, 4 * 2**problem.d, settings.seed)
    ball, v = criterion.solved(batch, marks)
    rows, setups, factors = _arguments(batch, criterion, ball, v, marks)
    prover = _Prover(problem, criterion, settings.tol)
    bounds, first = np.zeros(len(marks)), marks.copy()
    for i in np.flatnonzero(np.isfinite(rows).all(axis=(1, 2))):
        bounds[i] = prover.prove(rows[i], setups[i : i + 1], factors[i], marks[i])
    if (marks != first).any():
        ball, v = criterion.solved(batch, marks)
    return ball.planes(v, bounds)


def _arguments(
    batch: planefit.Batch, criterion: Squares, ball: Spheres, v: Floats, marks: Floats
) -> tuple[Floats, records.Records, Floats]:
    """Return each set's `Arrays.rows`, its setup, and the A with N(θ) = ‖A θ‖₂.

    The coordinates are white on the marked rows, and the last is the residual from v, as in a
    `Frame` about the incumbent. Distances are in the kernel's units, in which N of v is 1; the
    setup's `threshold` holds the user's unit of distance, in those.
    """
    (m, d, n), width = batch.columns.shape, batch.problem.d + 1
    offsets = batch.columns - ball.anchors[:, :, None]
    # A Householder reflection turns v into the last axis. It is orthogonal, and the matrices were
    # measured to be regular, so the faces cover every hyperplane.
    mirror = v / np.linalg.norm(v, axis=1, keepdims=True)
    mirror[:, -1] += np.copysign(1.0, mirror[:, -1])
    turns = np.eye(d) - mirror[:, :, None] * mirror[:, None, :] / np.abs(mirror[:, -1:, None])
    turns *= np.sqrt(marks.sum(axis=1))[:, None, None]
    turns[:, :, -1] *= _LAST_COLUMN
    others = (ball.matrices @ turns[:, :, :-1]).swapaxes(1, 2) @ offsets
    others /= np.maximum(np.abs(others).max(axis=1, keepdims=True) / _FAR, 1.0)
    axes = np.linalg.eigh(np.nan_to_num(others @ others.swapaxes(1, 2)))[1]
    turns[:, :, :-1] = turns[:, :, :-1] @ axes
    matrices, levels = ball.matrices @ turns, (ball.levels[:, None] @ turns)[:, 0]

    rows = np.ones((m, width + 2, n))
    rows[:, 1:width] = matrices.swapaxes(1, 2) @ offsets + levels[:, :, None]
    # The errors of `Frame.rounding`, and then of the kernel's own arithmetic, as in `Space`.
    sizes = (np.abs(matrices).sum(axis=2)[:, None] @ np.abs(offsets))[:, 0]
    errors = (d + 2) * EPS * (sizes + 1 + np.abs(levels).sum(axis=1, keepdims=True))
    errors += (width + 4) * EPS * np.abs(rows[:, :width]).sum(axis=1)
    rows[:, records.ROW_ERROR] = errors

    factors = np.zeros((m, len(criterion.factor), width))
    factors[:, :, 1:] = criterion.factor @ matrices
    units = np.linalg.norm(factors[:, :, -1], axis=1)
    factors /= units[:, None, None]
    slips = (d + 4 + 8 * width) * EPS * np.abs(criterion.factor) @ np.abs(matrices)
    setups = np.zeros(m, dtype=records.SETUP)
    setups["width"], setups["p"] = width, 2.0
    complete_setups(setups, n)
    setups["kept"], setups["capped"] = criterion.kept, not criterion.kept
    setups["threshold"], setups["exponent"], setups["coarse"] = units, 2.0, math.inf
    setups["factors"][:, records.DUAL_NORM, : factors.shape[1], :width] = factors
    setups["errors"][:, records.DUAL_NORM, 1:width] = np.linalg.norm(slips, axis=1) / units[:, None]
    setups["ranks"][:, records.DUAL_NORM] = factors.shape[1]
    setups["lengths"][:, :width] = np.linalg.norm(factors, axis=1)
    setups["fold_error"] = FOLD_SIZE * np.vecdot(errors, marks) / marks.sum(axis=1)
    return rows, setups, factors


class _Prover:
    """The memory of a walk, which one set after another uses."""

    def __init__(self, problem: planefit.Problem, criterion: Squares, tol: float) -> None:
        self.criterion, self.ratio, self.width = criterion, 1 - tol / 2, problem.d + 1
        self.limit = _PATIENCE * expected_work(problem) / TICK
        width, self.scratches = self.width, records.new_scratch()
        room = np.empty((width + 2, problem.n))
        self.arrays = records.allocate(room, np.zeros((2, 0, width)), None, np.empty((0, 0)))
        # On each face one entry of θ is 1, and the others range over ±1. The incumbent's is first.
        self.faces = np.zeros(width, dtype=records.BOX)
        self.faces["face"], self.faces["centre"][:, :width] = np.arange(width), np.eye(width)
        self.faces["half"][:, :width] = 1 - np.eye(width)
        self.faces["tau"], self.faces["undecided"] = 1.0, problem.n
        self.faces["active"] = problem.n
        self.faces["start"] = self.faces["sums"] = self.faces["norm_depth"] = -1

    def prove(self, rows: Floats, setups: records.Records, factor: Floats, marks: Floats) -> float:
        """Return a lower bound for one set. A better fit than its incumbent changes `marks`."""
        criterion, setup, width = self.criterion, setups[0], self.width
        unit = float(setup["threshold"])
        setup["threshold"] = threshold = criterion.threshold * unit
        # The walk's result must not depend on what the last set left behind.
        self.scratches.view(np.uint8).fill(0)
        scratch, arrays = self.scratches[0], (rows, *self.arrays[1:])
        scratch["limit"], best = self.limit, math.inf

        def descend(theta: Floats) -> None:
            nonlocal best
            (root,), kept = concentrate(
                rows[:width], factor, criterion.kept, threshold, theta[None].copy(), _STEPS
            )
            if root < best:
                best, marks[:] = root, kept[0]
                cutoff = best * math.sqrt(self.ratio)
                setup["cutoff"] = cutoff if criterion.kept else (cutoff / threshold) ** 2

        descend(np.eye(width)[-1])
        if not 0 < best < math.inf:
            return 0.0
        for face in self.faces[::-1]:
            self.arrays.stack[0] = face
            while (event := walk(setups, self.scratches, *arrays)) == records.FOUND:
                scratch["found"] = 0
                scratch["work"] += _DESCENT_WORK / TICK
                descend(scratch["trial"][:width])
            if event != records.FINISHED:
                return 0.0
        # Every box was closed at this cutoff or a higher one. The last factor allows for the
        # rounding of the change of units.
        return criterion.height * (best / unit) ** 2 * self.ratio * (1 - 1000 * EPS)
