"""Optimizers by name."""

from .amgwo import AMGWO
from .base import Optimizer
from .gwo import GWO
from .ngo import NGO
from .wlngo import WLNGO

OPTIMIZERS: dict[str, type[Optimizer]] = {"gwo": GWO, "amgwo": AMGWO, "ngo": NGO, "wlngo": WLNGO}
