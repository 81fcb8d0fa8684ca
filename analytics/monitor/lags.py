"""Running means of the conditions: a temperature follows the load of the last hours, not that of the moment."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..stored import storable
from ..windows import Pace, hold, relax
from .data import Rows

LAGS = (1 / 24, 1 / 6)
"""Time constants as shares of the slow window: 1 and 4 hours where that is a day."""


@storable("lags")
@dataclass(frozen=True)
class Lags:
    latest: Floats
    """(c,) Each condition's last known value."""
    means: Floats
    """(lags, c)"""

    @classmethod
    def start(cls, conditions: int, lagged: bool) -> "Lags":
        return cls(np.full(conditions, np.nan), np.full((len(LAGS) * lagged, conditions), np.nan))

    def advance(self, rows: Rows, pace: Pace) -> tuple[Floats, "Lags"]:
        """The conditions followed by their running means, (n, c * (1 + lags))."""
        if not (len(rows) and self.means.size):
            return rows.conditions, self
        held = hold(self.latest, rows.conditions)
        known = ~np.isnan(held)
        first = held[known.argmax(axis=0), np.arange(held.shape[1])]
        kept = np.exp(-1 / (np.array(LAGS) * pace.slow))[:, None] * np.ones((len(rows), 1, 1))
        means = relax(np.where(np.isnan(self.means), first, self.means), np.where(known, held, first)[:, None], kept)
        return np.column_stack([rows.conditions, means.reshape(len(rows), -1)]), Lags(held[-1], means[-1])
