"""Array types, and time as analytics sees it: int64 microseconds since the Unix epoch."""

from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR


def micros(span: timedelta) -> int:
    return span // timedelta(microseconds=1)
