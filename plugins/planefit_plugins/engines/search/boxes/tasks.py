"""Slices of a search that any process can run, with the same result.

A task's outcome depends on the task alone.
"""

from dataclasses import dataclass

import numpy as np

import planefit
from planefit_plugins.arrays import Floats
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.boxes.explorer import Explorer
from planefit_plugins.engines.search.boxes.frontier import Frontier
from planefit_plugins.engines.search.boxes.group import Group

# A task's work: long beside its transfer, and short beside any limit that a user would set.
_QUOTA = 0.04
# With this share of its quota, a task may try subsets from its first step.
_CREDIT = 0.05


@dataclass(frozen=True)
class Task:
    """Groups, with the incumbent that they are pruned against."""

    groups: list[Group]
    theta: Floats
    root: float
    #: Groups whose bound rises above this are handed back.
    ceiling: float


@dataclass(frozen=True)
class Outcome:
    """What is left of a task, and what it learnt. The last fields are those of `Explorer`."""

    groups: list[Group]
    work: float
    theta: Floats
    root: float
    floor: float
    saved: float


def perform(explorer: Explorer, task: Task, context: planefit.Context | None = None) -> Outcome:
    """Search the task's groups until they are closed or its quota is spent."""
    meter, frontier = Meter(context), Frontier(task.groups)
    explorer.begin(task.theta, task.root, meter, _CREDIT * _QUOTA)
    with np.errstate(all="ignore"):
        while meter.total < _QUOTA and frontier.bound() <= task.ceiling:
            if (group := frontier.pop(explorer.cutoff)) is None:
                break
            frontier.extend(explorer.step(group))
    return Outcome(
        frontier.groups(),
        meter.total,
        explorer.theta,
        explorer.root,
        explorer.floor,
        explorer.saved,
    )
