"""Running a stage: find its units, do them here or in workers, and record the outcome."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from datetime import UTC, datetime

from sqlalchemy import insert

from ..schema.connection import connect, describe
from ..schema.tables.work import job_runs
from .executors import Workers
from .stage import Pass, Stage, Unit
from .stages import STAGES

log = logging.getLogger(__name__)

LARGEST_BATCH = 16

Progress = Callable[[str, int, int], None]
"""Told the stage, the units done and the units in all."""


@dataclass
class Outcome:
    rows: int = 0
    units: int = 0
    failures: dict[str, str] = field(default_factory=dict)

    def add(self, other: "Outcome") -> None:
        self.rows += other.rows
        self.units += other.units
        self.failures |= other.failures


@dataclass
class Runner:
    url: str = field(repr=False)
    workers: Workers | None = None
    progress: Progress | None = None
    stopping: threading.Event = field(default_factory=threading.Event)

    def run_all(self, this_pass: Pass) -> dict[str, Outcome]:
        return {stage.name: self.run(stage, this_pass) for stage in STAGES}

    def run(self, stage: Stage, this_pass: Pass) -> Outcome:
        engine, started, outcome = connect(self.url), datetime.now(UTC), Outcome()
        with engine.begin() as connection:
            units = stage.due(connection, this_pass)
        if units and self.progress:
            self.progress(stage.name, 0, len(units))
        for part in self._outcomes(stage, units, this_pass):
            outcome.add(part)
            if self.progress:
                self.progress(stage.name, outcome.units, len(units))

        for name, error in outcome.failures.items():
            log.error("%s failed for %s: %s", stage.name, name, error)
        if outcome.rows or outcome.failures:
            run = {"stage": stage.name, "started_at": started, "finished_at": datetime.now(UTC)}
            records = [
                run | {"subject": name, "status": "failed", "row_count": 0, "error": error}
                for name, error in outcome.failures.items()
            ]
            if outcome.rows:
                records.append(run | {"subject": None, "status": "ok", "row_count": outcome.rows, "error": None})
            with engine.begin() as connection:
                connection.execute(insert(job_runs), records)
        return outcome

    def _outcomes(self, stage: Stage, units: Sequence[Unit], this_pass: Pass) -> Iterator[Outcome]:
        if self.workers is None or not stage.spread or len(units) < 2:
            for unit in units:
                if not self.stopping.is_set():
                    yield do_units(self.url, stage.work, [unit], this_pass)
            return

        size = max(1, min(LARGEST_BATCH, len(units) // (8 * self.workers.count)))
        waiting = [units[start : start + size] for start in reversed(range(0, len(units), size))]
        running: dict[Future[Outcome], Sequence[Unit]] = {}
        while running or (waiting and not self.stopping.is_set()):
            # Few at a time, so that another stage's units do not queue behind all of these.
            while waiting and len(running) <= self.workers.count and not self.stopping.is_set():
                batch = waiting.pop()
                running[self.workers.submit(do_units, self.url, stage.work, batch, this_pass)] = batch
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                batch = running.pop(future)
                if error := future.exception():
                    yield Outcome(0, len(batch), {unit.name: describe(error, self.url) for unit in batch})
                else:
                    yield future.result()


def do_units(url: str, work: Callable[..., int], units: Sequence[Unit], this_pass: Pass) -> Outcome:
    """One unit's failure stops no other. Its transaction is rolled back, so its work stays queued."""
    outcome = Outcome(units=len(units))
    for unit in units:
        try:
            outcome.rows += work(connect(url), unit, this_pass)
        except Exception as error:
            log.debug("%s failed", unit.name, exc_info=True)
            outcome.failures[unit.name] = describe(error, url)
    return outcome
