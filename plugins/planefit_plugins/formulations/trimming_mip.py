"""One binary a row, for λ that is a run of equal weights on the ranks from a + 1 to m < n.

The binaries choose m rows. A chosen row has ε_i ≥ |r_i|, and any other may take ε_i = 0. The
objective is the sum of the m − a largest ε^p: their plain sum for an anti-k-centrum or least
trimmed squares, and a single bound on all the chosen rows for a quantile.

The bound is valid because the m closest rows are the best choice, at which the objective is the
criterion, and because the big M of `modelling.big_m` cuts off no optimum.
"""

import planefit
from planefit_plugins.modelling import ordering as centra
from planefit_plugins.modelling.formulation import MipFormulation
from planefit_plugins.modelling.ordering import ModelSize, Ordering


def _size(weights: planefit.Weights) -> ModelSize | str:
    if not weights.block or weights.kept == weights.n:
        return "λ must be one run of equal weights that leaves out the largest distances"
    return centra.size(weights)


class TrimmingMip(MipFormulation):
    """A MIP with one binary a row, for quantile, trimmed and anti-k-centrum weights."""

    name = "trimming-mip"
    examples = ("trimming-mip", "trimming-mip:switch=indicator")
    ordering = Ordering(_size, centra.write)


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [TrimmingMip]
