"""The maximal information coefficient (Reshef et al., Science 334, 2011), by that paper's approximate grid search."""

from bisect import bisect_left

import numpy as np

from .arrays import Floats, Ints

CELL_EXPONENT = 0.6
"""A grid over n points has at most n ** 0.6 cells."""
SMALLEST_GRID = 4


def mic(x: Floats, y: Floats, rows: int = 1000, clumps: int = 15) -> float:
    """How well some grid over the pairs captures a relation: 1 for any noiseless function, low for none.

    Independent series score about 0.13 at 1,000 pairs, and more at fewer. Pairs with a missing value are dropped, and
    at most `rows` are used, evenly spaced. `clumps` is the number of candidate edges tried per column of a grid.
    """
    known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if len(known) < SMALLEST_GRID:
        return 0.0
    known = known[np.linspace(0, len(known) - 1, min(rows, len(known))).astype(int)]
    x, y = x[known], y[known]
    return min(1.0, max(_best_grid(x, y, clumps), _best_grid(y, x, clumps)))


def _best_grid(x: Floats, y: Floats, clumps: int) -> float:
    """The highest normalised information over grids with equally filled bands of y and the best columns of x."""
    cells = max(len(x) ** CELL_EXPONENT, SMALLEST_GRID)
    order = np.argsort(x, kind="stable")
    x_ties = np.unique(x, return_counts=True)[1]
    _, y_level, y_ties = np.unique(y[order], return_inverse=True, return_counts=True)
    best = 0.0
    for bands in range(2, int(cells / 2) + 1):
        columns = int(cells / bands)
        band = _equal_bins(y_ties, bands)[y_level]
        edges = _candidate_edges(band, x_ties, clumps * columns)
        if band.max() > 0 and len(edges) > 2:
            information = _information(band, edges, columns)
            best = max(best, float((information / np.log(np.minimum(np.arange(2, columns + 1), band.max() + 1))).max()))
    return best


def _equal_bins(sizes: Ints, bins: int) -> Ints:
    """The bin of each group of points, filling the bins as equally as is possible without splitting a group."""
    ends = np.cumsum(sizes)
    middles, total = (ends - sizes / 2).tolist(), int(ends[-1])
    opens = np.zeros(len(sizes), dtype=np.int64)
    first, placed = 0, 0
    for left in range(bins, 1, -1):
        first = max(first + 1, bisect_left(middles, placed + (total - placed) / left))
        if first >= len(sizes):
            break
        opens[first], placed = 1, int(ends[first - 1])
    return np.cumsum(opens)


def _candidate_edges(band: Ints, x_ties: Ints, limit: int) -> Ints:
    """Positions along x where a column may end. No best edge lies inside a run of points of one band."""
    starts = np.cumsum(x_ties) - x_ties
    low, high = np.minimum.reduceat(band, starts), np.maximum.reduceat(band, starts)
    label = np.where(low == high, low, -1 - np.arange(len(starts)))
    edges = np.concatenate([[0], starts[1:][np.diff(label) != 0], [len(band)]])
    if len(edges) - 1 > limit:
        merged = _equal_bins(np.diff(edges), limit)
        edges = edges[np.concatenate([[True], np.diff(merged) != 0, [True]])]
    return edges


def _information(band: Ints, edges: Ints, columns: int) -> Floats:
    """The most mutual information, in nats, that 2, 3, ... `columns` columns can reach, by dynamic programming."""
    counts = np.arange(len(band) + 1)
    n_log_n = counts * np.log(np.maximum(counts, 1))
    widths = edges[None, :] - edges[:, None]
    # purity[s, t] is minus the entropy of the bands in a column from edge s to edge t, times its number of points.
    purity = np.where(widths >= 0, -n_log_n[np.abs(widths)], -np.inf)
    for label in range(band.max() + 1):
        before = np.concatenate([[0], np.cumsum(band == label)])[edges]
        purity += n_log_n[np.abs(before[None, :] - before[:, None])]
    reached, totals = purity[0], []
    for _ in range(columns - 1):
        reached = (reached[:, None] + purity).max(axis=0)
        totals.append(reached[-1])
    return (np.array(totals) - purity[0, -1]) / len(band)
