"""A 611 MW Francis unit behind a seasonal reservoir, with a historian that drops rows and records spikes."""

import numpy as np
from numpy.random import Generator

from ...analytics.arrays import Floats
from .machine import ROWS, Fault, in_repair, wear
from .processes import HOUR_OF_DAY, SEASON, blocks, episodes, lag, noise, scatter, wander

RATED_POWER, RATED_HEAD = 611.0, 156.7
FORBIDDEN = (190.0, 380.0)
"""MW. The draft-tube vortex is at its worst here, so the dispatcher keeps the unit above or below."""


def francis(rng: Generator, site: Generator, faults: tuple[Fault, ...]) -> dict[str, Floats]:
    head = 168 + 46 * SEASON + 1.8 * lag(wander(site, 72), 6) + 0.5 * np.sin(2 * np.pi * HOUR_OF_DAY / 24)
    most = RATED_POWER * np.minimum(head / RATED_HEAD, 1) ** 1.5
    order = blocks(rng, 3)
    low, high = 60 + (FORBIDDEN[0] - 70) * order / 0.3, FORBIDDEN[1] + 10
    power = np.where(order < 0.3, low, high + np.maximum(most - high, 25) * (order - 0.3) / 0.7) + noise(rng, 2)
    running = ~(episodes(rng, 12, 3, 9) | in_repair(faults))

    vortex = np.exp(-(((power - 270) / 130) ** 2))
    rough = 30 + 42 * vortex + 0.25 * (RATED_HEAD - head) + 14 * (1 - power / most)
    vibration = rough * wear(faults, "cover_vibration") * scatter(rng, 0.045)
    vibration = np.where(running, vibration, 1.5 * scatter(rng, 0.2))
    vibration *= np.where(rng.random(ROWS) < 0.003, rng.uniform(2, 5, ROWS), 1)

    lost = episodes(rng, 5, 2, 14) | (rng.random(ROWS) < 0.02)
    lost[-1] = False
    values = {"head": head + noise(rng, 0.08), "power": power * running, "cover_vibration": vibration}
    return {name: np.where(lost, np.nan, series) for name, series in values.items()}
