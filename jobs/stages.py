"""Every stage, in the order of one pass."""

from .clean import CLEAN
from .deliver import DELIVER
from .forecast import FORECAST, TUNE
from .inbox import INBOX
from .monitor import MONITOR
from .pull import PULL
from .retention import RETENTION
from .rollup import ROLLUP
from .stage import Stage
from .trend import TREND
from .watchdog import WATCHDOG

STAGES: tuple[Stage, ...] = (
    PULL,
    INBOX,
    CLEAN,
    MONITOR,
    TREND,
    WATCHDOG,
    DELIVER,
    FORECAST,
    TUNE,
    ROLLUP,
    RETENTION,
)
