"""A solver-neutral optimisation model, and what a backend is told and answers."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from planefit.errors import InputError
from planefit.numerics import Floats, Indices, Mask

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: What a program may hold beyond linear rows, and so what a backend may declare.
FEATURES = ("integer", "quadratic", "cone", "power", "norm", "indicator")


@dataclass(frozen=True)
class Shape:
    """The kind and size of a program, which a formulation can state before it builds one."""

    #: What it holds beyond a linear program: any of "integer", "quadratic", "cone", "power",
    #: "norm" and "indicator".
    features: frozenset[str] = frozenset()
    #: The number of variables.
    variables: int = 0
    #: The number of constraints, apart from the variables' bounds.
    rows: int = 0


@dataclass(frozen=True, eq=False)
class Powers:
    """Convex rows x[above] ≥ x[base]^p, with x[base] ≥ 0 by its bounds."""

    #: The variable on the left of each row, (m,).
    above: Indices
    #: The variable that each row raises to the power, (m,).
    base: Indices
    #: The power, the same for all the rows.
    p: float


@dataclass(frozen=True, eq=False)
class UnitNorm:
    """The non-convex row ‖x[columns]‖_ν = 1, for 1 < ν < ∞."""

    #: The variables in the norm.
    columns: Indices
    #: The exponent ν.
    exponent: float


@dataclass(frozen=True, eq=False)
class Indicators:
    """Rows `matrix @ x ≤ upper`, each in force only where its binary x[switch] is 1."""

    #: The binary variable of each row, (m,).
    switches: Indices
    #: The rows' coefficients, (m, variables).
    matrix: csr_array
    #: Their right-hand sides, (m,).
    upper: Floats


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost·x + Σ squares_j x_j² over lower ≤ x ≤ upper and the constraints below.

    Attributes:
        cost: The linear objective, (variables,).
        lower: Each variable's lower bound, or −inf.
        upper: Each variable's upper bound, or inf.
        integer: True for the variables that must be whole numbers.
        matrix: The linear rows, (rows, variables), with row_lower ≤ matrix @ x ≤ row_upper.
        row_lower: Each row's lower side, or −inf.
        row_upper: Each row's upper side, or inf.
        squares: The weights, not negative, of the squared terms of the objective, or None.
        cones: The variables (u, a, b) of rotated cones u² ≤ a·b, (m, 3), or None. Their bounds
            keep a and b from being negative.
        powers: The rows that bound a power of a variable, or None.
        norm: The one row that fixes a norm, or None.
        indicators: The rows that a binary variable switches on, or None.
        start: A feasible point to start from, or None.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Mask
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    squares: Floats | None = None
    cones: Indices | None = None
    powers: Powers | None = None
    norm: UnitNorm | None = None
    indicators: Indicators | None = None
    start: Floats | None = None

    @property
    def shape(self) -> Shape:
        """Its features and size. Each cone, power, norm and indicator counts as a row."""
        counts = {
            "cone": 0 if self.cones is None else len(self.cones),
            "power": 0 if self.powers is None else len(self.powers.base),
            "norm": int(self.norm is not None),
            "indicator": 0 if self.indicators is None else len(self.indicators.upper),
        }
        features = {feature for feature, count in counts.items() if count}
        if self.integer.any():
            features.add("integer")
        if self.squares is not None and self.squares.any():
            features.add("quadratic")
        return Shape(
            frozenset(features), len(self.cost), len(self.row_lower) + sum(counts.values())
        )

    def objective(self, x: Floats) -> float:
        """Return the objective at x."""
        return float(self.cost @ x + (0.0 if self.squares is None else self.squares @ (x * x)))

    def violation(self, x: Floats) -> float:
        """Return the most by which x breaks a bound, a row or integrality."""
        rows = self.matrix @ x
        excess = [self.lower - x, x - self.upper, self.row_lower - rows, rows - self.row_upper]
        excess.append(np.abs(x - np.round(x))[self.integer])
        if self.cones is not None:
            u, a, b = x[self.cones].T
            excess.append(u * u - a * b)
        if self.powers is not None:
            excess.append(np.abs(x[self.powers.base]) ** self.powers.p - x[self.powers.above])
        if self.norm is not None:
            length = np.linalg.norm(x[self.norm.columns], self.norm.exponent)
            excess.append(np.array([abs(length - 1)]))
        if self.indicators is not None:
            on = x[self.indicators.switches] > 0.5
            excess.append((self.indicators.matrix @ x - self.indicators.upper)[on])
        return float(np.concatenate(excess).max(initial=0.0))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write it as an LP or MPS file, by the path's extension. The start is left out.

        Raise `InputError` for a power or a norm that is not quadratic: neither format holds one.
        """
        from planefit.io.write import atomic
        from planefit.plugin.program_files import lp_format, mps_format
        from planefit.plugin.program_files.file_model import FileModel

        name = os.fspath(path)
        formats = {".lp": lp_format.lines, ".mps": mps_format.lines}
        lines = formats.get(os.path.splitext(name)[1].lower())
        if lines is None:
            raise InputError(f"cannot tell the format of {name!r}; end the name in .lp or .mps")
        model = FileModel.of(self)
        with atomic(name) as file:
            file.writelines(f"{line}\n" for line in lines(model))


@dataclass(frozen=True)
class Limits:
    """How a backend must run."""

    #: The wall time after which to stop.
    seconds: float = 60.0
    #: The relative gap at which to stop. Absolute gaps must be switched off.
    gap: float = 1e-7
    #: The most threads to use.
    threads: int = 1
    #: The seed of the solver's random choices.
    seed: int = 0
    #: Whether to show the solver's log on standard error. Otherwise it prints nothing.
    log: bool = False
    #: The solver's own parameters, which override all the above.
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Solution:
    """What a backend found. A solver that fails raises `SolverError` instead."""

    #: `limit` is any limit but time, such as one set through the solver's own parameters.
    status: Literal["optimal", "infeasible", "unbounded", "time_limit", "limit", "interrupted"]
    #: The best feasible point, or None if there is none.
    x: Floats | None = None
    #: A lower bound on the program's optimum.
    bound: float = -np.inf
