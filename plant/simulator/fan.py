"""The induced-draft fan of a 300 MW boiler, which follows the unit's load. DE is its drive end, NDE the other."""

import numpy as np
from numpy.random import Generator

from ...analytics.arrays import Floats
from .machine import Fault, in_repair, wear
from .processes import HOUR_OF_DAY, air_temperature, blocks, episodes, lag, noise, scatter, wander

VIBRATION = {
    "de_vibration_h": (0.34, 1.12),
    "de_vibration_v": (0.30, 1.02),
    "nde_vibration_h": (0.95, 1.80),
    "nde_vibration_v": (0.90, 1.68),
}
"""At the least and the greatest load."""


def fan(rng: Generator, site: Generator, faults: tuple[Fault, ...]) -> dict[str, Floats]:
    demand = 0.5 - 0.28 * np.cos(2 * np.pi * (HOUR_OF_DAY - 3) / 24) + 0.5 * (blocks(site, 4) - 0.5)
    load = np.clip(lag(demand, 0.5) + 0.015 * wander(rng, 2), 0, 1)
    running = ~(episodes(site, 2, 8, 20) | in_repair(faults))
    boiler_house = 24 + 0.12 * lag(air_temperature(site), 4)
    friction = running * (8 + 7 * load) * wear(faults, "de_bearing_temp")
    values = {
        "motor_power": running * (750 + 1280 * load**1.3 + noise(rng, 7)),
        "outlet_pressure": running * (-0.30 + 0.24 * load + 0.006 * wander(rng, 1)) + noise(rng, 0.004),
        "de_bearing_temp": lag(boiler_house + friction, 0.8) + 0.1 * wander(rng, 12) + noise(rng, 0.08),
    }
    for signal, (least, greatest) in VIBRATION.items():
        level = (least + (greatest - least) * load**1.2) * wear(faults, signal)
        values[signal] = np.where(running, level, 0.03) * scatter(rng, 0.035)
    return values
