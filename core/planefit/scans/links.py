"""Grids in a plane, and the groups of points that chains of short steps connect."""

import numpy as np

from planefit.numerics import Floats, Indices, middle_of

# Cells further than this from the middle are merged, so that two numbers fit in one int64.
_FURTHEST_CELL = 2**30
# Points are merged in cells of a gap / this. Finer cells resolve a break better, and cost more.
_CELLS_PER_GAP = 4
# The cells that are linked at a time. Each has up to 25 links, which are too many to hold for all.
_CHUNK = 50_000


def cells_of(flat: Floats, side: float) -> Indices:
    """Number the occupied cells of a grid, by their first coordinate, and return each point's.

    `flat` is (n, 1) or (n, 2), and the result (n,).
    """
    keys = np.zeros(len(flat), dtype=np.int64)
    for column, middle in zip(flat.T, middle_of(flat), strict=True):
        keys *= 2 * _FURTHEST_CELL + 1
        keys += np.floor((column - middle) / side).clip(-_FURTHEST_CELL, _FURTHEST_CELL).astype(int)
    order = np.argsort(keys)
    ascending = keys[order]
    keys[order[0]], keys[order[1:]] = 0, np.cumsum(ascending[1:] != ascending[:-1])
    return keys


def groups_of(flat: Floats, gap: float) -> Indices:
    """Return each point's connected group, (n,), where a step of up to `gap` connects.

    This is single linkage. To take linear time on a dense scan, it links the centroids of small
    cells. Those lie an eighth of a gap inside an edge, so there a break of 3/4 of a gap may split.
    """
    from scipy.spatial import KDTree

    cells = cells_of(flat, gap / _CELLS_PER_GAP)
    sizes = np.bincount(cells)
    centroids = np.column_stack([np.bincount(cells, column) / sizes for column in flat.T])
    # The cells are in order of their first coordinate, to within one cell.
    least_after = np.minimum.accumulate(centroids[::-1, 0])[::-1]
    links = []
    for start in range(0, len(centroids), _CHUNK):
        reach = centroids[start : start + _CHUNK, 0].max() + gap
        chunk = centroids[start : np.searchsorted(least_after, reach, side="right")]
        pairs = KDTree(chunk, balanced_tree=False).query_pairs(gap, output_type="ndarray")
        # One link from each cell to the first of its group says as much as all the pairs.
        groups = _components(len(chunk), pairs)
        firsts = np.unique(groups, return_index=True)[1]
        links.append(start + np.column_stack([np.arange(len(chunk)), firsts[groups]]))
    return _components(len(centroids), np.vstack(links))[cells]


def _components(count: int, pairs: Indices) -> Indices:
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    graph = coo_matrix((np.ones(len(pairs), dtype=bool), tuple(pairs.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]
