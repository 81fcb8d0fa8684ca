"""The default: four cheap forecasters, weighted at each origin and lead by how they have done of late."""

import itertools
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Bools, Floats, Ints
from ..stored import storable
from .autoregression import Autoregression
from .base import FEWEST_VALUES, TINY, Fit, Forecaster, Past
from .damped_trend import DampedTrend
from .filters import moves
from .last_value import LastValue
from .robust_autoregression import RobustAutoregression

MEMBERS: tuple[Forecaster, ...] = (LastValue(), DampedTrend(), Autoregression(), RobustAutoregression())
"""The first is the one to fall back on."""
JUDGED_STEPS = 200
JUDGED_MEMORY = 100
SHARPNESS = 6
"""A member's weight is the best squared error over its own, to this power."""
LEAST_WEIGHT = 0.1
"""As a share of the largest. A member below it is left out, and so is its name."""


@storable("auto_fit")
@dataclass(frozen=True)
class AutoFit:
    members: dict[str, Fit]

    @property
    def metrics(self) -> dict[str, Any]:
        return {name: fit.metrics for name, fit in self.members.items()}

    def predict(self, past: Past, origins: Ints, horizon: int) -> Floats:
        return self.explain(past, origins, horizon)[0]

    def explain(self, past: Past, origins: Ints, horizon: int) -> tuple[Floats, np.ndarray]:
        """The forecasts, and the names of the members that went into each."""
        steps = np.arange(max(int(origins[0]) - JUDGED_STEPS - horizon + 1, 0), origins[-1] + 1)
        forecasts = np.stack([fit.predict(past, steps, horizon) for fit in self.members.values()], axis=-1)
        loss = _recent_loss(past, steps, forecasts, origins)
        weights = (loss.min(axis=-1, keepdims=True) / loss) ** SHARPNESS
        weights[loss[..., 0] <= TINY**2, 1:] = 0.0  # nothing to beat, or no error yet at this lead
        familiar = _familiarity(past.values, origins)[:, None]
        weights *= familiar[..., None] / weights.sum(axis=-1, keepdims=True)
        weights[..., 0] += 1 - familiar
        weights[weights < LEAST_WEIGHT * weights.max(axis=-1, keepdims=True)] = 0.0
        return np.average(forecasts[origins - steps[0]], axis=-1, weights=weights), self._names(weights > 0)

    def _names(self, used: Bools) -> np.ndarray:
        bits = 1 << np.arange(len(self.members))
        subsets = ["+".join(itertools.compress(self.members, code & bits)) for code in range(2 ** len(bits))]
        return np.array(subsets, dtype=object)[used @ bits]


@storable("auto")
@dataclass(frozen=True)
class Auto:
    name: ClassVar[str] = "auto"
    fewest: ClassVar[int] = FEWEST_VALUES
    cheap: ClassVar[bool] = True

    def fit(self, past: Past, horizon: int) -> AutoFit:
        return AutoFit({member.name: member.fit(past, horizon) for member in MEMBERS})


def _recent_loss(past: Past, steps: Ints, forecasts: Floats, origins: Ints) -> Floats:
    """(origins, horizon, members) Fading sums of the squared errors that were known at each origin."""
    horizon = forecasts.shape[1]
    made = np.arange(len(steps))[:, None] - np.arange(1, horizon + 1)
    judged = (made >= 0) & past.known[steps, None]
    made = np.maximum(made, 0)
    judged &= past.known[steps[made]]
    errors = (forecasts[made, np.arange(horizon)] - past.values[steps, None, None]) * judged[..., None]
    age = origins[:, None] - steps
    fading = np.exp(-np.abs(age) / JUDGED_MEMORY) * ((age >= 0) & (age < JUDGED_STEPS))
    return (fading @ (errors**2).reshape(len(steps), -1)).reshape(len(origins), horizon, -1) + TINY**2


def _familiarity(values: Floats, origins: Ints) -> Floats:
    """Falls from 1 towards 0 after a move larger than any that the members were judged on, such as a trip."""
    sizes = np.concatenate([np.zeros(JUDGED_STEPS), moves(values)]) + TINY
    largest = sliding_window_view(sizes, JUDGED_STEPS)[origins].max(axis=1)
    return np.minimum(largest / sizes[origins + JUDGED_STEPS], 1.0) ** 2
