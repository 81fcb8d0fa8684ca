"""Columns on a common scale, so that no unit of measurement dominates a distance."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .stored import storable

ROUNDING = 1e-12
"""A spread below this share of a column's level is floating-point residue: the column is constant."""


@storable("scaler")
@dataclass(frozen=True)
class Scaler:
    centre: Floats
    spread: Floats

    @classmethod
    def fit(cls, columns: Floats) -> "Scaler":
        """Mean and standard deviation of each column's finite values. A constant or empty column gets spread 1."""
        known = np.isfinite(columns)
        count = np.maximum(known.sum(axis=0), 1)
        centre = np.where(known, columns, 0.0).sum(axis=0) / count
        spread = np.sqrt((np.where(known, columns - centre, 0.0) ** 2).sum(axis=0) / count)
        return cls(centre, np.where(spread > ROUNDING * np.abs(centre), spread, 1.0))

    def scale(self, columns: Floats) -> Floats:
        return (columns - self.centre) / self.spread

    def unscale(self, columns: Floats) -> Floats:
        return columns * self.spread + self.centre
