"""k-means over a fleet's machines with nothing left to chance: starts and count both follow from the points."""

from math import isqrt

import numpy as np

from ..arrays import Floats, Ints
from ..kernels import squared_distances

MOST_ROUNDS = 50
MOST_CLUSTERS = 10


def cluster(points: Floats) -> Ints:
    """A label for each point, at the count with the lowest Davies-Bouldin index.

    Counts go up to the square root of the number of points, since the index is 0 when each point stands alone.
    """
    starts = starting_points(points, min(max(2, isqrt(len(points))), MOST_CLUSTERS))
    splits = [_k_means(points, points[starts[:count]]) for count in range(2, len(starts) + 1)]
    return min(splits, key=lambda labels: davies_bouldin(points, labels), default=np.zeros(len(points), np.int64))


def starting_points(points: Floats, most: int) -> list[int]:
    """The points most unlike the rest, in turn, that are farther than average from those already chosen."""
    apart = np.sqrt(squared_distances(points, points))
    chosen: list[int] = []
    left = np.ones(len(points), dtype=bool)
    while len(chosen) < most and (eligible := (apart[chosen] > apart.mean()).all(axis=0)).any():
        chosen.append(int(np.where(eligible, apart[:, left].mean(axis=1), -np.inf).argmax()))
        left[chosen[-1]] = False
    return chosen


def davies_bouldin(points: Floats, labels: Ints) -> float:
    """Each cluster's worst ratio of scatter to separation, averaged."""
    centres = _centres(points, labels)
    scatter = np.bincount(labels, np.linalg.norm(points - centres[labels], axis=1)) / np.bincount(labels)
    apart = np.sqrt(squared_distances(centres, centres))
    return float(((scatter[:, None] + scatter) / np.where(apart > 0, apart, np.inf)).max(axis=1).mean())


def _k_means(points: Floats, centres: Floats) -> Ints:
    labels = np.full(len(points), -1)
    for _ in range(MOST_ROUNDS):
        before, labels = labels, np.unique(squared_distances(points, centres).argmin(axis=1), return_inverse=True)[1]
        if np.array_equal(before, labels):
            break
        centres = _centres(points, labels)
    return labels


def _centres(points: Floats, labels: Ints) -> Floats:
    return np.array([points[labels == label].mean(axis=0) for label in range(labels.max() + 1)])
