"""The plant file that describes a simulation."""

from importlib.resources import files

import numpy as np

from ...analytics.arrays import MINUTE
from . import Simulation


def plant_file(simulation: Simulation) -> str:
    start, end = (
        np.datetime_as_string(np.datetime64(time, "us"), "s", "UTC")
        for time in (simulation.start, simulation.baseline_end)
    )
    tables = [
        f'[assets.{machine.name}]\ntemplate = "{machine.kind}"\ninterval = "{simulation.interval // MINUTE}min"\n'
        f"baseline = {{ from = {start}, to = {end} }}\n"
        for machine in simulation.machines
    ]
    return "\n".join([(files(__package__) / "plant.toml").read_text("utf-8"), *tables])
