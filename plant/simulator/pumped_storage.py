"""A 250 MW reversible unit that pumps at night, generates through two peaks and spins at no load before them."""

import numpy as np
from numpy.random import Generator

from ...analytics.arrays import Floats
from .machine import AGE, DAYS, Fault, in_repair, wear
from .processes import HOUR_OF_DAY, blocks, lag, noise, scatter, wander

RATED_POWER, RATED_HEAD, RATED_SPEED = 250.0, 305.0, 333.3
LEVELS = {
    "guide_swing_x": (95.0, 150.0, 110.0),
    "guide_swing_y": (88.0, 141.0, 104.0),
    "bracket_vibration_x": (17.0, 34.0, 23.0),
    "bracket_vibration_y": (15.0, 30.0, 21.0),
}
"""Micrometres at full load, at no load and when pumping."""


def pumped_storage(rng: Generator, site: Generator, faults: tuple[Fault, ...]) -> dict[str, Floats]:
    def between(start: float, end: float) -> np.ndarray:
        shift = rng.uniform(-0.6, 0.6, DAYS + 1)[AGE.astype(int)]
        return (start + shift <= HOUR_OF_DAY) & (end + shift > HOUR_OF_DAY) & ~in_repair(faults)

    pumping, spinning = between(0.7, 6.5), between(8, 13) | between(15.5, 24.7)
    no_load = spinning & (between(6.6, 9.7) | between(14, 17.2))
    generating = spinning & ~no_load & ~pumping
    load = np.array([150.0, 200.0, 250.0])[(3 * blocks(rng, 2)).astype(int)]
    dispatched = np.select([pumping, generating], [-RATED_POWER, load], 0)

    drawn = np.append(0, dispatched[1:] - dispatched.mean())  # The reservoir starts at its mean level.
    head = 328 - 0.2 * lag(drawn, 16) + 3 * lag(wander(site, 96), 6)
    head = np.clip(head, 291, 346)
    power = dispatched + (pumping | generating) * noise(rng, 1.5) + pumping * 0.45 * (head - 330)
    opening = np.select(
        [pumping, generating, no_load],
        [72 - 0.6 * (head - 330), 12 + 82 * power / RATED_POWER * (RATED_HEAD / head) ** 1.5, 12],
    )
    running = pumping | generating | no_load
    values = {
        "head": head + noise(rng, 0.1),
        "power": power,
        "vane_opening": running * (opening + noise(rng, 0.3)),
        "speed": running * (RATED_SPEED + noise(rng, 0.1)),
    }
    hydraulic = scatter(rng, 0.02) * (1 + 0.004 * (head - 330))
    for signal, (full, idle, pump) in LEVELS.items():
        level = np.where(pumping, pump, full + (idle - full) * np.clip(1 - power / RATED_POWER, 0, 1) ** 1.5)
        level = level * hydraulic * wear(faults, signal)
        values[signal] = np.where(running, level, 0.02 * full) * scatter(rng, 0.03)
    return values
