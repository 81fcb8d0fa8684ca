"""The point clouds that density cleaners judge."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints
from ..patterns import by_pattern
from ..scaling import Scaler

FEWEST_ROWS = 100
"""Fewer rows have no density to speak of, and are all kept."""
TAIL = 0.025
"""The share of values at each end that does not count towards a column's scale: the outliers are among them."""
FARTHEST = 1e4
"""In standard deviations. A fill value such as 1e30 would round away the distances between all other rows."""


def clouds(conditions: Floats, signals: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Row numbers and their points in standard deviations, once for each combination of known columns."""
    values = np.hstack([conditions, signals])
    for rows, columns in by_pattern(values):
        if len(rows) >= FEWEST_ROWS:
            points = values[np.ix_(rows, columns)]
            low, high = np.quantile(points, [TAIL, 1 - TAIL], axis=0)
            body = np.where(low < high, np.clip(points, low, high), points)
            yield rows, np.clip(Scaler.fit(body).scale(points), -FARTHEST, FARTHEST)


def principal_axes(points: Floats) -> Floats:
    """The same distances on axes along the cloud, where a k-d tree separates correlated signals far better."""
    centred = points - points.mean(axis=0)
    return centred @ np.linalg.eigh(centred.T @ centred)[1]
