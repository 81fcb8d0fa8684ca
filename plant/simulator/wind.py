"""A 2 MW geared wind turbine. The fleet shares its weather, and temperatures follow the load by hours."""

import numpy as np
from numpy.random import Generator

from ...analytics.arrays import Floats
from .machine import AGE, DAYS, Fault, in_repair, wear
from .processes import air_temperature, episodes, lag, noise, wander

RATED_POWER, CUT_IN, RATED_WIND, CUT_OUT = 2000.0, 3.0, 12.0, 25.0
HEATING = {
    "gear_oil_temp": (24.0, 20.0, 2.5),
    "gear_bearing_temp": (27.0, 27.0, 1.2),
    "gen_bearing_temp": (17.0, 30.0, 1.8),
    "gen_winding_temp": (22.0, 62.0, 1.0),
}
"""Kelvin gained by turning and by full load, and the time constant in hours."""


def wind_turbine(rng: Generator, site: Generator, faults: tuple[Fault, ...]) -> dict[str, Floats]:
    # The length of a Gaussian vector has the Rayleigh distribution that wind speeds roughly follow.
    weather = np.hypot(5.4 * wander(site, 30) + 4, 5.4 * wander(site, 30))
    weather = np.hypot(weather, 7 * np.exp(-(((AGE - DAYS) / 2) ** 2)))  # A front: the fleet does not end in a calm.
    air = air_temperature(site)
    unmeasured = wander(site, 20)  # Sun and rain: they reach every nacelle and no sensor records them.

    wind = np.abs(weather * rng.uniform(0.95, 1.05) * (1 + 0.06 * wander(rng, 0.5)))
    running = (wind > CUT_IN) & (wind < CUT_OUT) & ~(episodes(rng, 4, 2, 8) | in_repair(faults))
    load = running * np.tanh(1.35 * np.clip((wind**3 - CUT_IN**3) / (RATED_WIND**3 - CUT_IN**3), 0, None))
    speed = running * np.clip(wind / 9, 0.62, 1)
    values = {
        "wind_speed": np.abs(wind + noise(rng, 0.2)),
        "power": RATED_POWER * load * (1 + noise(rng, 0.012)),
        "ambient_temp": air + noise(rng, 0.15),
    }
    nacelle = 12 + 0.7 * air + 0.8 * unmeasured
    for signal, (turning, loaded, hours) in HEATING.items():
        heat = (turning * speed + loaded * load) * rng.uniform(0.94, 1.06) * wear(faults, signal)
        values[signal] = lag(nacelle + heat, hours) + 0.35 * wander(rng, 24) + noise(rng, 0.25)
    return values
