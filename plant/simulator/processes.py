"""The random and physical processes that the machines share."""

from itertools import accumulate

import numpy as np
from numpy.random import Generator

from ...analytics.arrays import Bools, Floats
from .machine import AGE, BASELINE_DAYS, PER_DAY, ROWS

HOUR_OF_DAY = (AGE * 24 + 20) % 24
"""The simulation ends in the evening peak, when every machine has work."""
SEASON = -np.cos(2 * np.pi * (AGE - BASELINE_DAYS) / 365)
"""The yearly cycle of water and air, from -1 to 1. The baseline sees it fall, and the rest sees it rise."""


def lag(target: Floats, hours: float) -> Floats:
    """A first-order response, as of a metal mass that warms towards `target`."""
    gain = float(1 - np.exp(-24 / PER_DAY / hours))
    return np.fromiter(accumulate(target.tolist(), lambda now, aim: now + gain * (aim - now)), float, len(target))


def wander(rng: Generator, hours: float) -> Floats:
    """Noise of unit variance that remembers for about `hours`."""
    memory = np.exp(-24 / PER_DAY / hours)
    shocks = rng.standard_normal(ROWS)
    shocks[1:] *= np.sqrt((1 + memory) / (1 - memory))
    return lag(shocks, hours)


def noise(rng: Generator, size: float) -> Floats:
    return size * rng.standard_normal(ROWS)


def scatter(rng: Generator, share: float) -> Floats:
    """A factor near 1 for a vibration reading: quick noise, and slower changes that no condition explains."""
    return np.exp(noise(rng, share) + 0.4 * share * wander(rng, 3) + 0.25 * share * wander(rng, 48))


def blocks(rng: Generator, hours: float) -> Floats:
    """A uniform draw that holds until the next change of dispatch, on average `hours` later."""
    return rng.random(ROWS + 1)[np.cumsum(rng.random(ROWS) < 24 / PER_DAY / hours)]


def episodes(rng: Generator, count: int, shortest: float, longest: float) -> Bools:
    """`count` spans of so many hours, at random times."""
    inside = np.zeros(ROWS, bool)
    for start, hours in zip(
        rng.integers(0, ROWS - 2 * PER_DAY, count), rng.uniform(shortest, longest, count), strict=True
    ):
        inside[start : start + max(1, round(hours * PER_DAY / 24))] = True
    return inside


def air_temperature(rng: Generator) -> Floats:
    daily = -np.cos(2 * np.pi * (HOUR_OF_DAY - 3) / 24)
    return 15 + 8 * SEASON + 3.5 * daily + 2.5 * lag(wander(rng, 60), 3)
