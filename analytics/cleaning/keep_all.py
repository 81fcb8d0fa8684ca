"""No cleaning, for models that resist outliers by themselves."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..stored import storable


@storable("keep_all")
@dataclass(frozen=True)
class KeepAll:
    def outliers(self, conditions: Floats, signals: Floats) -> Bools:
        return np.zeros(len(signals), dtype=bool)
