"""Health models by their name in the plant file."""

from .base import HealthModel
from .kernel_regression import KernelRegression

HEALTH_MODELS: dict[str, type[HealthModel]] = {
    "kernel-regression": KernelRegression,
}
