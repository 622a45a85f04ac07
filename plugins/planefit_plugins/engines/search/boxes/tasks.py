"""What a search hands to a worker, and what it gets back.

A task is some boxes, to be searched depth first for a fixed amount of work. Its result depends on
the task alone, so any thread or machine can run it. Work is in the nominal seconds of `Meter`.
"""

from dataclasses import dataclass

import planefit
from planefit.numerics import Mask
from planefit_plugins.engines.search.boxes.closing.flats import Flat
from planefit_plugins.engines.search.boxes.records import Records


@dataclass(frozen=True)
class Task:
    """Boxes to search, the last first."""

    boxes: Records
    #: The objective to beat. A box is closed once its bound reaches `cutoff_ratio` times this.
    objective: float
    cutoff_ratio: float
    #: The work after which the boxes that are left are handed back.
    quota: float
    #: The rows of each flat that has been searched already.
    flats: tuple[Mask, ...] = ()
    #: The work that may go into descents and enumerations that gain nothing. If it is negative,
    #: earlier tasks have overspent, and bounding must first make up for it.
    allowance: float = 0.0
    #: The work of the whole search so far.
    age: float = 0.0
    #: Whether enumeration has lately closed boxes, so that it is worth trying before halving.
    eager: bool = False


@dataclass(frozen=True)
class TaskResult:
    """What is left of a task, and what it learnt."""

    #: The boxes that are still open.
    boxes: Records
    work: float
    #: A lower bound on the objective over the boxes that were closed.
    bound: float
    #: Whether rounding kept that bound below what was asked.
    lowered: bool
    #: A hyperplane that beats the task's objective, and whether it has left the incumbent's face.
    plane: planefit.Plane | None
    off_last_face: bool
    #: A flat that must be searched before the last of the boxes can be closed.
    flat: Flat | None
    #: What is left of `Task.allowance`, with what this task's own work has added.
    allowance: float
    #: Whether enumeration closed any box with cuts that may serve again.
    enumerated: bool
