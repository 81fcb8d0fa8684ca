"""Where each residual sits: for good since a repair, and of late."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats
from ..indicators.base import Evidence
from ..stored import storable
from ..windows import Pace

REBASELINE_WINDOWS = 2
"""Slow windows of running after a repair from which the new level is taken."""


@storable("levels")
@dataclass(frozen=True)
class Levels:
    """Every array is (modes, s)."""

    offset: Floats
    """What repairs have added to the model's expected value."""
    usual: Floats
    relearning: Bools
    total: Floats
    count: Floats

    @classmethod
    def start(cls, modes: int, signals: int) -> "Levels":
        zeros = np.zeros((modes, signals))
        return cls(zeros, zeros, zeros.astype(bool), zeros, zeros)

    def repaired(self, signals: Bools) -> "Levels":
        keep = ~signals
        return Levels(self.offset, self.usual * keep, self.relearning | signals, self.total * keep, self.count * keep)

    def observe(self, evidence: Evidence, alarmed: Bools) -> "Levels":
        known = np.isfinite(evidence.residual) & ~alarmed & self.relearning[evidence.mode]
        in_mode = (np.arange(len(self.offset))[:, None] == evidence.mode).astype(float)
        total = self.total + in_mode @ np.where(known, evidence.residual, 0.0)
        return replace(self, total=total, count=self.count + in_mode @ known)

    def close_block(self, pace: Pace) -> "Levels":
        done = self.relearning & (self.count >= REBASELINE_WINDOWS * pace.slow)
        offset = self.offset + np.where(done, self.total / np.maximum(self.count, 1), 0.0)
        return Levels(offset, self.usual, self.relearning & ~done, self.total * ~done, self.count * ~done)


def usual_levels(evidence: Evidence, pace: Pace, modes: int) -> Floats:
    return np.zeros(evidence.actual.shape)
