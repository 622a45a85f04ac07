"""`planefit planes`: the planes of a scan, without being told how many."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

import numpy as np

from planefit import api
from planefit.cli import console
from planefit.cli.flags.declare import flag, grouped
from planefit.cli.flags.options import NormalWithin, OptionFlags, ParallelTo
from planefit.cli.flags.search import SearchFlags, flag_errors
from planefit.cli.flags.source import Source
from planefit.cli.flags.viewpoint import Viewpoint, viewpoint_of
from planefit.cli.output.files import check_beside_report
from planefit.cli.output.formats import Json
from planefit.cli.output.json_fields import Rows
from planefit.cli.output.row_file import RowFileFlags
from planefit.cli.output.search_progress import progress_line
from planefit.plugin.context import Clock, Progress
from planefit.results.json_text import dumps
from planefit.results.summary.description import aligned

if TYPE_CHECKING:
    from planefit.problem.problem import Problem
    from planefit.scans.job import Job, Request


@dataclass(frozen=True)
class SurfaceFlags:
    """What counts as a plane."""

    threshold: Annotated[
        float,
        flag("--threshold", value="DISTANCE", says="The furthest that a point is from its plane."),
    ] = 0.02
    min_points: Annotated[
        int, flag("--min-points", value="N", says="The fewest points that make a plane.")
    ] = 500
    gap: Annotated[
        float | None,
        flag("--gap", value="DISTANCE", says="Split each plane into patches at wider breaks."),
    ] = None
    normal_within: NormalWithin = None
    parallel_to: ParallelTo = None


@dataclass(frozen=True)
class SceneFiles(RowFileFlags):
    """Where to write."""

    plot: Annotated[
        str | None, flag("--plot", value="FILE", says="Draw the planes, as a PNG or SVG file.")
    ] = None

    def check(self, source: Source) -> None:
        """Refuse, before any work, what cannot be written."""
        check_beside_report([self.output, self.plot], source)
        self.check_output()
        if self.plot is not None:
            from planefit.results.plots import canvas

            canvas.check(self.plot)


@dataclass(frozen=True)
class ScanFlags(SearchFlags):
    """How to search. Here a proof is made only on request."""

    prove: Annotated[
        bool, flag("--prove/--no-prove", says="Prove each step, and each plane on its own points.")
    ] = False
    time_limit: Annotated[
        float | None, flag("--time-limit", value="SECONDS", says="The time for each proof.")
    ] = None
    verbose: Annotated[bool, flag("--verbose", says="Log each step on standard error.")] = False


@grouped
def planes(
    source: Source,
    surfaces: SurfaceFlags,
    files: SceneFiles,
    search: ScanFlags,
    json: Json = False,
    rows: Rows = True,
    viewpoint: Viewpoint = None,
) -> None:
    """Find the planes of a scan, without being told how many.

    The best plane is taken in turn until none is large enough, and then all are refined together.
    Ctrl-C stops the search and prints the planes so far.
    """
    from planefit.scans import find, report
    from planefit.scans.job import Request

    with flag_errors():
        request = Request(surfaces.threshold, surfaces.min_points, surfaces.gap, search.settings())
    files.check(source)
    angles = OptionFlags(normal_within=surfaces.normal_within, parallel_to=surfaces.parallel_to)
    table, options = angles.read(source)
    table = files.checked(table)
    toward = viewpoint_of(viewpoint, len(table.names))
    problem = find.scan_problem(
        table.points, request, missing=table.missing, names=table.names, response=table.response,
        float32=table.stored is np.float32, **options,
    )  # fmt: skip
    if problem.used is None or files.output is None:
        table = replace(table, points=problem.points)  # one copy of a large cloud is enough
    with search.workers(), console.output_diverted(), _job(problem, request) as job:
        scene = find.scene_of(job)
    if json:
        lines = [dumps(report.fields(scene, rows=rows, toward=toward))]
    else:
        lines = report.table(scene, toward)
        for label, text in aligned(report.entries(scene, "--prove")):
            lines += console.wrapped(text, label)
    with console.shown(lines):
        if files.output is not None:
            files.write_rows(table, scene.labels, scene.residuals)
        if files.plot is not None:
            scene.plot(files.plot)


@contextmanager
def _job(problem: "Problem", request: "Request") -> Iterator["Job"]:
    """Yield a job whose progress goes to a log under --verbose, or else to a terminal's line."""
    from planefit.scans.job import Job

    if request.settings.verbose:
        yield Job(problem, request, console.note, api.logger())
        return
    clock, stage, proof = Clock(), "", ""

    def tell(message: str) -> None:
        nonlocal stage, proof
        stage, proof = message, ""

    def watch(progress: Progress) -> None:
        nonlocal proof
        proof = f", gap {progress.gap:.2%}"

    with progress_line(lambda: f"{clock.elapsed:.1f} s: {stage}{proof} (Ctrl-C stops)"):
        yield Job(problem, request, tell, watch)
