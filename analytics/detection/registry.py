"""Detectors by their name in the plant file."""

from .base import Detector
from .held_out import HeldOut
from .peer_thresholds import PeerThresholds
from .validation_minimum import ValidationMinimum

DETECTORS: dict[str, type[Detector]] = {
    "held-out": HeldOut,
    "peer-thresholds": PeerThresholds,
    "validation-minimum": ValidationMinimum,
}
