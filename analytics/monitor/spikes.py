"""Wild values are believed only once they last: a sensor that spikes or rails is no machine fault."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..indicators.base import Evidence
from ..stored import storable
from ..windows import hold, rolling_sum

WILD = 8.0
"""Spreads from the usual residual."""
WINDOW, FEW = 36, 8
"""Wild values are withheld while the last WINDOW rows hold at most FEW of them."""
FEWEST_MOVES = 3
"""Or while they have changed less often than this, as those of a railed sensor do."""


@storable("spikes")
@dataclass(frozen=True)
class Spikes:
    latest: Floats
    """(s,) Each signal's last value."""
    tail: Bools
    """(WINDOW - 1, 2, s) Whether each recent value was wild, and whether it was wild and new."""

    @classmethod
    def start(cls, signals: int) -> "Spikes":
        return cls(np.full(signals, np.nan), np.zeros((WINDOW - 1, 2, signals), dtype=bool))

    def advance(self, evidence: Evidence) -> tuple[Bools, "Spikes"]:
        """Which values (n, s) to withhold."""
        wild = np.abs(evidence.residual - evidence.level) > WILD * evidence.spread
        held = hold(self.latest, evidence.actual)
        moved = held != np.concatenate([self.latest[None], held[:-1]])
        counts, tail = rolling_sum(self.tail.astype(float), np.stack([wild, wild & moved], axis=1).astype(float))
        doubted = (counts[:, 0] <= FEW) | (counts[:, 1] < FEWEST_MOVES)
        return wild & doubted, Spikes(held[-1], tail.astype(bool))
