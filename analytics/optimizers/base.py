"""What every optimizer takes and gives. An optimizer knows nothing of the problem and owns its random generator."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats

Cost = Callable[[Floats], float]
FEWEST_MEMBERS = 3


@dataclass(frozen=True)
class Optimum:
    position: Floats
    cost: float
    history: Floats
    """The best cost so far: of the first population, then after each round."""


@dataclass(frozen=True)
class Box:
    """A cost function and the bounds within which it is searched."""

    cost: Cost
    low: Floats
    high: Floats

    def clip(self, positions: Floats) -> Floats:
        return np.clip(positions, self.low, self.high)

    def costs(self, positions: Floats) -> Floats:
        """One per row. A position whose cost is not a number loses to every other."""
        costs = np.array([self.cost(position) for position in positions], dtype=float)
        return np.where(np.isnan(costs), np.inf, costs)


@dataclass(frozen=True)
class Optimizer(ABC):
    members: int = 30
    rounds: int = 50

    def __post_init__(self) -> None:
        if self.members < FEWEST_MEMBERS:
            raise ValueError(f"members is {self.members}: use at least {FEWEST_MEMBERS}")
        if self.rounds < 1:
            raise ValueError(f"rounds is {self.rounds}: use at least 1")

    def minimise(self, cost: Cost, low: ArrayLike, high: ArrayLike, seed: int = 0) -> Optimum:
        """The best position found between `low` and `high`. `cost` is never asked about one outside them."""
        box = Box(cost, np.array(low, dtype=float, ndmin=1), np.array(high, dtype=float, ndmin=1))
        if box.low.shape != box.high.shape or not np.all(np.isfinite(box.high - box.low) & (box.low <= box.high)):
            raise ValueError(f"the bounds are {box.low} to {box.high}: give a finite low <= high for each dimension")
        random = np.random.default_rng(seed)
        start = random.uniform(box.low, box.high, (self.members, len(box.low)))
        bests = list(self._search(box, start, random))
        return Optimum(*bests[-1], history=np.array([cost for _, cost in bests]))

    @abstractmethod
    def _search(self, box: Box, start: Floats, random: np.random.Generator) -> Iterator[tuple[Floats, float]]:
        """The best position so far and its cost: for `start`, then after each round."""
