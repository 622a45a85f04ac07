"""A plain branch and bound that records its tree, for the criteria that may drop rows.

A box that no leaf closes is halved. Where halving cannot help, it branches on whether one row is
kept: that settles ties, repeated rows, and optima that are not single points.
"""

from dataclasses import dataclass, replace

import numpy as np

import planefit
from planefit.numerics import TINY, Floats, Indices, Mask
from planefit_plugins.engines.convex.centrum import centrum
from planefit_plugins.engines.evidence import leaves
from planefit_plugins.engines.evidence.charts import Chart, chart_of, flat_through
from planefit_plugins.engines.evidence.leaves import DROPPED, KEPT, OPEN, Ranges, States
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.driver import Search

#: The most that nodes × (rows + `_ROWS_PER_NODE`) × (columns + 1)² may be. The checker then takes
#: some minutes, and stays within its own limit on steps.
MAX_SIZE, _ROWS_PER_NODE = 2 * 10**9, 30
# Hardly a tree has fewer nodes than this, so with less room the search is not begun.
_FEWEST_NODES = 200
# A batch has about so many pairs of a box and a row, which keeps its arrays in the cache.
_BATCH = 50_000
# A narrower side has halves whose centres are not doubles.
_NARROWEST = 2.0**-50
# A sum branches on a row when no more than so many different rows are in doubt.
_FEW_IN_DOUBT = 2
# A rank branches on rows once its sides have been halved the first number of times on average, and
# the second number of times since a row was last settled.
_DEEP, _STALLED = 5, 2
# Rows are tested exactly for a flat if their Gram matrix has this ratio of eigenvalues.
_SINGULAR = 1e-12


@dataclass(frozen=True, eq=False)
class Boxes:
    """m open nodes of one chart's tree.

    Attributes:
        nodes: Their places in the record, (m,).
        centre, half, states: As in `Ranges`.
        worst: The θ at which the parent's bound was least, (m, width).
        doubt: How many rows were in doubt in the parent, (m,).
        age: For how many generations that number has not fallen, (m,).
    """

    nodes: Indices
    centre: Floats
    half: Floats
    states: States
    worst: Floats
    doubt: Indices
    age: Indices

    def __getitem__(self, chosen: Mask | Indices | slice) -> "Boxes":
        return Boxes(*(values[chosen] for values in vars(self).values()))

    @staticmethod
    def joined(parts: list["Boxes"]) -> "Boxes":
        """Return the nodes of all the parts, in order."""
        return Boxes(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


def tree_lines(claim: planefit.Claim, context: planefit.Context) -> list[str]:
    """Return the evidence for the criterion "smallest", "rank" or "capped"."""
    n, d = claim.problem.points.shape
    most_nodes = MAX_SIZE // ((n + _ROWS_PER_NODE) * (d + 1) ** 2)
    too_large = planefit.NoPlanError(
        f"its certificate would pass the limit of {most_nodes:,} nodes for {n:,} rows and {d} "
        "columns. Use fewer columns or rows, or let the criterion keep more of the rows"
    )
    if most_nodes < _FEWEST_NODES:
        raise too_large
    search = Search(claim.problem, context)
    with np.errstate(all="ignore"):  # a box whose numbers overflow stays open
        tree = RecordedTree(claim, search, most_nodes)
        reason = search.run(tree)
    if context.objective < claim.bound:
        raise planefit.NoPlanError(
            f"a hyperplane has the objective {context.objective:.10g}, below the fit's lower bound "
            f"{claim.bound:.10g}. That is a bug: please report it"
        )
    if reason == "precision":
        raise planefit.NoPlanError("rounding keeps a box of hyperplanes from being closed")
    if reason != "proved":
        raise too_large
    return tree.lines()


class RecordedTree:
    """A `Tree` for the search driver, which keeps a line of the certificate for each node."""

    def __init__(self, claim: planefit.Claim, search: Search, most_nodes: int) -> None:
        self.claim, self.search, self.most_nodes = claim, search, most_nodes
        n = claim.problem.n
        #: A kept row has e below its entry times bound·N².
        self.limits = np.ones(n)
        if claim.kind == "capped":
            self.limits = claim.weights * claim.level**2 / claim.bound
        keys = np.column_stack([claim.problem.points, claim.weights]) + 0.0
        #: A number for each row, which identical rows share.
        self.classes = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        #: Each node's line, or the chart that it cites; and the first of its two children.
        self.record: list[str | Chart] = []
        self.children: dict[int, int] = {}
        #: The nodes of each chart's faces, and its open nodes.
        self.roots: dict[Chart, Indices] = {}
        self.open: dict[Chart, list[Boxes]] = {}
        self._add_chart(np.ones(n, dtype=bool))

    def is_open(self) -> bool:
        return any(self.open.values())

    def bound(self) -> float:
        return 0.0

    def out_of_reach(self, spent: float, left: float) -> bool:
        return False

    def lines(self) -> list[str]:
        """Return the charts, each after those that it may cite, with their trees in preorder."""
        charts = sorted(self.roots, key=lambda chart: np.count_nonzero(chart.in_play))
        lines = []
        for chart in charts:
            lines += chart.lines()
            stack = self.roots[chart].tolist()[::-1]
            while stack:
                entry = self.record[node := stack.pop()]
                lines.append(
                    entry if isinstance(entry, str) else f"lemma {charts.index(entry) + 1}"
                )
                if node in self.children:
                    stack += [self.children[node] + 1, self.children[node]]
        return lines

    def advance(self) -> planefit.StopReason | None:
        """Close, or branch on, a batch of the deepest nodes."""
        chart = next(chart for chart in reversed(self.open) if self.open[chart])
        boxes = self._pop(self.open[chart])
        # If the claim is false, the search descends into the hyperplanes that refute it.
        self.search.offer(chart.frame.plane(boxes.centre[-1] * chart.stretch))
        if self.search.context.objective < self.claim.bound:
            return "not_asked"
        if len(self.record) > self.most_nodes:
            return "work_limit"
        ranges = leaves.ranges_of(chart, boxes.centre, boxes.half, boxes.states, self.limits)
        left = ~self._close_by_rows(chart, boxes, ranges)
        if not left.any():
            return None
        boxes, ranges = boxes[left], ranges[left]
        if self.claim.kind == "rank":
            doubtful = ~ranges.dropped & (ranges.high >= ranges.least[:, None])
            boxes, left = self._branch_on_conflicts(chart, boxes, ranges, doubtful)
        else:
            boxes, closed, doubtful = self._close_by_forms(chart, boxes, ranges)
            counts = doubtful @ (1 / np.bincount(self.classes)[self.classes])
            few = ~closed & (counts > 0) & (counts < _FEW_IN_DOUBT + 0.5)
            # Taking the middle one of identical rows settles them by bisection.
            ranks = doubtful[few].cumsum(axis=1)
            rows = (2 * ranks >= ranks[:, -1:]).argmax(axis=1)
            self.open[chart] += self._branch_on_rows(boxes[few], rows)
            left = ~closed & ~few
        return self._halve(chart, boxes[left], ranges[left], doubtful[left])

    def _add_chart(self, in_play: Mask) -> None:
        chart = chart_of(self.claim, self.search, in_play)
        faces, zeros = np.eye(chart.width), np.zeros(chart.width, dtype=np.intp)
        states = np.tile(np.where(in_play, OPEN, DROPPED).astype(np.int8), (chart.width, 1))
        self.roots[chart] = self._new_nodes(chart.width)
        self.open[chart] = [Boxes(self.roots[chart], faces, 1 - faces, states, faces, zeros, zeros)]

    def _new_nodes(self, count: int) -> Indices:
        self.record += [""] * count
        return np.arange(len(self.record) - count, len(self.record))

    def _write(self, nodes: Indices, entries: list[str | Chart]) -> None:
        for node, entry in zip(nodes.tolist(), entries, strict=True):
            self.record[node] = entry

    def _fork(self, nodes: Indices, keyword: str, indices: Indices) -> Indices:
        """Record a branch at each of the nodes, and return their first children."""
        self._write(nodes, [f"{keyword} {index + 1}" for index in indices.tolist()])
        first = self._new_nodes(2 * len(nodes))[::2]
        self.children.update(zip(nodes.tolist(), first.tolist(), strict=True))
        return first

    def _pop(self, stack: list[Boxes]) -> Boxes:
        """Take a batch from the top of a stack."""
        size, parts = max(_BATCH // self.claim.problem.n, 1), [stack.pop()]
        while stack and sum(len(part.nodes) for part in parts) < size:
            parts.insert(0, stack.pop())
        boxes = Boxes.joined(parts)
        if len(boxes.nodes) > size:
            stack.append(boxes[:-size])
        return boxes[-size:]

    def _close_by_rows(self, chart: Chart, boxes: Boxes, ranges: Ranges) -> Mask:
        """Close the boxes that drop too many rows, or that keep only rows of a flat."""
        if self.claim.kind == "capped":
            closed = ranges.dropped @ self.limits > 1 + 1e-12
        else:
            closed = np.count_nonzero(~ranges.dropped, axis=1) < self.claim.k
        self._write(boxes.nodes[closed], ["count"] * int(closed.sum()))
        for other in self.roots:
            if other.in_play.sum() < chart.in_play.sum():
                inside = ~closed & ranges.dropped[:, ~other.in_play].all(axis=1)
                self._write(boxes.nodes[inside], [other] * int(inside.sum()))
                closed |= inside
        # N vanishes on a flat. The box that keeps the fewest rows is the likeliest to be at one.
        suspects = ~ranges.dropped[~closed & (ranges.least == 0)]
        if len(suspects) and self._add_flat(chart, suspects[suspects.sum(axis=1).argmin()]):
            return closed | self._close_by_rows(chart, boxes, ranges)
        return closed

    def _add_flat(self, chart: Chart, rows: Mask) -> bool:
        """Give these rows a chart, if their predictors are more collinear than this chart's."""
        design = np.vstack([chart.rows[rows], chart.norm])
        design /= np.abs(design).max(axis=1, keepdims=True)
        spreads = np.linalg.eigvalsh(design.T @ design)
        if spreads[0] > _SINGULAR * spreads[-1] or not rows.any():
            return False
        flat = flat_through(self.claim, rows)
        if flat.sum() >= chart.in_play.sum():
            return False
        self._add_chart(flat)
        return True

    def _close_by_forms(
        self, chart: Chart, boxes: Boxes, ranges: Ranges
    ) -> tuple[Boxes, Mask, Mask]:
        """Bound a sum by chords. Return the boxes, those closed, and the rows in doubt, (m, n)."""
        claim, m = self.claim, len(boxes.nodes)
        if claim.kind == "capped":
            caps, tops = np.empty((m, 0)), self.limits * ranges.least[:, None]
            factors, constant = leaves.chords(ranges, tops)
            price, limits = 1 - ranges.dropped @ self.limits, self.limits * ranges.most[:, None]
        else:
            near = np.clip(boxes.worst, boxes.centre - boxes.half, boxes.centre + boxes.half)
            values = ((near + boxes.centre) / 2 @ chart.rows.T) ** 2
            caps = leaves.best_cap(ranges, values, claim.k)[:, None]
            tops = limits = caps * ranges.most[:, None]
            factors, constant = leaves.chords(ranges, tops)
            constant -= tops[:, 0] * (np.count_nonzero(~ranges.dropped, axis=1) - claim.k)
            price = np.ones(m)
        closed, mus, worst = leaves.positive(chart, ranges, factors, constant, price)
        layout = "form" + f" %.{leaves.CAP_DIGITS}g" * (caps.shape[1] + mus.shape[1])
        hints = np.hstack([caps, mus])[closed].tolist()
        self._write(boxes.nodes[closed], [layout % tuple(each) for each in hints])
        # The best cap is often an end of some row's range, to within the hint's digits.
        blur = 1 + 10.0 ** (1 - leaves.CAP_DIGITS)
        doubtful = (ranges.low < limits * blur) & (ranges.high * blur > tops)
        doubtful &= ~ranges.dropped & (ranges.states == OPEN)
        return replace(boxes, worst=worst), closed, doubtful

    def _branch_on_conflicts(
        self, chart: Chart, boxes: Boxes, ranges: Ranges, doubtful: Mask
    ) -> tuple[Boxes, Mask]:
        """Under a rank, settle the boxes that have stalled. Return the boxes, and those left."""
        doubt, sides = np.count_nonzero(doubtful, axis=1), chart.width - 1
        boxes = replace(boxes, doubt=doubt, age=np.where(doubt == boxes.doubt, boxes.age + 1, 0))
        depth = -np.log2(boxes.half + (boxes.half == 0)).sum(axis=1)
        left = np.ones(len(doubt), dtype=bool)
        stalled = (boxes.age >= _STALLED * sides) & (depth >= _DEEP * sides) & (ranges.least > 0)
        for i in np.flatnonzero(stalled).tolist():
            left[i] = not self._branch_on_conflict(chart, boxes[i : i + 1], ranges[i : i + 1])
        boxes.age[stalled] = 0
        return boxes, left

    def _branch_on_conflict(self, chart: Chart, box: Boxes, ranges: Ranges) -> bool:
        """Find a few rows that one box cannot keep together, and branch on each in turn.

        They are the support of the dual vector of a minimax fit to all the rows that it may keep.
        """
        rows, centre = np.flatnonzero(~ranges.dropped[0]), box.centre[0]
        # The fit moves at right angles to the gradient of N, and so leaves N about as it is.
        moves = np.linalg.svd((chart.norm @ centre @ chart.norm)[None])[2][1:]
        design = chart.rows[rows]
        dual = np.abs(centrum(design @ moves.T, design @ centre, 1, Meter())[1])
        shares = np.zeros((1, len(self.classes)))
        shares[0, rows] = np.round(dual / (dual.sum() + TINY), 12)
        closed, mus, _ = leaves.positive(chart, ranges, shares, np.zeros(1), shares.sum(axis=1))
        if not closed[0]:
            return False
        for row in np.flatnonzero(shares):
            if box.states[0, row] != KEPT:
                box, without = self._branch_on_rows(box, np.array([row]))
                self.open[chart].append(without)
        hints = [*shares[box.states == KEPT].tolist(), *mus[0].tolist()]
        self._write(box.nodes, [" ".join(["form", *(f"{hint:.12g}" for hint in hints)])])
        return True

    def _branch_on_rows(self, boxes: Boxes, rows: Indices) -> list[Boxes]:
        """Return the children that keep each box's row, and those that drop it."""
        if not len(rows):
            return []
        first = self._fork(boxes.nodes, "row", rows)
        copies = self.classes == self.classes[rows, None]
        after = np.arange(len(self.classes)) - rows[:, None]
        kept = np.where(copies & (after <= 0), KEPT, boxes.states)
        dropped = np.where(copies & (after >= 0), DROPPED, boxes.states)
        return [
            replace(boxes, nodes=first, states=kept),
            replace(boxes, nodes=first + 1, states=dropped),
        ]

    def _halve(
        self, chart: Chart, boxes: Boxes, ranges: Ranges, doubtful: Mask
    ) -> planefit.StopReason | None:
        """Halve the side of each box that accounts for most of the doubtful rows' ranges."""
        if not len(boxes.nodes):
            return None
        # A row is in doubt through its own range, and through that of N in its limit.
        roots = np.sqrt(self.limits)
        spread = np.sqrt(ranges.most) - np.sqrt(ranges.least)
        say = (doubtful + 1e-3 * ~ranges.dropped) / (ranges.radii + roots * spread[:, None] + TINY)
        slopes = np.abs(boxes.centre @ chart.norm.T) + boxes.half @ np.abs(chart.norm.T)
        slopes = slopes @ np.abs(chart.norm) / np.sqrt(ranges.most)[:, None]
        votes = (say @ np.abs(chart.rows) + (say @ roots)[:, None] * slopes + TINY) * boxes.half
        sides = np.nan_to_num(votes).argmax(axis=1)
        step = boxes.half * np.eye(chart.width)[sides] / 2
        if step.max(axis=1).min() < _NARROWEST:
            return "precision"
        first = self._fork(boxes.nodes, "split", sides)
        self.open[chart] += [
            replace(boxes, nodes=first + child, centre=centre, half=boxes.half - step)
            for child, centre in enumerate((boxes.centre - step, boxes.centre + step))
        ]
        return None
