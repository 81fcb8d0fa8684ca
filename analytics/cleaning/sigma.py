"""The three-sigma rule."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..scaling import Scaler
from ..settings import require_above
from ..stored import storable


@storable("three-sigma")
@dataclass(frozen=True)
class ThreeSigma:
    """Rows with a value far from its column's mean. It cannot see a usual value under the wrong conditions."""

    sigmas: float = 3.0

    def __post_init__(self) -> None:
        require_above(self, 0, "sigmas")

    def outliers(self, conditions: Floats, signals: Floats) -> Bools:
        values = np.hstack([conditions, signals])
        return np.any(np.abs(Scaler.fit(values).scale(values)) > self.sigmas, axis=1)
