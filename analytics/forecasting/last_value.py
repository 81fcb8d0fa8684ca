"""The forecast to beat: nothing changes."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..arrays import Floats, Ints
from ..stored import storable
from .base import FEWEST_VALUES, Past


@storable("last_value")
@dataclass(frozen=True)
class LastValue:
    name: ClassVar[str] = "last-value"
    fewest: ClassVar[int] = FEWEST_VALUES
    cheap: ClassVar[bool] = True

    def fit(self, past: Past, horizon: int) -> "LastValue":
        return self

    @property
    def metrics(self) -> dict[str, Any]:
        return {}

    def predict(self, past: Past, origins: Ints, horizon: int) -> Floats:
        return np.repeat(past.values[origins, None], horizon, axis=1)
