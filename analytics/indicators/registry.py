"""Indicators by their name in the plant file."""

from .base import Indicator
from .departure import Departure

INDICATORS: dict[str, type[Indicator]] = {
    "departure": Departure,
}
