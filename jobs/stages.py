"""Every stage, in the order of one pass."""

from .clean import CLEAN
from .monitor import MONITOR
from .stage import Stage

STAGES: tuple[Stage, ...] = (
    CLEAN,
    MONITOR,
)
