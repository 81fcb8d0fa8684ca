"""Recipes by their name in the plant file."""

from ..cleaning.lof import Lof
from ..detection.peer_thresholds import PeerThresholds
from ..health.kelm import Kelm
from ..indicators.residual import Residual
from .recipe import Recipe

PRESETS: dict[str, Recipe] = {
    "default": Recipe(),
    "wind-fleet": Recipe(Lof(), Kelm(), Residual(), PeerThresholds()),
}
