"""A smoothed level and a smoothed slope, which fades with the lead. With damping 0 it is simple smoothing."""

import itertools
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np

from ..arrays import Floats, Ints
from ..stored import storable
from .base import FEWEST_VALUES, TINY, Past
from .filters import exponential_means

LEVEL_MEMORIES, SLOPE_MEMORIES, DAMPINGS = (0.0, 0.5, 1.5, 4.0, 10.0), (2.0, 8.0, 30.0), (0.0, 0.8, 0.95, 0.999)
GRID = np.array(list(itertools.product(LEVEL_MEMORIES, SLOPE_MEMORIES, DAMPINGS)))
JUDGED_LEADS = 4


@storable("damped_trend_fit")
@dataclass(frozen=True)
class DampedTrendFit:
    level_memory: float
    slope_memory: float
    damping: float

    @property
    def metrics(self) -> dict[str, Any]:
        return asdict(self)

    def predict(self, past: Past, origins: Ints, horizon: int) -> Floats:
        level, slope = _smooth(past.values, np.array([self.level_memory]), np.array([self.slope_memory]))
        leads = np.arange(1, horizon + 1, dtype=np.float64)
        return level[origins] + slope[origins] * _reach(self.damping, self.level_memory + leads)


@storable("damped_trend")
@dataclass(frozen=True)
class DampedTrend:
    name: ClassVar[str] = "damped-trend"
    fewest: ClassVar[int] = FEWEST_VALUES
    cheap: ClassVar[bool] = True

    def fit(self, past: Past, horizon: int) -> DampedTrendFit:
        level_memory, slope_memory, damping = GRID.T
        level, slope = _smooth(past.values, level_memory, slope_memory)
        origins = past.origins
        level, slope, outcomes = level[origins], slope[origins], past.outcomes(origins, horizon)
        score = np.zeros(len(GRID))
        for lead in np.unique(np.geomspace(1, min(horizon, len(past) // 3), JUDGED_LEADS).round().astype(np.int64)):
            errors = level + slope * _reach(damping, level_memory + lead) - outcomes[:, lead - 1, None]
            score += np.log(np.nansum(errors**2, axis=0) + TINY)  # so that near and far leads count alike
        return DampedTrendFit(*GRID[score.argmin()].tolist())


def _smooth(values: Floats, level_memories: Floats, slope_memories: Floats) -> tuple[Floats, Floats]:
    level = exponential_means(values, level_memories)
    return level, exponential_means(np.diff(level, axis=0, prepend=level[:1]), slope_memories)


def _reach(damping: float | Floats, steps: Floats) -> Floats:
    """How many steps' worth of slope to add. The level lags by its memory, so `steps` includes that."""
    return damping * (1 - damping**steps) / (1 - damping)
