"""A scene for a person, as a table, and for a program, as the fields of JSON."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from planefit.display.tables import table_lines
from planefit.results.summary.conditions import conditions
from planefit.results.summary.description import paragraphs
from planefit.results.summary.geometry import normal_and_offset
from planefit.scans.record import plane_fit, problem_of, step_fit, was_proving

if TYPE_CHECKING:
    from planefit.numerics import Floats
    from planefit.results.fit import Fit
    from planefit.scans.scene import Scene

_PROOF_KEYS = ("status", "stop_reason", "objective", "lower_bound", "gap")


def summary(scene: Scene) -> str:
    """Return the table and the entries as lines of text."""
    return "\n".join([*table(scene), *paragraphs(entries(scene, "prove=True"))])


def table(scene: Scene, toward: Floats | None = None) -> list[str]:
    """Return a line for each plane, with its normal facing a point if one is given, and a blank."""
    size = "Area" if problem_of(scene).d == 3 else "Length"
    rows = [("Label", "Points", "RMS", "Normal", "Offset", "Centre", size, "Status")]
    # A centre says only which surface is meant, so it is given to about the threshold.
    decimals = max(0, math.ceil(-math.log10(scene.threshold)))
    for label, corners in enumerate(scene.outlines):
        middle = np.round((corners.min(axis=0) + corners.max(axis=0)) / 2, decimals) + 0.0
        rows.append((
            str(label), str(scene.counts[label]), f"{scene.rms[label]:.3g}",
            *normal_and_offset(plane_fit(scene, label), toward),
            f"({', '.join(f'{entry:.{decimals}f}' for entry in middle)})",
            f"{_size(corners):.4g}", scene.statuses[label],
        ))  # fmt: skip
    return [*table_lines(rows, right={0, 1, 4, 6}), ""] if len(rows) > 1 else []


def _size(corners: Floats) -> float:
    """Return the area of an outline in space, or the length of one in two dimensions."""
    spokes = corners - corners[0]
    if corners.shape[1] == 2:
        return math.hypot(*spokes[-1])
    return math.hypot(*np.cross(spokes[:-1], spokes[1:]).sum(axis=0)) / 2


def entries(scene: Scene, prove: str) -> Iterator[tuple[str, str]]:
    """Yield (label, text) for the scene as a whole. `prove` is how the reader asks for proofs."""
    problem, on = problem_of(scene), int(scene.counts.sum())
    split = "" if scene.gap is None else f", split at gaps over {scene.gap:g}"
    yield (
        "Planes",
        f"{len(scene.counts)}, each with {scene.min_points} points or more within "
        f"{scene.threshold:g}{split}",
    )
    if limits := conditions(problem):
        yield "Subject to", "; ".join(limits)
    yield "Points", f"{on} of {problem.n} on a plane ({100 * on / problem.n:.1f}%)"
    if not was_proving(scene):
        exact = ", so optimal marks an exact fit" if "optimal" in scene.statuses else ""
        yield "Status", f"no proof was asked for{exact}. Pass {prove} to look for one at each step."
        return
    reasons = Counter(step.stop_reason for step in _steps(scene))
    proved = reasons.pop("proved", 0)
    others = "".join(f"; {count} ended with {reason}" for reason, count in reasons.items())
    yield (
        "Steps",
        f"{proved} of {proved + reasons.total()} took a plane that is proved the best for the "
        f"points that then remained{others}",
    )
    yield (
        "Status",
        "optimal means that no plane is better for the points with that label. Neither proof says "
        "that these are the best planes together.",
    )


def fields(scene: Scene, *, rows: bool, toward: Floats | None) -> dict[str, Any]:
    """Return the fields of `planefit planes --json`.

    Args:
        rows: whether to include the arrays that have a value for each row.
        toward: the point that each normal is to face.
    """
    problem, on = problem_of(scene), int(scene.counts.sum())
    planes = []
    for label, corners in enumerate(scene.outlines):
        fit = plane_fit(scene, label)
        own = _fit_fields(fit, toward)
        # An outline runs anticlockwise about the normal, so it turns with it.
        turned = problem.d == 3 and own["normal"] @ fit.normal < 0
        planes.append({"label": label, **own, "outline": corners[::-1] if turned else corners})
        del fit
    left_out = 0 if problem.used is None else len(problem.used) - problem.n
    found = {
        "threshold": scene.threshold,
        "min_points": scene.min_points,
        "gap": scene.gap,
        "names": problem.names,
        "objective": scene.objective,
        "interrupted": scene.interrupted,
        "counts": {"rows": problem.n, "left_out": left_out, "inliers": on},
        "planes": planes,
        "steps": [_fit_fields(step, None) for step in _steps(scene)]
        if was_proving(scene)
        else None,
    }
    return found | ({"labels": scene.labels, "distances": scene.distances} if rows else {})


def _steps(scene: Scene) -> Iterable[Fit]:
    return (step_fit(scene, step) for step in range(len(scene.steps)))


def _fit_fields(fit: Fit, toward: Floats | None) -> dict[str, Any]:
    normal, offset = (fit.normal, fit.offset) if toward is None else fit.oriented(toward)
    found = {"normal": normal, "offset": offset, "count": np.count_nonzero(fit.inliers)}
    return found | {"rms": fit.rms} | {key: getattr(fit, key) for key in _PROOF_KEYS}
