"""The size of an ordering, known before anything is built."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Outline:
    """At most what an ordering adds to a model, apart from the powers' own variables and rows."""

    variables: int
    rows: int
    binaries: int = 0
    #: How many variables it raises to p.
    powers: int = 0
    #: Whether rows use those powers, so that a quadratic objective cannot stand for them.
    powers_in_rows: bool = False
