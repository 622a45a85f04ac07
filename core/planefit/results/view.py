"""What `Fit`, `ManyFit` and `Separation` share: each shows one `Outcome` to the user."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from planefit.numerics import Floats, Mask
from planefit.results.pickles import Versioned
from planefit.results.statistics.gcod import gcod

if TYPE_CHECKING:
    from planefit.solve.outcome import Outcome

#: The fields that a view repeats from its outcome.
REPEATED = ("objective", "lower_bound", "gap", "status", "stop_reason", "plan")
#: Returns their values in a view or an outcome, as a tuple in that order.
repeated_fields = attrgetter(*REPEATED)


class Verified(Versioned):
    """The base of the dataclasses. It has no field, since theirs come in different orders."""

    _outcome: Outcome

    def __post_init__(self) -> None:
        # After `dataclasses.replace(fit, status=…)`, reports must show the new value.
        own = repeated_fields(self)
        if own != repeated_fields(self._outcome):
            changes = dict(zip(REPEATED, own, strict=True))
            object.__setattr__(self, "_outcome", replace(self._outcome, **changes))


class View(Verified):
    """What the fits of one hyperplane and of many have in common."""

    @property
    def residuals(self) -> Floats:
        """Each row's signed distance to the (nearest) hyperplane, trimmed or not.

        It is positive where the response lies above, and NaN for a row that was left out.
        """
        return self._outcome.by_row(self._outcome.distances, np.nan)

    @property
    def distances(self) -> Floats:
        """ε, one for each row: `residuals` without their signs."""
        return np.abs(self.residuals)

    def outliers(self) -> Mask:
        """Return True for each row that does not follow the (nearest) hyperplane.

        Those are the rows beyond the criterion's threshold if it has one, and otherwise beyond 2.5
        robust standard deviations of the distances.
        """
        from planefit.results.statistics.outliers import find_outliers

        return self._outcome.by_row(find_outliers(self._outcome).mask, False)

    @cached_property
    def gcod(self) -> float:
        """1 − objective / (that of the best constant response); R² for least squares."""
        outcome = self._outcome
        return gcod(outcome.problem, outcome.distances, proved=outcome.status == "optimal")


def outcome_of(view: Verified) -> Outcome:
    """Return the outcome behind a `Fit`, a `ManyFit` or a `Separation`.

    It is a function, and no property, so that `Outcome` stays out of the public surface.
    """
    return view._outcome  # noqa: SLF001
