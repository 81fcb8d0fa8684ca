"""The default health model: ridge regression of each signal on the conditions and on Gaussian bumps over them."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .. import robust
from ..arrays import Floats
from ..errors import CannotLearn
from ..kernels import rbf, squared_distances
from ..scaling import Scaler
from ..stored import storable
from .base import Estimate
from .envelope import landmarks, thin

MOST_ROWS = 12_000


def _basis(points: Floats, centres: Floats) -> Floats:
    bumps = rbf(squared_distances(points, centres), np.sqrt(max(points.shape[1], 1)))
    return np.column_stack([np.ones(len(points)), points, bumps])


@storable("kernel_regression_fit")
@dataclass(frozen=True)
class KernelRegressionFit:
    scaler: Scaler
    centres: Floats
    coefficients: Floats

    def estimate(self, conditions: Floats, signals: Floats) -> Estimate:
        return Estimate(_basis(self.scaler.scale(conditions), self.centres) @ self.coefficients)


@storable("kernel_regression")
@dataclass(frozen=True)
class KernelRegression:
    centres: int = 120
    """The most Gaussian bumps."""
    lagged: bool = True
    """Whether running means of the conditions are inputs too, as temperatures need."""

    has_density: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not 1 <= self.centres <= 1000:
            raise ValueError(f"centres is {self.centres}: give a number from 1 to 1000")

    def fit(self, conditions: Floats, signals: Floats, seed: int = 0) -> KernelRegressionFit:
        rows = np.flatnonzero(np.isfinite(conditions).all(axis=1) & np.isfinite(signals).any(axis=1))
        if len(rows) < 2:
            raise CannotLearn("fewer than 2 rows have all conditions and a signal: choose a longer baseline")
        rows = rows[thin(len(rows), MOST_ROWS)]
        scaler = Scaler.fit(conditions[rows])
        points, signals = scaler.scale(conditions[rows]), signals[rows]
        centres = landmarks(points, min(self.centres, max(len(rows) // 20, 1)))
        basis = _basis(points, centres)
        gram = basis.T @ basis + np.eye(basis.shape[1])
        coefficients = np.empty((basis.shape[1], signals.shape[1]))
        for column, level in enumerate(robust.mean(signals)):
            missing = basis[np.isnan(signals[:, column])]
            target = basis.T @ np.nan_to_num(signals[:, column] - level)
            coefficients[:, column] = np.linalg.solve(gram - missing.T @ missing, target)
            coefficients[0, column] += level
        return KernelRegressionFit(scaler, centres, coefficients)
