"""Every stage, in the order of one pass."""

from .clean import CLEAN
from .deliver import DELIVER
from .monitor import MONITOR
from .stage import Stage
from .watchdog import WATCHDOG

STAGES: tuple[Stage, ...] = (
    CLEAN,
    MONITOR,
    WATCHDOG,
    DELIVER,
)
