"""Health models by their name in the plant file."""

from .base import HealthModel
from .gaussian_process import GaussianProcess
from .kelm import Kelm
from .kernel_regression import KernelRegression
from .mixture import Mixture
from .mset import Mset

HEALTH_MODELS: dict[str, type[HealthModel]] = {
    "kernel-regression": KernelRegression,
    "mixture": Mixture,
    "gaussian-process": GaussianProcess,
    "mset": Mset,
    "kelm": Kelm,
}
