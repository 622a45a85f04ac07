"""Charts: the coordinates of one tree of boxes, exactly for the file and rounded for the search.

A *flat* is a set of rows whose predictors are exactly collinear, such as one level of a factor.
Along a response, the boxes around the hyperplane that holds them can never be closed, since the
residuals and N vanish there together. But those boxes keep no other row. So the flat gets a chart
of its own, in which that direction is idle, and the boxes cite it as a lemma.
"""

from dataclasses import dataclass

import numpy as np

import planefit
from planefit.numerics import Floats, Mask
from planefit_plugins.engines.search.driver import Search

# The incumbent's furthest kept row gets a residual of this size, where the whitened columns have
# size 1. On the reference instances, 2 needs a third more boxes, and 4 twice as many.
_REACH = 1.0


@dataclass(frozen=True, eq=False)
class Chart:
    """Coordinates θ, with `width` sides, for the hyperplanes that keep only some of the rows.

    Attributes:
        in_play: The rows that may be kept, (n,).
        axes: The exact β of each side of θ, and then those of the idle directions.
        rows: (n, width), such that the checker's e is (rows @ θ)².
        norm: (any, width), such that its bound·N² is ‖norm @ θ‖².
        frame: The frame whose θ is this one times `stretch`.
        stretch: (width,).
    """

    in_play: Mask
    axes: list[list[int]]
    rows: Floats
    norm: Floats
    frame: planefit.Frame
    stretch: Floats

    @property
    def width(self) -> int:
        """The number of entries of θ."""
        return self.rows.shape[1]

    def lines(self) -> list[str]:
        """Return the lines that open it in a certificate."""
        left_out = [f"without {i + 1}" for i in np.flatnonzero(~self.in_play)]
        return ["chart", *left_out, *(" ".join(map(str, ["axis", *axis])) for axis in self.axes)]


def chart_of(claim: planefit.Claim, search: Search, in_play: Mask) -> Chart:
    """Return a chart about the incumbent, white on the rows in play that are nearest to it."""
    problem, incumbent = claim.problem, search.context.incumbent
    assert incumbent is not None
    rows = np.flatnonzero(in_play)
    distances = np.abs(problem.distances(incumbent))[rows]
    if claim.kind == "capped":
        count = int(np.count_nonzero(distances <= claim.level))
        reach = min(claim.level, np.sqrt(claim.bound / claim.weights.mean()))
    else:
        distances *= (claim.weights[rows] / np.median(claim.weights)) ** (1 / claim.p)
        count, reach = claim.k, np.sort(distances)[claim.k - 1]
    nearest = np.sort(np.argsort(distances, kind="stable")[: max(count, problem.d + 1)])
    part = problem.on_rows(rows, planefit.OrderedAggregator.given(np.ones(len(rows)), claim.p))
    frame = search.frame(part, nearest)
    stretch = np.append(np.ones(frame.matrix.shape[1]), _REACH / (reach * frame.unit))

    columns = zip(frame.matrix.T * stretch[1:, None], frame.levels * stretch[1:], strict=True)
    entries = [x for w, level in columns for x in claim.coefficients(w, frame.anchor, level)]
    size = problem.d + 1
    flat = claim.integers([1.0, *[0.0] * problem.d, *entries])
    axes = [flat[i : i + size] for i in range(0, len(flat), size)]
    idle = idle_directions(claim, in_play)
    if len(axes) + len(idle) != size:
        raise planefit.NoPlanError(
            "the predictors are nearly collinear on rows that a fit may keep"
        )

    # Each entry is the exact one, rounded once.
    exact = np.array(claim.rows + _norm_rows(claim), dtype=object) @ np.array(axes, dtype=object).T
    values = (exact / (flat[0] * claim.rows[0][0])).astype(np.float64)
    values[: problem.n] *= claim.weights[:, None] ** (1 / claim.p)
    values[problem.n :] *= claim.bound ** (1 / claim.p)
    values /= np.abs(values[problem.n :, -1]).max()
    return Chart(in_play, axes + idle, values[: problem.n], values[problem.n :], frame, stretch)


def idle_directions(claim: planefit.Claim, rows: Mask) -> list[list[int]]:
    """Return an exact basis of the β that move neither these rows' residuals nor N."""
    chosen = [claim.rows[i] for i in np.flatnonzero(rows)]
    return list(claim.null_space(_norm_rows(claim) + chosen, claim.problem.d + 1).values())


def flat_through(claim: planefit.Claim, rows: Mask) -> Mask:
    """Return all the rows that meet each exact relation among the predictors of these."""
    idle = np.array(idle_directions(claim, rows), dtype=object).reshape(-1, claim.problem.d + 1)
    return np.asarray((np.array(claim.rows, dtype=object) @ idle.T == 0).all(axis=1))


def _norm_rows(claim: planefit.Claim) -> list[list[int]]:
    """Return the b, on the scale of `claim.rows`, with N² = Σ (b·β)²."""
    size, unit = claim.problem.d + 1, claim.rows[0][0]
    axes = np.flatnonzero(claim.problem.lengths) + 1
    return [[unit * (j == axis) for j in range(size)] for axis in axes.tolist()]
