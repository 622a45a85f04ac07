"""Planes taken in turn: the best for the rows that remain, until none is large enough.

Each step is a search on a sample of those rows, which starts from the runners-up of the step
before, and then one pass over all of them.
"""

from dataclasses import dataclass, field

import numpy as np

from planefit.numerics import Indices
from planefit.problem.plane import Plane
from planefit.scans.answers import Answer, Labels
from planefit.scans.evidence import FRINGE, LENIENCY, SHELL, Finding, examine
from planefit.scans.geometry import slab
from planefit.scans.job import Job

# A step's sample is sized to hold the first number of rows of a plane like the last one, but need
# not hold more than the second of a plane of `min_points`.
_ROWS_OF_NEXT, _ROWS_OF_LEAST = 200, 60
_SMALLEST_SAMPLE, _LARGEST_SAMPLE = 3000, 50_000
# One random start for so many rows of the sample. About six then begin on the smallest surface.
_ROWS_PER_START, _FEWEST_STARTS = 10, 300
# The search ends after so many steps in a row that find too small a plane, or only background.
_PATIENCE = 3
# A search does not miss a plane with this share of the rows, so it then needs no second try.
_UNMISSABLE = 0.2
# The rows of each surface that are kept for the joint refinement.
_KEPT_ROWS = 1000


@dataclass(frozen=True)
class Taken:
    """A surface as its step found it."""

    plane: Plane
    #: How many rows it took, and a random sample of them.
    count: int
    sample: Indices


@dataclass
class Turns:
    """The record of the steps."""

    #: (n,): the last step in whose problem each row was.
    last_step: Labels
    #: The rows that no surface took.
    free: Indices
    steps: list[Answer] = field(default_factory=list)
    surfaces: list[Taken] = field(default_factory=list)


def take_in_turn(job: Job) -> Turns:
    """Take planes until none is large enough, or until Ctrl-C if there is one by then.

    The inliers of a plane that is no surface leave the search too, since they could hide a smaller
    surface. They stay free, for a later plane to take.
    """
    n = job.problem.n
    turns = Turns(np.full(n, np.iinfo(np.int32).max, dtype=np.int32), np.arange(n))
    try:
        _run(job, turns)
    except KeyboardInterrupt:
        if not turns.surfaces:
            raise
        job.interrupted = True
    return turns


def _run(job: Job, turns: Turns) -> None:
    threshold, min_points, n = job.request.threshold, job.request.min_points, job.problem.n
    taken, fringe = np.zeros(n, dtype=bool), np.zeros(n, dtype=bool)
    remaining, expected, failures = turns.free, n, 0
    starts: tuple[Plane, ...] = ()
    while len(remaining) >= max(LENIENCY * min_points, job.problem.d) and failures < _PATIENCE:
        step, found = len(turns.steps), len(turns.surfaces)
        job.tell(f"{found} plane{'s' * (found != 1)} so far, {len(remaining):,} points left")
        sample = job.sample(remaining, _sample_size(len(remaining), expected, min_points))
        fresh = max(_FEWEST_STARTS, len(sample) // _ROWS_PER_START)
        outcome = job.search(job.problem.on_rows(sample), starts, fresh)
        starts = outcome.runners_up
        if job.proving:
            outcome = job.prove(job.problem.on_rows(remaining), outcome.plane)
        turns.steps.append(Answer.of(outcome))
        plane = outcome.plane
        del outcome  # a proof's holds a copy of the points

        rows, heights = slab(job.points, plane, SHELL * threshold, turns.free)
        finding = examine(job, plane, rows, heights, fringe[rows])
        sizes = np.abs(heights, out=heights)
        inliers = rows[sizes <= threshold]
        if finding is Finding.SURFACE:
            turns.surfaces.append(Taken(plane, len(inliers), job.sample(inliers, _KEPT_ROWS)))
            taken[inliers], fringe[rows[sizes <= FRINGE * threshold]] = True, True
            turns.free = turns.free[~taken[turns.free]]
            expected, failures = len(inliers), 0
        elif finding is not Finding.ARTEFACT:
            expected, failures = min_points, failures + 1
        sure = job.proving or min_points >= _UNMISSABLE * len(remaining)
        if job.interrupted or (sure and finding is Finding.SMALL):
            return
        if finding is not Finding.SMALL:
            turns.last_step[inliers] = np.minimum(turns.last_step[inliers], step)
            before, remaining = len(remaining), remaining[turns.last_step[remaining] > step]
            # An artefact that removes nothing would be found again and again.
            failures += before == len(remaining)


def _sample_size(remaining: int, expected: int, min_points: int) -> int:
    wanted = min(_ROWS_OF_NEXT / expected, _ROWS_OF_LEAST / min_points) * remaining
    return int(min(max(wanted, _SMALLEST_SAMPLE), _LARGEST_SAMPLE))
