"""A ridge regression, for each lead, of the coming change on where the series stands against its own past.

Its inputs are the distances to the last few values and to means of growing memory, so one small model covers
noise, momentum, short cycles and the return to a usual level. With no evidence it shrinks to the last value.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..arrays import Floats, Ints
from ..stored import storable
from .base import FEWEST_VALUES, TINY, Past
from .filters import exponential_means

LAGS = np.arange(1, 4)
MEMORIES = np.array([2.0, 6.0, 18.0, 54.0, 162.0])
BURST = 4.0
"""A row whose inputs have this many times their usual square counts half: one burst must not decide the weights."""


@storable("autoregression_fit")
@dataclass(frozen=True)
class AutoregressionFit:
    form: "Autoregression"
    weights: Floats
    """(inputs, horizon)"""

    @property
    def metrics(self) -> dict[str, Any]:
        return {"first_lead_weights": self.weights[:, 0].round(4).tolist()}

    def predict(self, past: Past, origins: Ints, horizon: int) -> Floats:
        return past.values[origins, None] + self.form.inputs(past.values, origins) @ self.weights[:, :horizon]


@storable("autoregression")
@dataclass(frozen=True)
class Autoregression:
    name: ClassVar[str] = "autoregression"
    fewest: ClassVar[int] = FEWEST_VALUES
    cheap: ClassVar[bool] = True
    penalty: ClassVar[float] = 10.0
    """In rows, at lead 1. It grows with the lead, because rows then overlap and hold less evidence."""

    def inputs(self, values: Floats, origins: Ints) -> Floats:
        earlier = values[np.maximum(origins[:, None] - LAGS, 0)]
        return np.hstack([earlier, exponential_means(values, MEMORIES)[origins]]) - values[origins, None]

    def trust(self, values: Floats, origins: Ints, inputs: Floats) -> Floats:
        """How much each row counts, relative to the others."""
        return 1 / (1 + (inputs**2 / ((inputs**2).mean(axis=0) + TINY)).mean(axis=1) / BURST)

    def fit(self, past: Past, horizon: int) -> AutoregressionFit:
        origins = past.origins
        inputs = self.inputs(past.values, origins)
        changes = past.outcomes(origins, horizon) - past.values[origins, None]
        trust = self.trust(past.values, origins, inputs)
        counted = np.isfinite(changes) * (trust / trust.mean())[:, None]
        count = inputs.shape[1]
        gram = (counted.T @ (inputs[:, :, None] * inputs[:, None, :]).reshape(-1, count**2)).reshape(-1, count, count)
        size = np.average(inputs**2, axis=0, weights=trust) + TINY
        gram += self.penalty * np.sqrt(np.arange(1, horizon + 1))[:, None, None] * np.diag(size)
        moments = (counted * np.nan_to_num(changes)).T @ inputs
        return AutoregressionFit(self, np.linalg.solve(gram, moments[:, :, None])[:, :, 0].T)
