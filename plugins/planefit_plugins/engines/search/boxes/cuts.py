"""Cuts from convex regressions on chosen rows, and the boxes that they close.

The regression on a set of rows gives a dual vector u. The numerator is then at least |u·r| wherever
those rows are the kept ones, or indeed wherever the kept rows include u's support.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import planefit
from planefit_plugins.arrays import Floats, Indices, Mask
from planefit_plugins.engines.convex.duality import dual_gauge
from planefit_plugins.engines.convex.losses import Ranked
from planefit_plugins.engines.convex.solve import solve
from planefit_plugins.engines.meter import Meter, work
from planefit_plugins.engines.options import options_of
from planefit_plugins.engines.search.boxes.group import Group, corner_norms, corners, norm_axes
from planefit_plugins.engines.search.boxes.relaxation import SUM_ERROR

_GAP = 1e-9
# Multipliers below this share of the largest are the solver's noise, not part of the support.
_NEGLIGIBLE = 1e-13
# A group may span several facets of a polyhedral ball, and each needs its own regression.
_DIRECTIONS = 3


@dataclass(frozen=True, eq=False)
class Cut:
    """numerator ≥ |slope·θ| − slack. If it leans on the inequalities, that is without the bars."""

    support: Indices
    slope: Floats
    slack: float
    along: Floats
    signed: bool = False
    #: More slack, for each unit of |θ0|.
    level_slack: float = 0.0


class Coverage:
    """Which boxes of a group a cut closes. |slope·θ| − cutoff·N is concave where the sign holds."""

    def __init__(self, frame: planefit.Frame, group: Group, cutoff: float, start: Floats) -> None:
        self.group, self.start = group, start
        self._signs = corners(group.centres.shape[1], norm_axes(frame, group.face))
        self._targets = cutoff * corner_norms(frame, group, self._signs)
        self._known: dict[Cut, Mask] = {}

    def __call__(self, cut: Cut) -> Mask:
        if cut not in self._known:
            middle = self.group.centres @ cut.slope
            sides = np.ones(len(middle)) if cut.signed else np.copysign(1.0, middle)
            moves = self.group.halves * sides[:, None] * cut.slope
            # On the sides that N ignores, take the worse end outright.
            drop = np.abs(moves) @ (self._signs[0] == 0)
            drop += cut.level_slack * (np.abs(self.group.centres[:, 0]) + self.group.halves[:, 0])
            values = (sides * middle - drop - cut.slack)[:, None] + moves @ self._signs.T
            self._known[cut] = (values > self._targets).all(axis=1)
        return self._known[cut]


@dataclass
class Cuts:
    """The cuts of one search."""

    frame: planefit.Frame
    #: The convex criterion on the kept rows.
    criterion: planefit.Weights
    noise: Floats
    meter: Meter
    #: Called with the optimum of each new regression and its p-th root.
    found: Callable[[Floats, float], None]
    #: The cuts of each choice of rows, and those with so small a support that others share them.
    _by_choice: dict[bytes, list[Cut]] = field(default_factory=dict)
    _small: list[Cut] = field(default_factory=list)
    _tried: int = 0
    _spent: float = 0.0

    @property
    def typical_work(self) -> float:
        """The work that a choice has cost so far. It falls as cuts are used again."""
        return (self._spent + work(300, 100 * self.criterion.n)) / (self._tried + 1)

    def cover(self, factors: Floats, covers: Coverage, wanted: Mask) -> tuple[Mask, Mask]:
        """Return the wanted boxes that are closed if each residual counts times its factor.

        The rows that this uses are returned too.
        """
        before = self.meter.total
        self.meter.tick(25 + len(self._small), 8 * len(factors))
        # A cryptographic digest stands for the choice, which may have 100,000 rows.
        key = hashlib.blake2b(factors.tobytes(), digest_size=16).digest()
        own = self._by_choice.setdefault(key, [])
        covered, support = np.zeros(len(wanted), dtype=bool), np.zeros(len(factors), dtype=bool)

        def completes(cut: Cut) -> bool:
            if (gain := covers(cut) & wanted & ~covered).any():
                covered[gain] = support[cut.support] = True
            return bool(covered[wanted].all())

        shared = (cut for cut in self._small if factors[cut.support].all())
        done = any(map(completes, own)) or any(map(completes, shared))
        problem, start = self.frame.problem, covers.start
        faceted = problem.residual.extreme_point_count(problem.d) not in (None, 1)
        signed = "inequalities" in problem.options
        for _ in range(0 if done else _DIRECTIONS if faceted else 1):
            along = self.frame.direction(start[1:])
            if not any(_same_line(along, cut, signed) for cut in own):
                own.append(self._regress(factors, start, along))
                if completes(own[-1]):
                    break
            start = covers.group.centres[np.argmax(wanted & ~covered)]
        self._tried += 1
        self._spent += self.meter.total - before
        return covered, support

    def _regress(self, factors: Floats, start: Floats, along: Floats) -> Cut:
        rows, criterion = np.flatnonzero(factors), self.criterion
        design = self.frame.design[rows] * factors[rows, None]
        self.meter.tick(60, 10 * design.size)
        solved = solve(design, start, along, Ranked(criterion), _GAP, self.meter)
        theta, dual = solved.theta, solved.minorant.dual
        options, leaning = options_of(self.frame), None
        if options is not None and not (options := options.without_angles()).meets(theta):
            loss = Ranked.of(criterion, priced=False)
            solved = solve(design, start, along, loss, _GAP, self.meter, options)
            if solved.minorant.slope.any():
                theta, dual, leaning = solved.theta, solved.minorant.dual, solved.minorant
        self.found(theta, float(criterion.root(design @ theta) / self.frame.dual_norm(theta[1:])))
        dual = np.where(np.abs(dual) > _NEGLIGIBLE * np.abs(dual).max(), dual, 0.0)
        gauge = (dual_gauge(dual, criterion) or 1.0) * (1 + SUM_ERROR)
        dual /= gauge
        errors = self.noise[rows] * factors[rows] + SUM_ERROR * np.abs(design).sum(axis=1)
        cut = Cut(rows[dual != 0], dual @ design, float(np.abs(dual) @ errors), along)
        if leaning is not None:
            # The inequalities' part is never positive at an allowed θ.
            slack = cut.slack + float(leaning.errors[1:].sum()) / gauge
            slope = cut.slope + leaning.slope / gauge
            cut = Cut(cut.support, slope, slack, along, True, float(leaning.errors[0]) / gauge)
        if criterion.quantile:
            self._small.append(cut)
        return cut


def _same_line(along: Floats, cut: Cut, signed: bool) -> bool:
    apart = min(np.abs(along - sign * cut.along).max() for sign in (1, 1 if signed else -1))
    return bool(apart <= _GAP * np.abs(along).max())
