"""`find_planes`: take planes in turn, refine them together, split them, and label the points."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from planefit.api import build_problem, logger
from planefit.conversion import column_label
from planefit.errors import InputError, warn
from planefit.numerics import middle_of
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.plugin.threads import one_blas_thread
from planefit.scans.job import Job, Request
from planefit.scans.patches import patches_of
from planefit.scans.piles import without_pile
from planefit.scans.refinement import parts_of, refined_together, refitted
from planefit.scans.scene import Scene
from planefit.scans.turns import Turns

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from planefit.problem.problem import Problem


def find_planes(
    points: ArrayLike,
    threshold: float = 0.02,
    min_points: int = 500,
    gap: float | None = None,
    *,
    normal_within: tuple[ArrayLike, float] | None = None,
    parallel_to: tuple[ArrayLike, float] | None = None,
    prove: bool = False,
    time_limit: float | None = None,
    tol: float = 1e-6,
    seed: int = 0,
    n_jobs: int = 1,
    missing: str = "drop",
    verbose: bool = False,
) -> Scene:
    """Find the planes of a scan, or the lines of one in two dimensions, without their number.

    The best plane under truncated squares is taken in turn until none is large enough, and then
    all are refined together. A plane that only cuts through clutter or other surfaces is passed
    over. Ctrl-C during the search or a proof returns the planes so far.

    Args:
        points: n × 3 or n × 2, one row for each point.
        threshold: the largest distance of a point from its plane, in the points' units. About
            three standard deviations of the sensor's noise is right.
        min_points: the fewest points that make a plane, or with `gap` a patch.
        gap: split each plane into patches wherever its points are further apart than this, and
            give each patch a plane of its own. It should be a few times the points' spacing.
        normal_within: (axis, degrees). Each normal lies within that angle of ±axis.
        parallel_to: (axis, degrees). Each plane is within that angle of parallel to the axis.
        prove: True seeks a proof for each of `Scene.steps` and each of `Scene.fits`.
        time_limit: seconds for each proof, in place of its fixed budget of work.
        tol: the relative gap at which a fit is called optimal.
        seed: fixes every random choice.
        n_jobs: the cores that a proof uses, or -1 for all. The result does not depend on it.
        missing: "drop" the rows with NaN, which an organised cloud has, or "raise".
        verbose: show the progress on standard error.

    Returns:
        The planes, the one with the most points first, and each point's label.

    Raises:
        InfeasibleError: no plane meets the two angles.
        InputError: the points or an argument cannot be used.
    """
    settings = Settings(time_limit, prove, tol, seed, n_jobs, verbose=verbose)
    request = Request(threshold, min_points, gap, settings)
    problem = scan_problem(
        points, request, missing=missing, normal_within=normal_within, parallel_to=parallel_to
    )
    return scene_of(Job(problem, request, log, logger()) if verbose else Job(problem, request))


def log(message: str) -> None:
    """Print a line of progress."""
    print(f"planefit: {message}", file=sys.stderr)


def scan_problem(points: object, request: Request, residual: str = "l2", **others: Any) -> Problem:
    """Return the checked problem of one plane. `others` are the keywords of `build_problem`."""
    criterion = installed().truncated_squares(float(request.threshold))
    problem = build_problem(points, residual, criterion, **others)
    if problem.d > 3:
        raise InputError(
            f"a scan has 2 or 3 coordinates, and these points have {problem.d} columns; choose "
            "the coordinates alone, or fit a given count of hyperplanes with fit_many"
        )
    problem = without_pile(problem, request.min_points)
    for column in sorted(problem.float32_columns):
        spacing = np.spacing(np.float32(abs(middle_of(problem.points)[column])))
        if spacing > request.threshold:
            warn(
                f"{column_label(column, problem.names)} is float32, whose spacing there "
                f"({spacing:.2g}) exceeds the threshold, so its rounding makes planes of its own; "
                "store the points in float64, or nearer to the origin"
            )
            break
    return problem


@one_blas_thread()
def scene_of(job: Job) -> Scene:
    """Run the stages, and warn of anything odd about the result."""
    request = job.request
    turns = Turns(job)
    turns.run()
    job.tell(f"refining {len(turns.surfaces)} plane{'s' * (len(turns.surfaces) != 1)}")
    surfaces = refined_together(job, turns)
    planes = [surface.plane for surface in surfaces]
    if request.gap is not None:
        job.tell("splitting the planes into patches")
        surfaces = patches_of(job, planes, float(request.gap))
    labels, answers = refitted(job, surfaces)
    last_step, steps = turns.last_step, tuple(step[:] for step in turns.steps)
    del turns, surfaces  # their lists of rows, before the largest plane's points are copied
    parts = parts_of(job, labels, answers)
    scene = Scene(
        np.array([part.count for part in parts], dtype=np.intp),
        np.array([part.rms for part in parts]),
        tuple(part.status for part in parts),
        float(request.threshold),
        int(request.min_points),
        None if request.gap is None else float(request.gap),
        job.interrupted,
        _problem=job.problem,
        _labels=labels,
        _answers=tuple(part.answer[:] for part in parts),
        _last_step=last_step,
        _steps=steps,
    )
    if job.interrupted:
        warn("interrupted, so smaller planes or proofs may be missing")
    if not parts:
        remedy = "check that the threshold is in the points' units and above their noise"
        if planes and request.gap is not None:
            remedy = "check that the gap is a few times the points' spacing"
        warn(f"found no surface of {request.min_points} points or more; {remedy}, or ask for fewer")
    return scene
