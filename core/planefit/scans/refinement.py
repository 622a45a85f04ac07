"""Moving the planes together, giving each row its label, and verifying each plane on its rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planefit.api import with_count
from planefit.numerics import Indices, sample_of
from planefit.problem.plane import Plane
from planefit.results.statistics import metrology
from planefit.scans.answers import Answer, Labels, Part
from planefit.scans.geometry import slab_blocks
from planefit.scans.job import Job
from planefit.scans.patches import Surface
from planefit.scans.turns import Taken, Turns
from planefit.solve.outcome import NO_LABEL

# The joint descent sees so many of the rows that no surface took.
_FREE_ROWS = 3000
# It holds a weight for each plane and row. Beyond so many, the planes are only refitted one by one.
_MOST_WEIGHTS = 5_000_000
# Without a proof, a plane is refitted on at most so many of its rows. The error from that sampling
# is about √(3 / rows) of the noise, or a hundredth.
_FITTED_ROWS = 30_000


def refined_together(job: Job, turns: Turns) -> list[Surface]:
    """Return the surfaces after a joint descent, in which each row counts towards the nearest.

    It runs on a stratified sample, with weights, so that a small plane has rows enough.
    """
    taken = turns.surfaces
    planes = [each.plane for each in taken]
    strata = [(each.sample, each.count) for each in taken]
    strata.append((job.sample(turns.free, _FREE_ROWS), len(turns.free)))
    rows = np.concatenate([sample for sample, _ in strata])
    if len(planes) > 1 and len(planes) * len(rows) <= _MOST_WEIGHTS:
        weights = np.concatenate([np.full(len(s), count) / len(s) for s, count in strata])
        problem = replace(job.problem.on_rows(rows), sample_weight=weights)
        moved = job.search(with_count(problem, len(planes)), planes, 0).planes
        planes = _matched(job, moved, taken)
    return [Surface(plane, core=each.core) for plane, each in zip(planes, taken, strict=True)]


def _matched(job: Job, planes: Sequence[Plane], taken: Sequence[Taken]) -> list[Plane]:
    """Put planes, which core returns in order of size, in the order of the surfaces again."""
    left, matched = list(planes), []
    for each in taken:
        points = job.points[sample_of(each.sample, 32)]
        matched.append(min(left, key=lambda plane: float(np.abs(plane.at(points)).mean())))
        left.remove(matched[-1])
    return matched


def refitted(job: Job, surfaces: Sequence[Surface]) -> tuple[Labels, dict[int, Answer]]:
    """Label the rows, refit each surface to its own, and label them again.

    A surface with a core is refitted to that alone. In the joint descent, the strips that it cuts
    from other surfaces may have tilted a table top by tenths of a degree.

    Return the labels, which index `surfaces`, and the answer of each that is large enough.
    """
    labels, kept = _labelled(job, surfaces, range(len(surfaces)))
    moved, answers = list(surfaces), {}
    for k in kept:
        rows = np.flatnonzero(labels == k)
        if (core := surfaces[k].core) is not None and 2 * np.sum(labels[core] == k) > len(core):
            rows = core[labels[core] == k]
        outcome = job.descend(rows, surfaces[k].plane, _FITTED_ROWS)
        answers[k], moved[k] = Answer.of(outcome), replace(surfaces[k], plane=outcome.plane)
    labels, kept = _labelled(job, moved, kept)
    return labels, {k: answers[k] for k in kept}


def parts_of(job: Job, labels: Labels, answers: dict[int, Answer]) -> list[Part]:
    """Return the verified surfaces, the largest first, and renumber `labels` to match, in place."""
    parts = {}
    for done, (k, answer) in enumerate(answers.items()):
        if job.proving:
            job.tell(f"proving plane {done + 1} of {len(answers)} on its own points")
        if (part := _part(job, labels, k, answer)) is not None:
            parts[k] = part
    order = sorted(parts, key=lambda k: -parts[k].count)
    # The last entry is for `NO_LABEL`, which indexes from the end.
    ranks = np.full(max(answers, default=0) + 2, NO_LABEL, dtype=labels.dtype)
    ranks[order] = np.arange(len(order))
    labels[:] = ranks[labels]
    return [parts[k] for k in order]


def _labelled(
    job: Job, surfaces: Sequence[Surface], among: Sequence[int]
) -> tuple[Labels, list[int]]:
    """Give each row to the nearest surface that may have it, within the threshold.

    Surfaces that get too few rows drop out, the smallest first, and leave them to the others.
    Return the labels, which index `surfaces`, and the surfaces that stay.
    """
    kept = list(among)
    labels = np.full(job.problem.n, NO_LABEL, dtype=np.int32)
    nearest = np.full(job.problem.n, np.inf)
    freed: Indices | None = None
    while kept:
        for k in kept:
            rows = surfaces[k].rows
            if freed is not None:
                rows = freed if rows is None else freed[np.isin(freed, rows, kind="table")]
            for near, heights in slab_blocks(
                job.points, surfaces[k].plane, job.request.threshold, rows
            ):
                sizes = np.abs(heights)
                nearer = sizes < nearest[near]
                near = near[nearer]
                labels[near], nearest[near] = k, sizes[nearer]
        counts = {k: np.count_nonzero(labels == k) for k in kept}
        if counts[smallest := min(kept, key=counts.__getitem__)] >= job.request.min_points:
            break
        kept.remove(smallest)
        freed = np.flatnonzero(labels == smallest)
        labels[freed], nearest[freed] = NO_LABEL, np.inf
    return labels, kept


def _part(job: Job, labels: Labels, label: int, answer: Answer) -> Part | None:
    """Verify a plane on the rows with its label, after a proof on just those if one is wanted.

    A proof may move the plane. Any row that is then beyond the threshold loses its label, which
    makes another problem, and so needs another proof. Return None if too few rows are left.
    """
    while np.count_nonzero(labels == label) >= job.request.min_points:
        problem = job.problem.on_rows(np.flatnonzero(labels == label))
        if job.proving:
            answer = Answer.of(job.prove(problem, answer.plane))
        outcome = answer.verified(problem)
        if (inliers := outcome.kept).all():
            return Part(answer, problem.n, metrology.rms(outcome), outcome.status)
        labels[np.flatnonzero(labels == label)[~inliers]] = NO_LABEL
        answer = answer.without_bound()
    return None
