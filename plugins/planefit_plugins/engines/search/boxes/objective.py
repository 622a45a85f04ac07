"""A problem as the kernels take it: which bound suits its criterion, and their arguments."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Literal, Self, TypeAlias

import numpy as np

import planefit
from planefit.numerics import EPS, TINY, Floats, Indices
from planefit_plugins.engines.applicability import is_extended
from planefit_plugins.engines.convex.classes.sides import margins
from planefit_plugins.engines.heuristics.extensions.classes import shortfalls
from planefit_plugins.engines.options import FrameOptions, options_of
from planefit_plugins.engines.search.boxes import records
from planefit_plugins.engines.search.boxes.cells import cells_of
from planefit_plugins.engines.search.boxes.records import BLOCK, MAX_WIDTH, Records
from planefit_plugins.engines.search.boxes.space import Space

Bound: TypeAlias = Literal["moment", "sweep", "ranks"]

#: A row is folded only if it is at most this many times the size of a typical one.
FOLD_SIZE = 100.0
# A large box is bounded from the grid of `cells` alone. The rows themselves are used once its
# half-widths average less than this share of a cell's side.
_COARSE = 0.5
# Of more rows than this, the kernels take the first few as a sample, so they are shuffled.
_SHUFFLED = 500
# A loss's table starts this many octaves below a typical ε^p, and has at most so many.
_OCTAVES_BELOW, _OCTAVES = 30, 160
# The relative step of the difference that gives the elasticity.
_STRETCH = 1e-4

_VECTORS = np.sin(np.arange(1.0, 1 + MAX_WIDTH * records.RANK) ** 2).reshape(MAX_WIDTH, -1)
_VECTORS /= np.linalg.norm(_VECTORS, axis=1, keepdims=True)


def bound_for(problem: planefit.Problem) -> Bound:
    """Return the module of `bounds` that is tightest for a criterion's structure."""
    if is_extended(problem):
        return "ranks"
    if not problem.ordered or problem.weights.head.constant:
        return "moment"
    # The sweep has no multipliers, which a penalty needs. The last rank is convex, and has cuts.
    inner = problem.weights.quantile and problem.weights.kept < problem.n
    return "sweep" if inner and problem.penalty is None else "ranks"


def complete_setups(setups: Records, n: int) -> None:
    """Fill in the fields that follow from the setups' `p` and the number of rows."""
    setups["vectors"] = _VECTORS
    setups["rounding"] = EPS * (min(n, BLOCK) + n / BLOCK + 64 + 8 * setups["p"])


@dataclass(frozen=True, eq=False)
class Objective:
    """The constant arguments of a walk. `records` describes them.

    Under λ, the table's one line is λ over its largest. Under a separable loss, its lines are knots
    in (ε / threshold)^p, the loss there, and a lower bound on its slope up to the next knot.
    """

    space: Space
    bound: Bound
    setups: Records
    rows: Floats
    linear: Floats
    table: Floats
    cells: Floats
    #: The objective that a kernel's 1 stands for: the largest λ, or the loss at the threshold.
    height: float
    #: The smallest relative gap that a search can prove, given the rounding errors of its bounds.
    least_gap: float
    #: On a flat, the total weight of the rows off it. Each costs the loss at the threshold.
    beyond: float
    #: The relative change of the kernels' sum for one of the objective. It is 1 but for an M-scale.
    elasticity: float = 1.0

    @classmethod
    def of(cls, frame: planefit.Frame, kept: Indices, tol: float, beyond: float = 0) -> Self:
        """Return it for a frame about the incumbent, white on the rows `kept`."""
        problem, setups = frame.problem, np.zeros(1, dtype=records.SETUP)
        bound, setup = bound_for(problem), setups[0]
        frame = _white_with_margin(frame, kept)
        options = options_of(frame)
        # A penalty has a sharp bound only on the last face, so the intercept gets none if its range
        # can be bounded.
        loss = _separable(frame)
        ranged = loss is None or loss.threshold < math.inf
        penalised = (
            options is not None and options.penalty and (ranged or not options.binds_intercept)
        )
        # Far from the rows, a signed criterion and N may vanish together.
        intercept = (
            bound == "sweep" or bool(penalised) or (problem.ordered and problem.weights.signed)
        )
        space = Space.of(frame, kept, _typical(frame, loss), intercept=intercept)
        setup["width"], setup["levels"] = space.width, space.levels
        setup["lengths"][: space.width], setup["first_order"] = space.lengths, bound == "sweep"
        distances, row_weights = np.abs(frame.design[:, -1]) / frame.unit, np.ones(1)
        if problem.classes is not None:
            distances = shortfalls(frame, np.eye(space.width)[-1] / frame.unit, np.ones(()))
            setup["one_sided"], row_weights = True, margins(problem) * space.unit
        sizes = np.array([distances, distances + space.row_errors / space.unit])
        if loss is not None:
            table, height = _tabulate(loss, setup, distances, tol)
            setup["threshold"] *= space.unit
            setup["capped"] = loss.threshold < math.inf
            setup["p"], losses = loss.p, problem.loss(sizes) + beyond * height
            row_weights = np.asarray(loss.sample_weight)
        else:
            weights = problem.weights
            height, losses = float(weights.lambdas.max()), weights.value(sizes)
            table = weights.lambdas[None] / height
            setup["p"], setup["kept"], setup["skipped"] = weights.p, weights.kept, weights.skipped
            if len(negative := np.flatnonzero(table[0] < 0)):
                setup["first_negative"], setup["last_negative"] = negative[[0, -1]]
                setup["negative"] = -table[0, negative].sum()
                losses[1] = weights.extreme(sizes[1], np.maximum(2 * sizes[0] - sizes[1], 0.0))
        complete_setups(setups, problem.n)
        setup["fold_error"] = FOLD_SIZE * np.median(space.row_errors[kept[:: 1 + len(kept) // 99]])
        _add_norm(space, setup)
        linear = np.zeros((2, 0, space.width))
        if options is not None:
            linear = _add_options(space, options, setup)
            losses += options.penalty_cost(np.eye(space.width)[-1])
            setup["lengths"][: space.width] += _sensitivities(space, options, losses[0])
        elasticity = _elasticity(problem, loss, distances)
        gap = max(3 * (losses[1] / losses[0] - 1), 500 * setup["rounding"] / elasticity)
        least_gap = float(gap) if gap < 0.75 else 0.75
        rows = _rows(space, bound, row_weights)
        cells, side = cells_of(rows) if bound == "moment" else (np.empty((0, 0)), 0.0)
        setup["coarse"] = _COARSE * side * (space.width - 1) if side else math.inf
        return cls(
            space, bound, setups, rows, linear, table, cells, height, least_gap, beyond, elasticity
        )

    @property
    def p(self) -> float:
        """The power to which distances are raised."""
        return float(self.setups["p"][0])

    @property
    def m_scale(self) -> planefit.MScale | None:
        """The criterion if it is an M-scale. The cutoff then sets the threshold of its loss."""
        criterion = self.space.frame.problem.criterion
        return criterion if isinstance(criterion, planefit.MScale) else None

    def arrays(self) -> records.Arrays:
        """Return the arguments of a new walk."""
        setup, plain = self.setups[0], options_of(self.space.frame) is None and not self.cells.size
        plain = plain and self.bound == "moment" and setup["p"] == 2 and not setup["knots"]
        plain = plain and setup["exponent"] == 2
        classes = self.space.frame.problem.classes
        cells = None if classes is not None and classes.margin else self.cells
        return records.allocate(self.rows, self.linear, None if plain else self.table, cells)

    @property
    def outside(self) -> float:
        """A bound on the objective of the hyperplanes that no box covers.

        If a bound on the intercept may keep a hyperplane away from the rows, and the intercept has
        no face, then those that pass beyond the threshold of every row are left out.
        """
        frame, options = self.space.frame, options_of(self.space.frame)
        if frame.problem.ordered or not (self.space.levels and options and options.binds_intercept):
            return math.inf
        if self.m_scale is not None:
            return math.inf  # their scale is above the incumbent's, whose threshold that is
        return float(self.height * self.rows[records.WEIGHT].sum() * (1 - len(frame.design) * EPS))

    @property
    def walk(self) -> Callable[..., int]:
        """The kernel that bounds the boxes."""
        return import_module(f"{__package__}.bounds.{self.bound}").walk

    def set_cutoff(self, setups: Records, cutoff: float) -> None:
        """Make a walk close only boxes in which no hyperplane has an objective below `cutoff`."""
        setup, penalty = setups[0], self.space.frame.problem.penalty
        # Enough for the rounding of 1 / p, at any size of the objective.
        cutoff *= 1 + 1000 * EPS
        if (m_scale := self.m_scale) is not None:
            # No scale is below the cutoff where the loss at that scale reaches the target.
            setup["threshold"], cutoff = self.radius(cutoff), m_scale.target * (1 + 1000 * EPS)
        setup["alpha"] = 0.0 if penalty is None else penalty.alpha / cutoff
        setup["cutoff"] = self.root(cutoff) if setup["kept"] else cutoff / self.height

    def root(self, objective: float) -> float:
        """Return the p-th root of an objective under λ, as the kernels measure it."""
        inverse = 1 / self.p
        return float(objective**inverse / self.height**inverse * self.space.unit)

    def radius(self, objective: float) -> float:
        """Bound the kept residuals of a hyperplane with N = 1 and a lower objective."""
        problem = self.space.frame.problem
        criterion = problem.criterion
        if isinstance(criterion, planefit.SeparableLoss):
            return criterion.threshold * self.space.unit * (1 + 1e-12)
        if isinstance(criterion, planefit.MScale):
            return criterion.at_scale(objective).threshold * self.space.unit * (1 + 1e-12)
        tail = problem.weights.least_tail / self.height
        return self.root(objective / tail) * (1 + 1e-12) if tail else math.inf


def _white_with_margin(frame: planefit.Frame, kept: Indices) -> planefit.Frame:
    """Whiten a frame anew if there is a margin, through which N moves the rows' sizes too."""
    problem = frame.problem
    if problem.classes is None or not problem.classes.margin or frame.design.shape[1] < 3:
        return frame
    norm = problem.classes.margin * problem.lengths[:, None] * frame.matrix
    rows = np.vstack([frame.design[kept] / math.sqrt(len(kept)), np.pad(norm, ((0, 0), (1, 0)))])
    return frame.whitened(rows, slice(1, -1))


def _separable(frame: planefit.Frame) -> planefit.SeparableLoss | None:
    """Return the loss that the kernels sum, if any. An M-scale's is at the incumbent's scale."""
    criterion = frame.problem.criterion
    if isinstance(criterion, planefit.MScale):
        return criterion.at_scale(
            max(float(criterion.value(frame.design[:, -1] / frame.unit)), TINY)
        )
    return criterion if isinstance(criterion, planefit.SeparableLoss) else None


def _elasticity(
    problem: planefit.Problem, loss: planefit.SeparableLoss | None, distances: Floats
) -> float:
    """Return `Objective.elasticity` at the incumbent. For an M-scale it is d log Σρ / d log ε."""
    if loss is None or not isinstance(problem.criterion, planefit.MScale):
        return 1.0
    rate = (loss.value(distances * (1 + _STRETCH)) / loss.value(distances) - 1) / _STRETCH
    return float(np.fmin(np.fmax(rate, EPS), 1.0))


def _typical(frame: planefit.Frame, loss: planefit.SeparableLoss | None) -> float:
    """Return the distance at which all the rows would cost as much as they do on the incumbent."""
    problem, distances = frame.problem, frame.design[:, -1] / frame.unit
    if loss is not None:
        return float(np.mean(np.minimum(np.abs(distances), loss.threshold))) * (
            loss.threshold < math.inf
        )
    if problem.classes is not None:
        return problem.classes.margin
    weights = problem.weights
    return float(weights.root(distances) / weights.total ** (1 / weights.p))


def _rows(space: Space, bound: Bound, weights: Floats | float) -> Floats:
    problem, n = space.frame.problem, len(space.design)
    rows = np.empty((space.width + 2, n))
    order = np.random.default_rng(0).permutation(n) if n > _SHUFFLED else np.arange(n)
    for line, values in zip(
        rows, [*space.design.T, space.row_errors, np.broadcast_to(weights, n)], strict=True
    ):
        values.take(order, out=line, mode="clip")
    if problem.classes is not None:
        rows[: space.width] *= -problem.classes.signs[order]  # the wrong side is positive
    if bound == "sweep":
        if problem.factors is not None:
            rows /= problem.factors[order]
        rows[0] = 0 if space.labels is None else space.labels[order]
    return rows


def _tabulate(
    loss: planefit.SeparableLoss, setup: records.Record, distances: Floats, tol: float
) -> tuple[Floats, float]:
    """Return a loss's table and its value at the threshold. Without one, a typical ε serves."""
    if (factor := loss.truncation_factor) is not None:
        setup["threshold"] = loss.threshold
        return np.zeros((3, 0)), factor * loss.threshold**loss.p
    typical = float(np.median(distances[distances > 0])) if distances.any() else 1.0
    setup["threshold"] = unit = loss.threshold if loss.threshold < math.inf else typical
    lowest = math.floor(max(loss.p * min(math.log2(typical / unit), 0), -900)) - _OCTAVES_BELOW
    highest = 0
    if loss.threshold == math.inf:
        highest = math.ceil(loss.p * (math.log2(max(distances.max(), unit) / unit) + 10))
    # Between two knots, the line falls short of the loss by about their relative distance squared.
    count = 2 ** min(math.ceil(-math.log2(tol) / 2) + 1, 14)
    octaves = 2.0 ** np.arange(lowest, min(highest, lowest + _OCTAVES) + 1)
    knots = np.outer(octaves[:-1], 1 + np.arange(count) / count).ravel()
    knots = np.concatenate([[0.0], knots, octaves[-1:]])
    height = float(loss.rho(np.array([unit]))[0])
    values = loss.rho(unit * knots ** (1 / loss.p)) / height
    # The secant over the next cell is no steeper than the loss anywhere before it.
    slopes = (np.diff(values) - 16 * loss.p * EPS * values[1:]) / np.diff(knots)
    setup["knots"], setup["octave"] = count, lowest
    return np.array([knots, values, np.append(np.maximum(slopes[1:], 0.0), [0.0, 0.0])]), height


def _add_factor(setup: records.Record, which: int, factor: Floats, errors: Floats) -> None:
    """Store A for the norm ‖A θ‖, with at most as many rows as θ has entries."""
    width = factor.shape[1]
    errors = np.sqrt((errors**2).sum(axis=0))
    if len(factor) > width:
        errors += 4 * factor.size * EPS * np.linalg.norm(factor, axis=0)
        factor = np.asarray(np.linalg.qr(factor, mode="r"))
    setup["factors"][which, : len(factor), :width] = factor
    setup["ranks"][which], setup["errors"][which, :width] = len(factor), errors


def _add_norm(space: Space, setup: records.Record) -> None:
    """Give the kernels N if it is a Euclidean or an ℓν norm. One axis is Euclidean, of rank 1."""
    problem = space.frame.problem
    factor = problem.residual.euclidean_factor(problem.d) if problem.axis is None else problem.axis
    if factor is not None:
        _add_factor(setup, records.DUAL_NORM, *space.on_normal(np.atleast_2d(factor)))
        setup["exponent"] = 2.0
    elif (form := problem.residual.scaled_exponent(problem.d)) is not None:
        scales, setup["exponent"] = form
        factor, errors = space.on_normal(np.diag(scales))
        setup["factors"][records.DUAL_NORM, : problem.d, : space.width] = factor
        # No ℓν norm of the errors exceeds their sum.
        setup["errors"][records.DUAL_NORM, : space.width] = errors.sum(axis=0)
        setup["ranks"][records.DUAL_NORM] = problem.d


def _sensitivities(space: Space, options: FrameOptions, objective: float) -> Floats:
    """Return the share by which a unit of each entry of θ may move an angle or the penalty."""
    normals, found = options.normals @ space.change, np.zeros(space.width)
    if options.constraints is not None:
        found += np.abs(normals).max(axis=0) / np.abs(normals[:, -1]).max()
    if (penalty := options.penalty) is not None:
        largest = (objective / penalty.alpha) ** (1 / options.degree)
        slopes = np.abs(np.delete(normals, penalty.response, axis=0)).sum(axis=0)
        found += slopes / (largest * abs(normals[penalty.response, -1]))
    return np.fmin(found, 1e30)


def _add_options(space: Space, options: FrameOptions, setup: records.Record) -> Floats:
    """Give the kernels the angles, and return `Arrays.linear`."""
    problem = space.frame.problem
    if (constraints := options.constraints) is not None:
        normals, errors = space.pulled(options.normals, options.normal_errors)
        size = np.abs(normals).max()
        # This covers the rounding of an axis, and the slack that core allows a normal.
        errors = np.sqrt(((errors + 64 * EPS * np.abs(normals)) ** 2).sum(axis=0))[None] / size
        for cone, across, along in (
            (constraints.within, records.WITHIN_ACROSS, records.WITHIN_ALONG),
            (constraints.outside, records.OUTSIDE_ACROSS, records.OUTSIDE_ALONG),
        ):
            if cone is not None:
                _add_factor(setup, across, cone.cosine * cone.across(normals.T / size).T, errors)
                _add_factor(setup, along, cone.sine * cone.axis[None] @ normals / size, errors)
    linear = np.array(space.pulled(-options.inequalities, options.inequality_errors))
    setup["inequalities"] = len(options.inequalities)
    if (penalty := problem.penalty) is not None:
        # Under the vertical residual, a coefficient is an entry of w over N, up to this factor.
        rows = np.delete(np.eye(problem.d), penalty.response, 0) * problem.lengths[penalty.response]
        coefficients = np.array(space.on_normal(rows))
        linear = np.concatenate([linear, coefficients], axis=1)
        setup["coefficients"], setup["degree"] = len(rows), options.degree
    return np.ascontiguousarray(linear)
