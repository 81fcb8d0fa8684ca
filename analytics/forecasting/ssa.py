"""Singular spectrum analysis: a series as a sum of parts, one for each principal direction of its windows."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Floats


def directions(series: Floats, window: int) -> Floats:
    """(window, window) The left singular vectors of the series' Hankel matrix, as columns, strongest first."""
    lagged = sliding_window_view(series, window)
    return np.linalg.eigh(lagged.T @ lagged)[1][:, ::-1]


def reconstruct(series: Floats, kept: Floats) -> Floats:
    """The part of a series that lies along some of its directions, by diagonal averaging."""
    scores = sliding_window_view(series, len(kept)) @ kept
    sums = sum(np.convolve(score, direction) for score, direction in zip(scores.T, kept.T, strict=True))
    return sums / np.convolve(np.ones(len(scores)), np.ones(len(kept)))


def end_filter(kept: Floats) -> Floats:
    """Weights on a series' last window that give the last value of `reconstruct`: that diagonal has one element."""
    return kept @ kept[-1]
