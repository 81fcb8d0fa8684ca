"""`rotorwatch run` and `rotorwatch serve`."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from .common import Db, database, progress_bars

if TYPE_CHECKING:
    from sqlalchemy import Engine

    from ..jobs.runner import Outcome, Runner

WorkerCount = Annotated[
    int | None, typer.Option("--workers", min=1, help="Worker processes. Default: one per core.", show_default=False)
]


def run(
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Leave later data for later. ISO 8601.")] = None,
    workers: WorkerCount = None,
    db: Db = None,
) -> None:
    """One catch-up pass over every stage, in data time."""
    with database(db) as target:
        outcomes = catch_up(target.url, workers, parse_time(until, "--until", target.engine) if until else None)
    busy = {stage: outcome for stage, outcome in outcomes.items() if outcome.rows or outcome.failures}
    for stage, outcome in busy.items():
        print(f"{stage}: {outcome.rows:,} rows" + (f", {len(outcome.failures)} failed" if outcome.failures else ""))
    if not busy:
        print("Nothing new.")
    if any(outcome.failures for outcome in outcomes.values()):
        raise typer.Exit(1)


def serve(workers: WorkerCount = None, db: Db = None) -> None:
    """Run every stage on its schedule, until SIGTERM or Ctrl-C."""
    from ..jobs import scheduler

    logging.getLogger("rotorwatch").setLevel(logging.INFO)
    with database(db) as target, _runner(target.url, workers) as runner:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: runner.stopping.set())
        scheduler.serve(runner)


def catch_up(url: str, workers: int | None = None, until: datetime | None = None) -> "dict[str, Outcome]":
    """Every stage once, with progress bars."""
    from rich.progress import TaskID

    from ..jobs.stage import Pass

    with _runner(url, workers) as runner, progress_bars() as bars:
        tasks: dict[str, TaskID] = {}

        def show(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        runner.progress = show
        return runner.run_all(Pass(until))


def parse_time(text: str, option: str, engine: "Engine") -> datetime:
    """A time without a zone is in the plant's, or else in UTC."""
    from zoneinfo import ZoneInfo

    from ..jobs.catalog import load_settings
    from ..schema.errors import BadInput

    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise BadInput(f"{option} {text!r} is not a time. Write one like 2024-01-31T08:00:00Z.") from None
    if time.tzinfo is None:
        with engine.connect() as connection:
            zone = load_settings(connection).timezone
        time = time.replace(tzinfo=ZoneInfo(zone) if zone else UTC)
    return time


@contextmanager
def _runner(url: str, count: int | None) -> Iterator["Runner"]:
    from ..jobs.executors import Workers, default_workers
    from ..jobs.runner import Runner

    count = count or default_workers()
    workers = Workers(count) if count > 1 else None
    try:
        yield Runner(url, workers)
    finally:
        if workers is not None:
            workers.close()
