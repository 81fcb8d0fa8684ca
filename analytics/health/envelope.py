"""The operating conditions that a baseline has seen. Outside them a model guesses, so a row is not judged."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..kernels import squared_distances
from ..scaling import Scaler
from ..stored import storable

LANDMARKS = 160
MOST_ROWS = 4000
MARGIN = 0.05
"""How far beyond its range a condition may go, as a share of that range."""
SLACK = 1.5
SMALLEST_RADIUS = 0.25


def thin(count: int, most: int) -> np.ndarray:
    """At most `most` of `count` positions, evenly spread."""
    return np.linspace(0, count - 1, min(count, most)).astype(np.int64)


def landmarks(points: Floats, most: int) -> Floats:
    """Points chosen by k-means++ seeding: they cover rare conditions and are denser where the machine mostly runs."""
    rng = np.random.default_rng(0)
    points = points[thin(len(points), MOST_ROWS)]
    chosen: list[int] = []
    nearest = np.ones(len(points))
    while len(chosen) < most and nearest.any():
        totals = np.cumsum(nearest)
        chosen.append(int(np.searchsorted(totals, rng.random() * totals[-1], side="right")))
        distances = squared_distances(points[chosen[-1]][None], points)[0]
        nearest = np.minimum(nearest, distances) if len(chosen) > 1 else distances
    return points[chosen]


@storable("envelope")
@dataclass(frozen=True)
class Envelope:
    scaler: Scaler
    low: Floats
    high: Floats
    marks: Floats
    radius: float

    @classmethod
    def fit(cls, conditions: Floats) -> "Envelope":
        scaler = Scaler.fit(conditions)
        points = scaler.scale(conditions)
        low, high = points.min(axis=0), points.max(axis=0)
        margin = MARGIN * (high - low) + 1e-6
        marks = landmarks(points, min(LANDMARKS, max(len(points) // 10, 1)))
        nearest = squared_distances(points[thin(len(points), MOST_ROWS + 1)], marks).min(axis=1)
        radius = max(SLACK * float(np.sqrt(np.quantile(nearest, 0.99))), SMALLEST_RADIUS)
        return cls(scaler, low - margin, high + margin, marks, radius)

    def contains(self, conditions: Floats) -> Bools:
        points = self.scaler.scale(conditions)
        within = ((points >= self.low) & (points <= self.high)).all(axis=1)
        return within & (squared_distances(points, self.marks).min(axis=1) <= self.radius**2)
