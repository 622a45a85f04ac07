"""Plugins that hide their structure, to show whether a formulation assumes any."""

from planefit.arrays import Floats
from planefit.contracts import Aggregator, Residual


class OpaqueResidual(Residual):
    """A bound residual, with nothing declared but its dual norm."""

    name = "opaque"

    def __init__(self, hidden: Residual) -> None:
        self._hidden = hidden

    def dual_norm(self, w: Floats) -> Floats:
        """Return the hidden residual's dual norm."""
        return self._hidden.dual_norm(w)


class OpaqueAggregator(Aggregator):
    """A bound aggregator, with no λ and no p."""

    name = "opaque"

    def __init__(self, hidden: Aggregator) -> None:
        self._hidden = hidden

    def value(self, distances: Floats) -> Floats:
        """Return the hidden aggregator's value."""
        return self._hidden.value(distances)

    def best_constant(self, values: Floats) -> float:
        """Return the hidden aggregator's best constant."""
        return self._hidden.best_constant(values)
