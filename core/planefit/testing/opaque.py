"""Plugins that hide their structure, to show whether a formulation assumes any."""

from planefit.numerics import Floats
from planefit.problem.contracts import Aggregator, OrderedAggregator, Residual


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

    def __init__(self, hidden: Aggregator, factors: Floats | float = 1.0) -> None:
        self._hidden, self._factors = hidden, factors

    def value(self, distances: Floats) -> Floats:
        """Return the hidden aggregator's value."""
        return self._hidden.value(distances * self._factors)

    def weighted(self, sample_weight: Floats) -> Aggregator:
        """Return the hidden aggregator on weighted rows, still hidden."""
        if isinstance(self._hidden, OrderedAggregator):
            return OpaqueAggregator(self._hidden, sample_weight ** (1 / self._hidden.p))
        return OpaqueAggregator(self._hidden.weighted(sample_weight))

    def best_constant(self, values: Floats) -> float:
        """Return the hidden aggregator's best constant."""
        return self._hidden.best_constant(values)
