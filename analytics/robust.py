"""Statistics down the first axis that skip NaN, give NaN for an empty column without a warning, and are quick."""

import numpy as np

from .arrays import Floats

NORMAL_90 = 1.6449
"""Nine in ten normal values lie within this many standard deviations."""


def quantile(values: Floats, share: float) -> Floats:
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ordered = np.sort(values, axis=0)
    position = np.maximum((~np.isnan(values)).sum(axis=0, keepdims=True) - 1, 0) * share
    below = position.astype(np.int64)
    low = np.take_along_axis(ordered, below, axis=0)
    high = np.take_along_axis(ordered, np.ceil(position).astype(np.int64), axis=0)
    return (low + (high - low) * (position - below))[0]


def median(values: Floats) -> Floats:
    return quantile(values, 0.5)


def mean(values: Floats) -> Floats:
    known = np.isfinite(values)
    count = known.sum(axis=0)
    return np.where(count > 0, np.where(known, values, 0.0).sum(axis=0) / np.maximum(count, 1), np.nan)


def spread(departures: Floats) -> Floats:
    """The standard deviation around zero that the central 90 % imply.

    Residuals have heavy shoulders, which the median deviation overlooks, and a baseline may hold a few wild days.
    """
    return quantile(np.abs(departures), 0.9) / NORMAL_90
