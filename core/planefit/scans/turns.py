"""Planes taken in turn: the best for the rows that remain, until none is large enough.

Each step is a search on a sample of those rows, which starts from the runners-up of the step
before, and then one pass over all of them.

A slab through many surfaces, as along a flight of stairs, can hold more rows than any one of them.
If the steps meet such slabs, the rows that are left are searched again in small neighbourhoods,
where a surface does hold the most.
"""

from dataclasses import dataclass

import numpy as np

from planefit.numerics import Floats, Indices, sample_of
from planefit.problem.plane import Plane
from planefit.scans.answers import Answer
from planefit.scans.evidence import FRINGE, LENIENCY, SHELL, Finding, core_of, examine
from planefit.scans.geometry import slab
from planefit.scans.job import Job

# A step's sample is sized to hold the first number of rows of a plane like the last one, but need
# not hold more than the second of a plane of `min_points`.
_ROWS_OF_NEXT, _ROWS_OF_LEAST = 200, 60
_SMALLEST_SAMPLE, _LARGEST_SAMPLE = 3000, 50_000
# One random start for so many rows of the sample. About six then begin on the smallest surface.
_ROWS_PER_START, _FEWEST_STARTS = 10, 300
# The steps end after so many in a row that find too small a plane, or only background.
_PATIENCE = 3
# A search does not miss a plane with this share of the rows, so it then needs no second try.
_UNMISSABLE = 0.2
# A neighbourhood has up to this multiple of `min_points`, unless that would make too many. It is
# searched on so many rows, from so many starts.
_NEIGHBOURS, _MOST_NEIGHBOURHOODS, _LOCAL_ROWS, _LOCAL_STARTS = 2, 64, 300, 60
# The rows of each surface that are kept for the joint refinement.
_KEPT_ROWS = 1000


@dataclass(frozen=True)
class Taken:
    """A surface as it was found."""

    plane: Plane
    #: How many rows it took, and a random sample of them, or of its core.
    count: int
    sample: Indices
    #: The rows that may move it, as `core_of` gives them, or None for any.
    core: Indices | None


class Turns:
    """The search for surfaces, and its record."""

    def __init__(self, job: Job) -> None:
        n = job.problem.n
        self._job = job
        #: The plane of each step, and for each row, (n,), the last step whose problem held it.
        self.steps: list[Answer] = []
        self.last_step = np.full(n, np.iinfo(np.int32).max, dtype=np.int32)
        self.surfaces: list[Taken] = []
        #: The rows that no surface has taken.
        self.free = np.arange(n)
        self._fringe = np.zeros(n, dtype=bool)

    def run(self) -> None:
        """Find the surfaces. Once there is one, Ctrl-C only ends the search."""
        try:
            hidden = self._take_steps()
            while hidden and not self._job.interrupted:
                hidden = self._search_neighbourhoods()
        except KeyboardInterrupt:
            if not self.surfaces:
                raise
            self._job.interrupted = True

    def _take_steps(self) -> bool:
        """Take planes until none is large enough. Return whether one was only background.

        The inliers of a plane that is no surface leave the steps too, since they could hide one.
        They stay free, for a later plane to take.
        """
        job, min_points = self._job, self._job.request.min_points
        remaining, expected, failures, hidden = self.free, job.problem.n, 0, False
        starts: tuple[Plane, ...] = ()
        while len(remaining) >= max(LENIENCY * min_points, job.problem.d) and failures < _PATIENCE:
            self._tell(remaining)
            wanted = min(_ROWS_OF_NEXT / expected, _ROWS_OF_LEAST / min_points) * len(remaining)
            sample = job.sample(remaining, int(np.clip(wanted, _SMALLEST_SAMPLE, _LARGEST_SAMPLE)))
            fresh = max(_FEWEST_STARTS, len(sample) // _ROWS_PER_START)
            outcome = job.search(job.problem.on_rows(sample), starts, fresh)
            starts = outcome.runners_up
            if job.proving:
                outcome = job.prove(job.problem.on_rows(remaining), outcome.plane)
            self.steps.append(Answer.of(outcome))
            del outcome  # a proof's holds a copy of the points
            finding, inliers = self._offer(self.steps[-1].plane)
            hidden |= finding is Finding.BACKGROUND
            sure = job.proving or min_points >= _UNMISSABLE * len(remaining)
            if job.interrupted or (sure and finding is Finding.SMALL):
                break
            before, step = len(remaining), len(self.steps) - 1
            if finding is not Finding.SMALL:
                self.last_step[inliers] = np.minimum(self.last_step[inliers], step)
                remaining = remaining[self.last_step[remaining] > step]
            if finding is Finding.SURFACE:
                expected, failures = len(inliers), 0
            # An artefact is no failure, unless it removes nothing and would be found again.
            elif finding is not Finding.ARTEFACT or len(remaining) == before:
                expected, failures = min_points, failures + 1
        return hidden

    def _search_neighbourhoods(self) -> bool:
        """Offer the best plane of each neighbourhood. Return whether one was a surface."""
        job, before = self._job, len(self.surfaces)
        rows = self.free[~self._fringe[self.free]]
        size = max(_NEIGHBOURS * job.request.min_points, -(-len(rows) // _MOST_NEIGHBOURHOODS))
        for part in _neighbourhoods(job.points, rows, size):
            # An earlier neighbourhood may have had the same surface.
            left = part[~self._fringe[part]]
            if len(left) >= max(job.request.min_points / 2, job.problem.d):
                self._tell(self.free)
                problem = job.problem.on_rows(job.sample(left, _LOCAL_ROWS))
                self._offer(job.search(problem, (), _LOCAL_STARTS).plane)
        return len(self.surfaces) > before

    def _offer(self, plane: Plane) -> tuple[Finding, Indices]:
        """Take a plane if it is a surface. Return what it is, and its inliers that were free."""
        job, threshold = self._job, self._job.request.threshold
        rows, heights = slab(job.points, plane, SHELL * threshold, self.free)
        finding = examine(job, plane, rows, heights, self._fringe[rows])
        core = core_of(job, plane, rows, heights) if finding is Finding.SURFACE else None
        sizes = np.abs(heights, out=heights)
        inliers = rows[sizes <= threshold]
        if finding is Finding.SURFACE:
            sample = job.sample(inliers if core is None else core, _KEPT_ROWS)
            self.surfaces.append(Taken(plane, len(inliers), sample, core))
            self._fringe[rows[sizes <= FRINGE * threshold]] = True
            is_free = np.ones(job.problem.n, dtype=bool)
            is_free[inliers] = False
            self.free = self.free[is_free[self.free]]
        return finding, inliers

    def _tell(self, left: Indices) -> None:
        found = len(self.surfaces)
        self._job.tell(f"{found} plane{'s' * (found != 1)} so far, {len(left):,} points left")


def _neighbourhoods(points: Floats, rows: Indices, size: int) -> list[Indices]:
    """Halve the rows across their widest column, as a k-d tree does, down to `size` or fewer."""
    if len(rows) <= size:
        return [rows]
    widest = np.ptp(points[sample_of(rows)], axis=0).argmax()
    order = np.argpartition(points[rows, widest], len(rows) // 2)
    halves = np.array_split(rows[order], [len(rows) // 2])
    return [part for half in halves for part in _neighbourhoods(points, half, size)]
