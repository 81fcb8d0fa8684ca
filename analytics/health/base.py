"""What a health model is."""

from dataclasses import dataclass
from typing import Protocol

from ..arrays import Floats


@dataclass(frozen=True)
class Estimate:
    """A model's view of n rows of s signals; NaN where it has none."""

    expected: Floats
    """(n, s) The healthy value, in each signal's own unit."""
    surprise: Floats | None = None
    """(n,) Negative log-likelihood of the row, from models that have a density."""
    signal_surprise: Floats | None = None
    """(n, s) The same for each signal alone."""


class HealthFit(Protocol):
    """A fitted model: a frozen, `@storable` dataclass."""

    def estimate(self, conditions: Floats, signals: Floats) -> Estimate:
        """Judge each row by itself. A missing signal leaves the other signals' estimates standing."""
        ...


class HealthModel(Protocol):
    """A frozen dataclass of settings, each with a default; its fields are its keys in the plant file."""

    def fit(self, conditions: Floats, signals: Floats, seed: int = 0) -> HealthFit:
        """Learn from healthy rows in time order, (n, c) and (n, s), or raise `CannotLearn`.

        There may be no conditions (c = 0), missing values and constant columns.
        """
        ...
