"""The stages under APScheduler. It only keeps time: the database says what is due, so any number may run."""

import logging
import threading
from datetime import UTC, datetime

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from ..schema.connection import describe
from .runner import Runner
from .stage import Pass, Stage
from .stages import STAGES

log = logging.getLogger(__name__)


def serve(runner: Runner) -> None:
    """Run until `runner.stopping` is set, then let the units under way finish."""
    scheduler = BackgroundScheduler(
        timezone=UTC,
        executors={"default": ThreadPoolExecutor(len(STAGES))},
        job_defaults={"coalesce": True, "max_instances": 1, "misfire_grace_time": None},
    )
    woken = {stage.name: threading.Event() for stage in STAGES}

    def tick(stage: Stage) -> None:
        # APScheduler drops a wake-up that comes while the stage runs; the event keeps it.
        woken[stage.name].set()
        while woken[stage.name].is_set() and not runner.stopping.is_set():
            woken[stage.name].clear()
            try:
                outcome = runner.run(stage, Pass(live=True))
            except Exception as error:
                log.error("%s failed: %s", stage.name, describe(error, runner.url))
                return
            if outcome.rows:
                log.info("%s wrote %d rows", stage.name, outcome.rows)
                for name in set(stage.wakes) & set(woken):
                    woken[name].set()
                    scheduler.modify_job(name, next_run_time=datetime.now(UTC))

    for stage in STAGES:
        seconds = stage.every.total_seconds()
        scheduler.add_job(tick, "interval", [stage], id=stage.name, seconds=seconds, next_run_time=datetime.now(UTC))
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    scheduler.start()
    log.info("serving")
    runner.stopping.wait()
    scheduler.shutdown()
    log.info("stopped")
