"""Held-out thresholds that a shift too small to matter cannot reach."""

from dataclasses import dataclass

import numpy as np

from ..indicators.base import Channel, Past, Reading
from ..indicators.means import MeanChannel
from ..stored import storable
from .held_out import FixedThresholds, HeldOut


@storable("least_shift")
@dataclass(frozen=True)
class LeastShift(HeldOut):
    """A day's mean of a steady signal varies so little that five of its standard deviations are no departure at all."""

    def fit(self, past: Past, channels: tuple[Channel, ...], reading: Reading) -> FixedThresholds:
        fit = super().fit(past, channels, reading)
        margin = fit.threshold - fit.centre
        least = [channel.least if isinstance(channel, MeanChannel) else 0.0 for channel in channels]
        return FixedThresholds(fit.centre + np.sign(margin) * np.maximum(np.abs(margin), least), fit.centre)
