"""How good forecasts and their intervals were. A measure that the data leaves undefined is NaN."""

import math

import numpy as np

from .arrays import Floats


def rmse(actual: Floats, forecast: Floats) -> float:
    return float(np.sqrt(np.mean((actual - forecast) ** 2)))


def mae(actual: Floats, forecast: Floats) -> float:
    return float(np.mean(np.abs(actual - forecast)))


def mape(actual: Floats, forecast: Floats) -> float:
    """In percent, over the values that are not zero."""
    used = actual != 0
    return float(100 * np.mean(np.abs(1 - forecast[used] / actual[used]))) if used.any() else math.nan


def r2(actual: Floats, forecast: Floats) -> float:
    """One less the squared error as a share of the variance."""
    return 1 - rmse(actual, forecast) ** 2 / float(np.var(actual)) if np.ptp(actual) else math.nan


def picp(actual: Floats, lower: Floats, upper: Floats) -> float:
    """Prediction interval coverage probability: the share of the values inside their intervals."""
    return float(np.mean((lower <= actual) & (actual <= upper)))


def pinaw(actual: Floats, lower: Floats, upper: Floats) -> float:
    """Prediction interval normalised average width: the mean width over the range of the values."""
    return float(np.mean(upper - lower) / np.ptp(actual)) if np.ptp(actual) else math.nan


def pit_distance(ranks: Floats) -> float:
    """The Kolmogorov distance of probability integral transforms from the uniform law, which honest ones follow."""
    ordered, edges = np.sort(ranks), np.linspace(0, 1, len(ranks) + 1)
    return float(max(np.max(edges[1:] - ordered), np.max(ordered - edges[:-1])))
