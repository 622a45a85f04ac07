"""The open groups, lowest bound first, so that the least of them is the search's bound."""

import heapq
import math
from collections.abc import Iterable

from planefit_plugins.engines.search.boxes.group import Group

# Past so many bytes of open groups, the search goes deep instead of wide.
_MEMORY = 150e6


class Frontier:
    """A heap of groups, with a stack for those that would overfill it."""

    def __init__(self, groups: Iterable[Group] = ()) -> None:
        self._heap: list[tuple[float, int, Group]] = []
        self._deep: list[Group] = []
        self._bytes = self._serial = 0
        self.extend(groups)

    def __len__(self) -> int:
        return len(self._heap) + len(self._deep)

    def groups(self) -> list[Group]:
        """Return every open group."""
        return [*(entry[2] for entry in sorted(self._heap)), *self._deep]

    def extend(self, groups: Iterable[Group]) -> None:
        """Add groups."""
        for group in groups:
            self._bytes += _size(group)
            self._serial += 1
            if self._bytes > _MEMORY:
                self._deep.append(group)
            else:
                heapq.heappush(self._heap, (group.bound, self._serial, group))

    def pop(self, cutoff: float) -> Group | None:
        """Remove the next group that may hold something below `cutoff`."""
        while len(self):
            group = self._deep.pop() if self._deep else heapq.heappop(self._heap)[2]
            self._bytes -= _size(group)
            if group.bound < cutoff:
                return group
        return None

    def bound(self) -> float:
        """Return the least bound of any open box."""
        lowest = self._heap[0][0] if self._heap else math.inf
        return min([lowest, *(group.bound for group in self._deep)])


def _size(group: Group) -> int:
    return 2 * group.centres.nbytes + 2 * group.rows.index.nbytes + 1000
