"""Cuts from convex regressions on chosen rows, and the boxes that they close.

The regression on a set of rows gives a dual vector u. The numerator is then at least |u·r| wherever
those rows are the kept ones, or indeed wherever the kept rows include u's support.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import planefit
from planefit.numerics import EPS, Floats, Indices, Mask
from planefit_plugins.engines.convex.duality import dual_gauge
from planefit_plugins.engines.convex.losses import Ranked
from planefit_plugins.engines.convex.solve import solve
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.options import options_of
from planefit_plugins.engines.search.boxes.records import Record
from planefit_plugins.engines.search.boxes.space import Space

_GAP = 1e-9
# Multipliers below this share of the largest are the solver's rounding, not part of the support.
_NEGLIGIBLE = 1e-13
# A box may span several facets of a polyhedral ball, and each needs its own regression.
_DIRECTIONS = 3


@dataclass(frozen=True, eq=False)
class Cut:
    """F(θ) ≥ |slope·θ| − errors·|θ| − row_error × max |θ_j|, for the numerator F.

    A cut that uses the inequalities' multipliers is `signed`: it holds without the bars.
    """

    support: Indices
    slope: Floats
    errors: Floats
    row_error: float
    along: Floats
    signed: bool


class Coverage:
    """Where a cut closes a box. N is at most the largest of some pieces, taken one by one."""

    def __init__(self, space: Space, box: Record, root: float) -> None:
        self.centre, self.half = box["centre"][: space.width], box["half"][: space.width]
        self.pieces, errors = space.overestimators(box)
        self._targets, self._errors = root * self.pieces, root * errors
        self._known: dict[Cut, Mask] = {}

    def __call__(self, cut: Cut) -> Mask:
        """Say for each piece u whether the cut exceeds root × u·θ throughout the box."""
        if cut not in self._known:
            sizes = np.abs(self.centre) + self.half
            sign = 1.0 if cut.signed else np.copysign(1.0, self.centre @ cut.slope)
            margins = sign * cut.slope - self._targets
            errors = self._errors + cut.errors @ sizes + cut.row_error * sizes.max()
            errors += 64 * EPS * np.abs(self._targets) @ sizes
            self._known[cut] = margins @ self.centre - np.abs(margins) @ self.half > errors
        return self._known[cut]


@dataclass
class Cuts:
    """The cuts of one task."""

    space: Space
    #: The convex criterion on the kept rows.
    criterion: planefit.Weights
    meter: Meter
    #: Called with the optimum of each new regression, as a θ of the frame, and its p-th root.
    found: Callable[[Floats, float], None]
    #: The work that the first choice is expected to cost.
    expected_work: float
    #: The cuts of each choice of rows, and those with so small a support that others share them.
    _by_choice: dict[bytes, list[Cut]] = field(default_factory=dict)
    _small: list[Cut] = field(default_factory=list)
    _tried: int = 0
    _spent: float = 0.0

    @property
    def typical_work(self) -> float:
        """The work that a choice has cost so far. It falls as cuts are used again."""
        return (self._spent + self.expected_work) / (self._tried + 1)

    def cover(self, factors: Floats, covers: Coverage) -> Mask | None:
        """Close a box for one choice, in which each residual counts times its factor.

        Return the rows that this uses, or None if it fails.
        """
        before = self.meter.total
        self.meter.tick(25 + len(self._small), 8 * len(factors))
        # A cryptographic digest stands for the choice, which may have 100,000 rows.
        key = hashlib.blake2b(factors.tobytes(), digest_size=16).digest()
        own = self._by_choice.setdefault(key, [])
        covered = np.zeros(len(covers.pieces), dtype=bool)
        support = np.zeros(len(factors), dtype=bool)

        def completes(cut: Cut) -> bool:
            if (gain := covers(cut) & ~covered).any():
                covered[gain] = support[cut.support] = True
            return bool(covered.all())

        shared = (cut for cut in self._small if factors[cut.support].all())
        done = any(map(completes, own)) or any(map(completes, shared))
        space, signed = self.space, "inequalities" in self.space.frame.problem.options
        start = space.change @ covers.centre
        for _ in range(0 if done else _DIRECTIONS if len(covers.pieces) > 2 else 1):
            piece = np.where(covered, -np.inf, covers.pieces @ covers.centre).argmax()
            along = space.along(int(piece), start)
            if along @ start[1:] > 0 and not any(_same_line(along, cut, signed) for cut in own):
                own.append(self._regress(factors, start, along))
                if done := completes(own[-1]):
                    break
        self._tried += 1
        self._spent += self.meter.total - before
        return support if done else None

    def _regress(self, factors: Floats, start: Floats, along: Floats) -> Cut:
        rows, criterion, frame = np.flatnonzero(factors), self.criterion, self.space.frame
        design = frame.design[rows] * factors[rows, None]
        self.meter.tick(500, 10 * design.size)
        solved = solve(design, start, along, Ranked(criterion), _GAP, self.meter)
        theta, dual = solved.theta, solved.minorant.dual
        options, leaning = options_of(frame), None
        if options is not None and not (options := options.without_angles()).meets(theta):
            loss = Ranked.of(criterion, penalised=False)
            solved = solve(design, start, along, loss, _GAP, self.meter, options)
            if solved.minorant.slope.any():
                theta, dual, leaning = solved.theta, solved.minorant.dual, solved.minorant
        self.found(theta, float(criterion.root(design @ theta) / frame.dual_norm(theta[1:])))
        dual = np.where(np.abs(dual) > _NEGLIGIBLE * np.abs(dual).max(), dual, 0.0)
        rounding = (np.count_nonzero(dual) + 64) * EPS
        gauge = (dual_gauge(dual, criterion) or 1.0) * (1 + rounding)
        dual /= gauge
        slope, errors = dual @ design, rounding * np.abs(dual) @ np.abs(design)
        if leaning is not None:
            # The inequalities' part is never positive at an allowed θ.
            slope, errors = slope + leaning.slope / gauge, errors + leaning.errors / gauge
        row_error = float(np.abs(dual) @ (self.space.row_errors[rows] * factors[rows]))
        cut = Cut(
            rows[dual != 0], *self.space.pulled(slope, errors), row_error, along, bool(leaning)
        )
        if criterion.quantile:
            self._small.append(cut)
        return cut


def _same_line(along: Floats, cut: Cut, signed: bool) -> bool:
    apart = min(np.abs(along - sign * cut.along).max() for sign in (1, 1 if signed else -1))
    return bool(apart <= _GAP * np.abs(along).max())
