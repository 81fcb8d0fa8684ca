"""What a baseline cleaner is."""

from typing import Protocol

from ..arrays import Bools, Floats


class Cleaner(Protocol):
    """A frozen dataclass of settings. Cleaners see training rows only, so they cannot hide a later fault."""

    def outliers(self, conditions: Floats, signals: Floats) -> Bools:
        """Which of the rows (n, c) and (n, s) should not be learned from. Either array may hold NaN."""
        ...
