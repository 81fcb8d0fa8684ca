"""A catch-up pass: each stage in turn, with its units done here or in workers."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass, field
from datetime import UTC, datetime

from . import journal
from .executors import Executor, Workers
from .stage import Pass, Stage
from .stages import STAGES
from .task import Outcome, Task, job_engine

Progress = Callable[[str, int, int], None]
"""Told the stage, the units done and the units in all."""


@dataclass
class Runner:
    url: str = field(repr=False)
    workers: Executor | None = None
    progress: Progress | None = None

    def run_all(self, this_pass: Pass) -> dict[str, Outcome]:
        return {stage.name: self.run(stage, this_pass) for stage in STAGES}

    def run(self, stage: Stage, this_pass: Pass) -> Outcome:
        engine, started, outcome = job_engine(self.url, None), datetime.now(UTC), Outcome()
        with engine.begin() as connection:
            units = stage.due(connection, this_pass)
        if units and self.progress:
            self.progress(stage.name, 0, len(units))
        for part in self._outcomes(stage, [Task(self.url, stage.work, unit, this_pass) for unit in units]):
            journal.log_failures(stage, part)
            outcome.add(part)
            if self.progress:
                self.progress(stage.name, outcome.units, len(units))
        journal.record(engine, stage, started, outcome, outcome.failures)
        return outcome

    def _outcomes(self, stage: Stage, tasks: Sequence[Task]) -> Iterator[Outcome]:
        # Starting a process for a single unit would only cost time.
        if self.workers is None or not stage.spread or (len(tasks) < 2 and isinstance(self.workers, Workers)):
            return map(Task.run, tasks)
        return (future.result() for future in as_completed([self.workers.submit(task) for task in tasks]))
