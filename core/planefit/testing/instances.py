"""Problems whose optima are known, and the data on which plugins are tried."""

import json
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

from planefit.errors import unknown
from planefit.numerics import Floats

DATA = ("small2d.csv", "small3d.csv", "stars.csv")


@dataclass(frozen=True, eq=False)
class Instance:
    """A problem with its proved optimum.

    Attributes:
        data: The name of the data set.
        residual: The residual's spec.
        aggregator: The aggregator's spec.
        points: The rows, (n, d). The response is the last column.
        objective: The optimum, to ten digits.
        gcod: The optimal fit's generalised coefficient of determination.
        beta: One optimal (β0, w), of dual norm 1. There may be others.
    """

    data: str
    residual: str
    aggregator: str
    points: Floats = field(repr=False)
    objective: float
    gcod: float
    beta: Floats = field(repr=False)

    def __str__(self) -> str:
        return f"{self.data} {self.residual} {self.aggregator}"


def reference_instances(data: str | None = None) -> list[Instance]:
    """Return the instances on "small2d.csv", "small3d.csv" or "stars.csv", or on all three."""
    if data is not None and data not in DATA:
        raise unknown("reference data", data, DATA)
    return [
        Instance(
            row["data"],
            row["residual"],
            row["aggregator"],
            load(row["data"]),
            row["objective"],
            row["gcod"],
            np.array(row["beta"]),
        )
        for row in json.loads(_text("optima.json"))
        if data in (None, row["data"])
    ]


def samples(points: ArrayLike | None) -> dict[str, Floats]:
    """Return the author's own points, or else the reference data, by name."""
    if points is not None:
        return {"the given points": np.asarray(points, dtype=np.float64)}
    return {name: load(name) for name in DATA}


def load(name: str) -> Floats:
    """Return a new copy of one data set."""
    return np.loadtxt(_text(name).splitlines(), delimiter=",", skiprows=1)


@cache
def _text(name: str) -> str:
    return (files(__package__) / "reference" / name).read_text(encoding="utf-8")
