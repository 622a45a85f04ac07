"""What the tests of certificates share: the reference instances in scope, and editing a file."""

import gzip
from fractions import Fraction

from planefit import checker
from tests.instances import optima

ANY_DISTANCE = {"sos", "lts", "median", "lms", "lqs", "truncated"}
SCOPE = {"l2": ANY_DISTANCE, "vertical": ANY_DISTANCE | {"sum", "max", "kcentrum", "quantile"}}
#: The largest gap of a certificate, for a fit with the default `tol`.
GAP = 2e-6
# A reference objective is that of some hyperplane, to ten significant digits. Where a search found
# that hyperplane, it stopped at a gap of 1e-8.
DIGITS, UNPOLISHED = 1e-9, 1e-8


def references():
    """Return the known optima in scope. A criterion with a power of its own is not."""
    return [
        row
        for row in optima()
        if row["aggregator"].partition(":")[0] in SCOPE.get(row["residual"], ())
        and "p=" not in row["aggregator"]
    ]


def disagreements(verified, fit, optimum):
    """Return what is wrong between the exact figures, the engine's and the known optimum."""
    faults = {
        "the gap is too wide": verified.gap > GAP,
        "the exact bound is above the optimum": verified.lower_bound > optimum * (1 + DIGITS),
        "the objective is below the optimum": verified.objective < optimum * (1 - UNPOLISHED),
        "the engine's bound is above the exact objective": fit.lower_bound > verified.objective,
        "the objectives differ": abs(verified.objective / Fraction(fit.objective) - 1) > 1e-12,
    }
    return [fault for fault, found in faults.items() if found]


def lines_of(path):
    return gzip.decompress(path.read_bytes()).decode().splitlines()


def packed(lines):
    return gzip.compress("".join(f"{line}\n" for line in lines).encode(), compresslevel=1)


def written(table, *lines):
    """Return the lines of a certificate for this table, given those after its hash."""
    shape, digest = f"shape {len(table)} {len(table[0])}", f"sha256 {checker.digest(table)}"
    return ["planefit-certificate 1", shape, digest, *lines]


def place(lines, keyword):
    return next(i for i, line in enumerate(lines) if line.split()[0] == keyword)


def changed(lines, keyword, *values):
    """Return the lines with other values in the first that has this keyword."""
    i = place(lines, keyword)
    return [*lines[:i], " ".join(map(str, [keyword, *values])), *lines[i + 1 :]]
