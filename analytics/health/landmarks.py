"""A few rows that stand for many."""

import numpy as np

from ..arrays import Floats, Ints
from ..kernels import squared_distances

POOL_PER_LANDMARK = 20
ROUNDS = 4


def evenly(count: int, most: int) -> Ints:
    """At most `most` of `count` row numbers, evenly spaced and in order."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def spread_out(points: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Up to `count` distinct rows, each drawn the more likely the farther it is from those before (k-means++)."""
    chosen = [int(rng.integers(len(points)))]
    gaps = squared_distances(points[chosen], points)[0]
    while len(chosen) < count and (total := np.cumsum(gaps))[-1] > 0:
        chosen.append(int(np.searchsorted(total, rng.random() * total[-1], side="right")))
        np.minimum(gaps, squared_distances(points[chosen[-1:]], points)[0], out=gaps)
    return np.array(chosen)


def landmarks(points: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Up to `count` distinct rows in time order, each in the middle of its own region of the points."""
    pool = np.sort(rng.permutation(len(points))[: POOL_PER_LANDMARK * count])
    sample = points[pool]
    centres = sample[spread_out(sample, count, rng)]
    for _ in range(ROUNDS):
        # The nearest centre, by a matrix product: exact distances are not needed here, and take longer.
        region = (sample @ centres.T - 0.5 * (centres**2).sum(axis=1)).argmax(axis=1)
        sizes, sums = np.bincount(region, minlength=len(centres)), np.zeros_like(centres)
        np.add.at(sums, region, sample)
        centres = sums[sizes > 0] / sizes[sizes > 0, None]
    return pool[np.unique(squared_distances(centres, sample).argmin(axis=1))]
