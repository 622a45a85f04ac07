"""Counting work, so that a search stops at the same point on every machine."""

from collections.abc import Callable
from dataclasses import dataclass

import planefit

# Nominal seconds for one NumPy call, and for one element of one pass over an array.
_CALL = 2.0e-6
_ELEMENT = 1.0e-9
# The same for one operation of a large matrix product or factorisation, on one thread.
_OPERATION = 4.0e-11
# Seconds by which a time limit may be passed, rather than leave a short step undone.
_GRACE = 0.15


def work(calls: float, elements: float) -> float:
    """Return the nominal seconds of some NumPy calls that pass over so many elements in all."""
    return calls * _CALL + elements * _ELEMENT


def matrix_work(operations: float) -> float:
    """Return the nominal seconds of so many floating-point operations in dense matrix products."""
    return operations * _OPERATION


def frame_work(n: int, d: int) -> float:
    """Return the nominal seconds of a frame: products with the rows, a QR and an inverse."""
    return work(0, 20 * n * d) + matrix_work(d * d * (7 * n + 6 * d))


def affords(context: planefit.Context, seconds: float) -> bool:
    """Say whether a step that cannot be stopped will end near enough to the time limit."""
    return context.settings.time_limit is None or seconds <= context.seconds_left() + _GRACE


def affords_frames(problem: planefit.Problem, context: planefit.Context, count: float) -> bool:
    """Say whether there is time to condition all the rows so many times."""
    return affords(context, count * frame_work(problem.n, problem.d))


@dataclass
class Meter:
    """A tally of work. Only a proof draws on the budget; the time limit binds everything."""

    context: planefit.Context | None = None
    proving: bool = False
    total: float = 0.0
    #: Says that the time is up, in a task that has no context because a worker may run it.
    stopped: Callable[[], bool] = bool

    def tick(self, calls: float, elements: float) -> None:
        """Count work."""
        self.add(work(calls, elements))

    def add(self, amount: float) -> None:
        """Count nominal seconds."""
        self.total += amount
        if self.proving and self.context is not None:
            self.context.spend(amount)

    def affords(self, seconds: float) -> bool:
        """Say whether there is time to begin a step that cannot be stopped."""
        return not self.late and (self.context is None or affords(self.context, seconds))

    @property
    def late(self) -> bool:
        """Whether the time limit has passed."""
        return self.stopped() or (self.context is not None and self.context.out_of_time())

    @property
    def exhausted(self) -> bool:
        """Whether the time limit has passed or, in a proof, the budget is used."""
        return self.late or (self.proving and bool(self.context and self.context.exhausted()))
