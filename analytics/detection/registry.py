"""Detectors by their name in the plant file."""

from .base import Detector
from .held_out import HeldOut

DETECTORS: dict[str, type[Detector]] = {
    "held-out": HeldOut,
}
