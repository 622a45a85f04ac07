"""The coordinates of a box search, and the boxes that cover them.

They are a frame's, changed once more: the frame's θ is `change @ θ`. The change gives each level
of a factor an intercept, and puts a cluster of outliers on an axis.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

import planefit
from planefit.numerics import EPS, Floats, Indices, sample_of
from planefit_plugins.engines.options import options_of
from planefit_plugins.engines.search.boxes.factors import by_level, levels_of
from planefit_plugins.engines.search.boxes.records import BOX, Record, Records
from planefit_plugins.engines.search.boxes.shear import shear_of

# A factor's indicators must be computed at least this well, for its intercepts' ranges to hold.
_INDICATOR_ERROR = 1e-4
# The last column is scaled anew if the distance that matters is this many of its units.
_LOOSE_FRAME = 8.0
# A ball with more extreme directions than this is treated like a smooth one.
_MAX_PIECES = 64


@dataclass(frozen=True, eq=False)
class Space:
    """Row i has the residual `design[i] @ θ`, to within row_errors[i] × max |θ_j|."""

    frame: planefit.Frame
    change: Floats  # (width, width)
    design: Floats  # (n, width)
    row_errors: Floats  # (n,)
    #: The first `levels` entries of θ are intercepts, and `labels` says which each row has.
    levels: int
    labels: Indices | None
    #: N of the incumbent. Here N is measured in this unit, so that it is near 1.
    unit: float

    @classmethod
    def of(
        cls,
        frame: planefit.Frame,
        kept: Indices,
        typical: float,
        *,
        intercept: bool,
        by_factor: bool = True,
    ) -> "Space":
        """Return the coordinates for a frame that is white on the rows `kept`.

        `typical` is the distance that matters to the objective. With `intercept`, the first entry
        stays an intercept even if there is no factor. Without `by_factor`, none is looked for.
        """
        problem, design = frame.problem, frame.design
        labels = levels_of(problem) if by_factor else None
        change, levels = np.eye(design.shape[1]), int(intercept or problem.fixed_point is not None)
        if labels is not None:
            change, levels = by_level(frame, labels, kept), int(labels.max()) + 1
        # The kept rows may lie far nearer than that, as when they share a value. Then the frame's
        # last column is too large, and every other hyperplane would be within rounding of singular.
        shrink = 1.0
        if _LOOSE_FRAME < typical * frame.unit < np.inf:
            shrink = 2.0 ** -round(float(np.log2(typical * frame.unit)))
            change[:, -1] *= shrink
        # A penalty has a sharp bound only where N is constant, as it is on the last face unsheared.
        if problem.penalty is None:
            slopes = shear_of(sample_of(design, 1000) @ change, levels)
            change = change if slopes is None else change - np.outer(change[:, -1], slopes)
        width, sizes = len(change), np.abs(change).sum(axis=1)
        row_errors = frame.rounding(sizes)
        if (sizes != 1).any() or labels is not None:
            row_errors += width * EPS * (np.abs(design) @ sizes)
            design = (change.T @ design.T).T
        if labels is not None:
            indicators = np.eye(levels)[labels] * frame.design[:, :1]
            row_errors += np.abs(design[:, :levels] - indicators).sum(axis=1)
            design[:, :levels] = indicators
            if not np.all(row_errors <= _INDICATOR_ERROR * frame.design[:, 0]):
                return cls.of(frame, kept, typical, intercept=intercept, by_factor=False)
        # The kernels' own arithmetic: a dot product, a scaling, and the ends of a range.
        row_errors += (width + 4) * EPS * np.abs(design).sum(axis=1)
        return cls(frame, change, design, row_errors, levels, labels, frame.unit * shrink)

    @property
    def width(self) -> int:
        """The number of entries of θ."""
        return len(self.change)

    def pulled(self, rows: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """Rewrite linear functions of the frame's θ, and each entry's error, for this θ.

        The errors also cover a kernel's arithmetic on the functions.
        """
        errors = errors + 8 * self.width * EPS * np.abs(rows)
        return rows @ self.change, errors @ np.abs(self.change)

    def on_normal(self, rows: Floats) -> tuple[Floats, Floats]:
        """Rewrite linear functions of the normal w, (k, d), in units of `unit`, as ones of θ."""
        rows = np.column_stack([np.zeros(len(rows)), rows / self.unit])
        return self.pulled(*self.frame.pulled(rows))

    def dual_norm(self, thetas: Floats) -> Floats:
        """Return N, mapping (..., width) to (...)."""
        return self.frame.dual_norm(thetas @ self.change[1:].T) / self.unit

    @cached_property
    def lengths(self) -> Floats:
        """N of each axis."""
        return self.dual_norm(np.eye(self.width))

    @cached_property
    def fingerprints(self) -> Floats:
        """A number for each row, which its copies share and other rows almost surely do not."""
        return np.vecdot(self.design, np.sqrt(np.arange(2.0, 2 + self.width)))

    @cached_property
    def has_copies(self) -> bool:
        """Whether some rows seem to be repeated."""
        return len(np.unique(self.fingerprints)) < len(self.design)

    @cached_property
    def _norm_errors(self) -> Floats:
        """The error of `dual_norm`, for a unit of each entry of θ."""
        problem = self.frame.problem
        return 4 * problem.lengths @ self.on_normal(np.eye(problem.d))[1]

    def linear_norm(self, box: Record) -> tuple[Floats, float]:
        """Return (u, gap), with u·θ − gap ≤ N(θ) ≤ u·θ on a box, from N's values alone.

        N is convex, so an affine function that clears it at the corners clears it everywhere. And
        N(c + δ) ≥ 2 N(c) − N(c − δ) turns that into a lower bound.
        """
        centre, half = box["centre"][: self.width], box["half"][: self.width]
        sides = np.flatnonzero(half * self.lengths)
        signs = _corners(len(sides))
        thetas = np.tile(centre, (len(signs) + 1, 1))
        thetas[1:, sides] += signs * half[sides]
        values = self.dual_norm(thetas)
        slopes = values[1:] @ signs / len(signs)
        error = self._norm_errors @ (np.abs(centre) + half) + 64 * EPS * values.max()
        height = (values[1:] - signs @ slopes).max() + error
        linear = np.zeros(self.width)
        linear[sides] = slopes / half[sides]
        # The face's entry is ±1, so it can carry the constant.
        linear[box["face"]] = (height - linear @ centre) * centre[box["face"]]
        error += 4 * self.width * EPS * np.abs(linear) @ (np.abs(centre) + half)
        linear[box["face"]] += error * centre[box["face"]]
        return linear, float(2 * (height - values[0]) + 6 * error)

    @cached_property
    def pieces(self) -> tuple[Floats, Floats] | None:
        """Rows u with N(θ) = max u·θ, and their entries' errors, if there are few."""
        problem = self.frame.problem
        if (problem.residual.extreme_point_count(problem.d) or np.inf) > _MAX_PIECES:
            return None
        directions = problem.residual.extreme_points(problem.d)
        return self.on_normal(np.vstack([directions, -directions]))

    def along(self, piece: int, theta: Floats) -> Floats:
        """Return the frame's direction of regression for one of `overestimators`, near its θ."""
        problem = self.frame.problem
        if self.pieces is None:
            return self.frame.direction(theta[1:])
        directions = problem.residual.extreme_points(problem.d)
        return np.vstack([directions, -directions])[piece] @ self.frame.matrix

    def overestimators(self, box: Record) -> tuple[Floats, Floats]:
        """Return rows u, each with an error, such that N(θ) ≤ max (u·θ + error) on a box."""
        if self.pieces is None:
            return self.linear_norm(box)[0][None], np.zeros(1)
        linear, errors = self.pieces
        return linear, errors @ (np.abs(box["centre"]) + box["half"])[: self.width]

    def may_be_vertical(self, box: Record) -> bool:
        """Say whether a box comes near N = 0, under a residual with one axis."""
        assert self.pieces is not None
        linear, width = self.pieces[0][0], self.width
        return bool(abs(linear @ box["centre"][:width]) <= 4 * np.abs(linear) @ box["half"][:width])

    def faces(self, radius: float) -> Records:
        """Return boxes that hold an optimum between them, the incumbent's last.

        Under λ, `radius` bounds the last kept residual of a better hyperplane where N is 1.
        """
        width, levels, options = self.width, self.levels, options_of(self.frame)
        # θ and −θ are one hyperplane, but only one of them meets the inequalities. Between two
        # classes they differ.
        signs = [1.0]
        if self.frame.problem.classes is not None:
            signs = [-1.0, 1.0]
        elif options is not None and len(options.inequalities):
            best = float(options.oriented(np.eye(width)[-1])[-1])
            signs = [-best, best]
        boxes = np.zeros((width - levels) * len(signs), dtype=BOX)
        boxes["face"] = np.tile(np.arange(levels, width), len(signs))
        boxes["half"][:, :levels], boxes["half"][:, levels:width] = self._spans(radius), 1.0
        each = np.arange(len(boxes)), boxes["face"]
        boxes["half"][each], boxes["centre"][each] = 0.0, np.repeat(signs, width - levels)
        boxes["tau"], boxes["norm_depth"], boxes["undecided"] = 1.0, -1, len(self.design)
        return boxes

    def _spans(self, radius: float) -> Floats:
        """Return the range of each intercept, as a power of two so that halving it is exact."""
        problem, options = self.frame.problem, options_of(self.frame)
        if not self.levels or problem.fixed_point is not None:
            return np.zeros(self.levels)
        # A row's residual is f·(intercept + z·v), and |z·v| is at most this.
        factors = self.frame.design[:, 0]
        half_ranges = np.abs(self.design[:, self.levels :]).sum(axis=1) / factors
        # An intercept that is free can be moved to its rows at no cost.
        spans = np.full(self.levels, half_ranges.max())
        if self.labels is not None:
            spans = np.array([half_ranges[self.labels == k].max() for k in range(self.levels)])
            spans = spans + 10 * _INDICATOR_ERROR * max(spans.max(), 1.0)
        elif not problem.ordered:
            if options is not None and options.binds_intercept:
                spans += radius * self.lengths.sum()
            spans += 1e-3 + (self.row_errors / factors).max() * max(spans[0], 1.0)
        elif problem.weights.signed:
            # It can be moved towards the rows until `Weights.reach` or an inequality stops it.
            spans += (self.row_errors / factors).max() * max(spans[0], 1.0)
            if problem.classes is not None:
                spans += problem.classes.margin * self.unit * self.lengths.sum()
            spans = np.maximum(spans, 1e-3) * problem.weights.reach(problem.factors)
            if options is not None and options.binds_intercept:
                rows, errors = self.pulled(options.inequalities, options.inequality_errors)
                binding = rows[:, 0] != 0
                ends = (np.abs(rows) + errors)[binding, 1:].sum(axis=1) / np.abs(rows[binding, 0])
                spans = np.maximum(spans, 2 * ends.max())
        else:
            # A better hyperplane is near each of its kept rows.
            kept = problem.weights.kept
            near = np.partition(half_ranges + radius * self.lengths.sum() / factors, -kept)[-kept]
            bound = options is not None and options.binds_intercept
            spans[0] = max(near if bound else min(near, spans[0]), 1e-3)
            error = np.partition(self.row_errors / factors, kept - 1)[kept - 1]
            spans += error * max(spans[0], 1.0)
        return 2.0 ** np.ceil(np.log2(spans * 1.001))


@cache
def _corners(count: int) -> Floats:
    """Return every choice of `count` signs."""
    return 1.0 - 2 * (np.arange(2**count)[:, None] >> np.arange(count) & 1)
