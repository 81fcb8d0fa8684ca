"""Autoregression that tells small moves from large ones: on a machine, jitter comes back and a change of load stays.

Each input enters twice, as it is and saturated at the size of the recent moves.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..arrays import Floats, Ints
from ..stored import storable
from .autoregression import Autoregression
from .base import TINY
from .filters import exponential_means, moves

JITTER_MEMORY = np.array([10.0])
SATURATION = 2.0
QUIETEST = 0.3
"""Restless rows count less, but no row counts as if its jitter were below this share of the usual."""


@storable("robust_autoregression")
@dataclass(frozen=True)
class RobustAutoregression(Autoregression):
    name: ClassVar[str] = "robust-autoregression"
    penalty: ClassVar[float] = 40.0

    def inputs(self, values: Floats, origins: Ints) -> Floats:
        plain, most = super().inputs(values, origins), SATURATION * _jitter(values, origins)[:, None]
        return np.hstack([plain, most * np.tanh(plain / most)])

    def trust(self, values: Floats, origins: Ints, inputs: Floats) -> Floats:
        jitter = _jitter(values, origins)
        return super().trust(values, origins, inputs) / (jitter / jitter.mean() + QUIETEST)


def _jitter(values: Floats, origins: Ints) -> Floats:
    """The usual size of a move before each origin's own."""
    return exponential_means(moves(values), JITTER_MEMORY)[np.maximum(origins - 1, 0), 0] + TINY
