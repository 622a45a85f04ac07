"""`Fits`: the answers to many sets as arrays, and a `Fit` for any one on request."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from planefit.conversion.keys import plain_keys
from planefit.display.tables import table_lines
from planefit.display.text import visible
from planefit.errors import PlanefitError
from planefit.numerics import Floats, Indices
from planefit.results.fit import Fit, fit_of
from planefit.results.pickles import Versioned
from planefit.results.statistics.metrology import is_minimum_zone, viewpoint
from planefit.results.summary.geometry import is_cloud, zone_name
from planefit.results.summary.labels import column_labels
from planefit.results.view import outcome_of
from planefit.solve.verify import one_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from planefit.conversion import RowNames
    from planefit.plugin.settings import Settings
    from planefit.problem.problem import Problem
    from planefit.solve.outcome import Outcome, Outcomes
    from planefit.solve.plans import Plan

# A table of more sets than this shows only its first and last few.
_SHOWN = 20
# A table's numbers have at least the first number of digits. A hyperplane gets more, up to the
# second, until rounding moves it by less than this share of its terms' typical change in the set.
_FEWEST_DIGITS, _MOST_DIGITS, _SHARE_OF_CHANGE = 7, 16, 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Versioned):
    """One fit for each of m sets. Its arrays hold what the `Fit` attribute of the same name does.

    `fits[i]` is the `Fit` of the set at position i, and raises `PlanefitError` if that set failed.
    Iteration gives each `Fit`, or None for a set that failed. Such a set has NaN in every array of
    numbers.

    Attributes:
        keys: (m,): each group's key, in ascending order; the keys of a dict of sets; or else the
            positions.
        names: the columns' names, or None if the points had none.
        response: the response's index among the columns.
        size: (m,): how many rows each set has, counting any that were left out.
        status: (m,): "optimal", "feasible" or "failed".
        reason: (m,): why a set failed, and otherwise its `stop_reason`.
        warnings: for the position of each set that has any, the warnings that `fit` would give.
    """

    keys: NDArray[Any]
    names: tuple[str, ...] | None
    response: int
    size: Indices
    status: NDArray[np.str_]
    reason: NDArray[Any]
    warnings: dict[int, tuple[str, ...]]
    _answers: Outcomes = field(kw_only=True)
    #: The rows of all the sets, one after another.
    _points: Floats = field(kw_only=True)
    _starts: Indices = field(kw_only=True)
    #: The outcomes of the sets that were solved one by one, by position.
    _own: dict[int, Outcome] = field(kw_only=True)
    #: For each number of rows, the problem and the plan that the sets of its batches share.
    _shared: dict[int, tuple[Problem, Plan]] = field(kw_only=True)
    _settings: Settings = field(kw_only=True)
    _forced: bool = field(kw_only=True)
    #: For the groups of a frame with an index: its labels, and the place there of each row.
    _index: tuple[RowNames | tuple[str, ...], Indices] | None = field(kw_only=True)

    def __len__(self) -> int:
        return len(self.keys)

    def __iter__(self) -> Iterator[Fit | None]:
        return (self[i] if self._answers.settled[i] else None for i in range(len(self)))

    def __getitem__(self, position: int) -> Fit:
        if isinstance(position, bool) or not isinstance(position, Integral):
            raise TypeError(
                f"a fit is chosen by its position, not by {position!r}; for a key, use "
                "fits[list(fits.keys).index(key)]"
            )
        if not -len(self) <= position < len(self):
            raise IndexError(f"there is no set {position}: the positions end at {len(self) - 1}")
        i = int(position) % len(self)
        if not self._answers.settled[i]:
            raise PlanefitError(f"the set {key_text(self.keys[i])} failed: {self.reason[i]}")
        outcome = self._own[i] if i in self._own else self._from_batch(i)
        if self._index is not None:
            labels, places = self._index
            own = tuple(labels[row] for row in places[self._starts[i] : self._starts[i + 1]])
            outcome = replace(outcome, problem=replace(outcome.problem, row_names=own))
        return fit_of(outcome)

    def _from_batch(self, i: int) -> Outcome:
        """Put one set's verified answer into the form that a `Fit` shows."""
        rows = self._points[self._starts[i] : self._starts[i + 1]]
        used = np.asarray(~np.isnan(rows).any(axis=1))
        points = rows[used]
        points.flags.writeable = False
        shared, plan = self._shared[len(points)]
        problem = replace(shared, points=points, used=None if used.all() else used)
        return replace(one_of(self._answers, i, problem, plan, self._settings), forced=self._forced)

    @property
    def objective(self) -> Floats:
        """(m,): each criterion, recomputed from the hyperplane and the set's data."""
        return self._answers.objectives

    @property
    def lower_bound(self) -> Floats:
        """(m,): no hyperplane has a smaller objective on that set."""
        return self._answers.lower_bounds

    @property
    def gap(self) -> Floats:
        """(m,): (objective − lower_bound) / objective, and 0 for an exact fit."""
        return self._answers.gaps

    @cached_property
    def beta(self) -> Floats:
        """(m, 1 + d): (β0, β1, …, βd) in column order, with β0 + β·x = 0 and dual norm 1."""
        return self._answers.beta

    @cached_property
    def _lengths(self) -> Floats:
        return np.hypot.reduce(self._answers.normals, axis=1)

    @cached_property
    def normal(self) -> Floats:
        """(m, d): the Euclidean unit normals, with offset + normal·x = 0."""
        return self._answers.normals / self._lengths[:, None]

    @cached_property
    def offset(self) -> Floats:
        """(m,): the constants that go with `normal`."""
        return self.beta[:, 0] / self._lengths

    @cached_property
    def _regression(self) -> Floats:
        lead = -self.beta[:, 1 + self.response, None]
        return np.delete(self.beta, 1 + self.response, axis=1) / np.where(lead, lead, np.nan) + 0.0

    @property
    def intercept(self) -> Floats:
        """(m,): the constants in response = intercept + coef·(the other columns).

        It is NaN, as `coef` is, for a hyperplane that is parallel to the response's axis.
        """
        return self._regression[:, 0]

    @property
    def coef(self) -> Floats:
        """(m, d − 1): the slopes on the other columns, in their order."""
        return self._regression[:, 1:]

    def oriented(self, toward: ArrayLike | None = None) -> tuple[Floats, Floats]:
        """Return `normal` and `offset`, with the signs that make every normal face a point.

        Args:
            toward: the point, such as the sensor's position. By default it is the origin.
        """
        answers = self._answers
        point = viewpoint(toward, self.names, answers.normals.shape[1])
        sides = np.vecdot(point - answers.anchors, answers.normals) + answers.levels
        signs = np.where(sides < 0, -1.0, 1.0)
        return self.normal * signs[:, None] + 0.0, self.offset * signs + 0.0

    def records(self, toward: ArrayLike | None = None) -> list[dict[str, Any]]:
        """Return one flat dict for each set, ready for a data frame.

        Under `l2` with `max` it includes `width`, which is the flatness or the straightness.
        Under `mm` it includes `initial_status`, the status of the start.

        Args:
            toward: a point for the normals to face, as in `oriented`.
        """
        names = column_labels(self.names, self.beta.shape[1] - 1)
        if len(set(names)) < len(names):
            names = [f"{name}_{j + 1}" for j, name in enumerate(names)]
        plain = ("size", "status", "reason", "objective", "lower_bound", "intercept")
        columns = {name: getattr(self, name) for name in plain}
        predictors = (name for j, name in enumerate(names) if j != self.response)
        columns |= {
            f"coef_{name}": each for name, each in zip(predictors, self.coef.T, strict=True)
        }
        normals, columns["offset"] = geometry(self, toward)
        columns |= {f"normal_{name}": each for name, each in zip(names, normals.T, strict=True)}
        columns |= zones(self) | starts(self)
        rows = zip(
            plain_keys(self.keys), *(each.tolist() for each in columns.values()), strict=True
        )
        return [dict(zip(["key", *columns], row, strict=True)) for row in rows]

    def _digits(self, i: int) -> int:
        """Return the digits that a set's hyperplane needs. Far from the origin its terms cancel."""
        if self.status[i] == "failed":
            return _FEWEST_DIGITS
        rows = self._points[self._starts[i] : self._starts[i + 1]]
        anchor, sizes = self._answers.anchors[i], np.abs(self._answers.normals[i])
        changes = np.abs(rows - anchor) @ sizes
        changes = np.sort(changes[changes > 0])
        allowed = _SHARE_OF_CHANGE * changes[len(changes) // 2] if len(changes) else 0.0
        terms, choices = np.abs(anchor) @ sizes, range(_FEWEST_DIGITS, _MOST_DIGITS)
        return next((k for k in choices if terms * 10.0 ** (1 - k) <= allowed), _MOST_DIGITS)

    def __repr__(self) -> str:
        return f"Fits({tally(self)})"

    def summary(self) -> str:
        """Return a table of the sets' coefficients, of a long list only its ends, as text."""
        problem = _some_problem(self)
        planes = geometry(self, None) if problem is not None and is_cloud(problem) else None
        return "\n".join(summary_lines(self, "Key", most=_SHOWN, planes=planes))


def _some_problem(fits: Fits) -> Problem | None:
    """Return a problem with the model that the sets share, or None if they all failed."""
    return next((outcome_of(fit).problem for fit in fits if fit is not None), None)


def zones(fits: Fits, sets: Indices | None = None) -> dict[str, Floats]:
    """Return the `width` of some sets, or of all, by that name, if the fits are minimum zones."""
    if (problem := _some_problem(fits)) is None or not is_minimum_zone(problem):
        return {}
    chosen = range(len(fits)) if sets is None else sets.tolist()
    widths = [np.nan if fits.status[i] == "failed" else fits[i].width for i in chosen]
    return {"width": np.array(widths)}


def starts(fits: Fits) -> dict[str, NDArray[np.str_]]:
    """Return each set's `initial_status`, by that name, if the fits descend from a first stage."""
    own = fits._own  # noqa: SLF001
    found = {i: each.initial.status for i, each in own.items() if each.initial is not None}
    if not found:
        return {}
    return {"initial_status": np.array([found.get(i, "failed") for i in range(len(fits))])}


def geometry(fits: Fits, toward: ArrayLike | None) -> tuple[Floats, Floats]:
    """Return the normals and the offsets, turned to face a point if one is given."""
    return (fits.normal, fits.offset) if toward is None else fits.oriented(toward)


def key_text(key: Any) -> str:
    """Write a key for a person. The parts of a tuple are separated by commas."""
    return ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def tally(fits: Fits) -> str:
    """Count the sets by status, as in "3 sets: 2 optimal, 1 failed"."""
    counts = Counter(fits.status.tolist())
    parts = (f"{counts[s]:,} {s}" for s in ("optimal", "feasible", "failed") if counts[s])
    return f"{len(fits):,} set{'s' * (len(fits) != 1)}: {', '.join(parts)}"


def summary_lines(
    fits: Fits, title: str, *, most: int | None = None, planes: tuple[Floats, Floats] | None = None
) -> list[str]:
    """Return a table with a line for each set, then the tally, and why any that are shown failed.

    Args:
        fits: the results.
        title: the heading of the keys.
        most: show only so many sets, half from each end.
        planes: normals and offsets to show, in place of the intercept and the slopes.
    """
    shown = np.arange(len(fits))
    if most is not None and len(fits) > most:
        shown = np.append(shown[: most // 2], shown[-(most // 2) :])
    names = column_labels(fits.names, fits.beta.shape[1] - 1)
    if planes is not None:
        header = [*(f"Normal {name}" for name in names), "Offset"]
        numbers = np.column_stack(planes)
    else:
        header = ["Intercept", *(name for j, name in enumerate(names) if j != fits.response)]
        numbers = np.column_stack([fits.intercept, fits.coef])
    measures = {zone_name(len(names)): each for each in zones(fits, shown).values()}
    measures["Objective"] = fits.objective[shown]
    statuses = {"Status": fits.status}
    if initial := starts(fits):
        statuses["Start"] = initial["initial_status"]
    table = [[title, *statuses, "Rows", *header, *measures]]
    for i, *own in zip(shown, *measures.values(), strict=True):
        digits = fits._digits(i)  # noqa: SLF001
        cells = [*_cells(numbers[i], digits), *_cells(own, _FEWEST_DIGITS)]
        words = (str(each[i]) for each in statuses.values())
        table.append([key_text(fits.keys[i]), *words, str(fits.size[i]), *cells])
    if len(shown) < len(fits):
        table.insert(1 + len(shown) // 2, ["...", *[""] * (len(table[0]) - 1)])
    failed = shown[fits.status[shown] == "failed"]
    notes = [visible(f"{key_text(fits.keys[i])}: {fits.reason[i]}") for i in failed]
    if initial:
        proved = np.count_nonzero(statuses["Start"] == "optimal")
        fitted = np.count_nonzero(fits.status != "failed")
        notes.insert(
            0, f"Each fit is a local minimum. Starts proved optimal: {proved:,} of {fitted:,}."
        )
    numeric = range(1 + len(statuses), len(table[0]))
    return [*table_lines(table, right=numeric), "", tally(fits), *notes]


def _cells(values: Iterable[float], digits: int) -> list[str]:
    return ["-" if math.isnan(value) else f"{value:.{digits}g}" for value in values]
