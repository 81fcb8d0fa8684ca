"""Historians write while schedulers are killed and the database crashes. The results must equal an undisturbed run."""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import psycopg

from benchmarks.product import COMMAND, rotorwatch, scratch_database
from benchmarks.receiver import Webhook, webhook
from rotorwatch.schema.embedded import EmbeddedServer
from rotorwatch.schema.locks import Lock

ASSETS = ("A", "B", "C")
INTERVAL = timedelta(seconds=30)
ROWS, BASELINE_ROWS, FAULT_ROWS = 2400, 1000, 130
"""Twenty hours that end now, so that every alarm is news."""
AIM_SECONDS, CATCH_UP_SECONDS = 10, 300
BATCHES_PER_KILL = 12
AIMS = (Lock.ASSET, Lock.ASSET, Lock.READINGS)
"""In turn, a kill waits until its victim is cleaning or scoring an asset, or storing readings."""
REFUSALS = 2
"""The receiver is down until it has refused this many messages."""

PLANT = """
routes.drill = {{ url_env = "DRILL_URL", format = "json" }}
[templates.pump]
interval = "30s"
conditions = ["load"]
components = {{ BEARING = ["temp"], SHAFT = ["vib"] }}
signals.temp.limits = {{ high = 65 }}
baseline = {{ from = {start}, to = {end} }}
[assets]
A = {{ template = "pump", fleet = "pair" }}
B = {{ template = "pump", fleet = "pair" }}
C = {{ template = "pump" }}
"""

# Forecasts are issued for the newest data of a pass and `stale` follows the wall clock, so those alarms may differ.
RESULTS = {
    "telemetry": "SELECT tag, ts, quality, value, 0 FROM rotorwatch.telemetry ORDER BY 1, 2",
    "indicators": """SELECT asset, name, signal, ts, value, coalesce(threshold, 0) FROM rotorwatch.indicators
                     ORDER BY 1, 2, 3, 4""",
    "alarms": """SELECT asset, kind, signal, raised_at, cleared_at, severity, message, 0, 0 FROM rotorwatch.alarms
                 WHERE state <> 'withdrawn' AND kind NOT IN ('forecast', 'stale') ORDER BY 1, 2, 3, 4""",
}
WORKING = """SELECT 1 FROM pg_locks JOIN pg_stat_activity USING (pid)
             WHERE locktype = 'advisory' AND granted AND classid = %s AND application_name = %s"""
BACKLOG = """SELECT 1 FROM rotorwatch.job_health WHERE waiting AND stage IN ('inbox', 'clean', 'monitor')
             UNION ALL SELECT 1 FROM rotorwatch_core.outbox
             UNION ALL SELECT 1 FROM rotorwatch.deliveries WHERE delivered_at IS NULL"""

Reading = tuple[str, datetime, float]


@dataclass
class Report:
    kills: int = 0
    kills_inside_a_unit: int = 0
    restarts: int = 0
    batches_sent_again: int = 0
    rows: dict[str, int] = field(default_factory=dict)
    differing: list[str] = field(default_factory=list)
    withdrawn_alarms: int = 0
    messages: int = 0
    repeated_messages: int = 0
    refused_messages: int = 0
    alarms_not_delivered: int = 0

    @property
    def passed(self) -> bool:
        return all(self.rows.values()) and not self.differing and not self.alarms_not_delivered


def simulate(asset: str, start: datetime) -> list[Reading]:
    """A pump with a warm bearing every so often, in time order."""
    number, row = ASSETS.index(asset), np.arange(ROWS)
    noise = np.random.default_rng(number).normal(size=(3, ROWS))
    load = 60 + 25 * np.sin(row / 9) + 2 * noise[0]
    faulty = (row > BASELINE_ROWS) & ((row - BASELINE_ROWS) // FAULT_ROWS % 4 == 1 + number)
    signals = {"load": load, "temp": 40 + load / 5 + noise[1] / 3 + 20 * faulty, "vib": 2 + load / 50 + noise[2] / 20}
    return [(f"{asset}.{name}", start + int(i) * INTERVAL, float(one[i])) for i in row for name, one in signals.items()]


def batches(readings: list[Reading], count: int, chance: random.Random) -> Iterator[list[Reading]]:
    """As a historian sends them: some late, and some wrong at first."""
    size, held = -(-len(readings) // count), []
    for first in range(0, len(readings), size):
        batch, fate = readings[first : first + size], chance.random()
        sent, held = held, batch if fate < 0.2 else []
        if fate < 0.1:
            sent = [(tag, ts, value + 30 * tag.endswith("temp")) for tag, ts, value in batch] + sent
        yield sent if fate < 0.2 else batch + sent
    yield held


def push(url: str, batch: list[Reading]) -> int:
    """Sends until the commit is confirmed, and counts the further attempts."""
    for attempt in range(CATCH_UP_SECONDS * 5):
        with suppress(psycopg.OperationalError):
            with psycopg.connect(url) as connection:
                with connection.cursor().copy("COPY rotorwatch.inbox (tag, ts, value) FROM STDIN") as copy:
                    for reading in batch:
                        copy.write_row(reading)
                time.sleep(0.05)  # So that a later batch of another historian may commit first.
            return attempt
        time.sleep(0.2)
    raise TimeoutError("The database did not come back.")


def query(url: str, statement: str, *parameters: Any) -> list[tuple[Any, ...]]:
    with psycopg.connect(url) as connection:
        return connection.execute(statement.encode(), parameters or None).fetchall()


class Scheduler:
    def __init__(self, name: str, url: str, hook: Webhook, folder: Path) -> None:
        self.name, self.url, self.log = name, url, folder / f"{name}.log"
        self.environment = os.environ | {"DRILL_URL": hook.url, "ROTORWATCH_DB": f"{url}&application_name={name}"}
        self.environment["TMPDIR"] = str(folder)
        self.start()

    def start(self) -> None:
        with self.log.open("a") as log:
            self.process = subprocess.Popen([*COMMAND, "serve"], env=self.environment, stderr=log)

    def keep_up(self) -> None:
        """As systemd would: `serve` exits if the database is down just when it starts."""
        if self.process.poll() is not None:
            self.start()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def wait_until_holding(self, aim: Lock) -> bool:
        deadline = time.monotonic() + AIM_SECONDS
        with psycopg.connect(self.url, autocommit=True) as connection:
            while time.monotonic() < deadline:
                self.keep_up()
                if connection.execute(WORKING, [int(aim), self.name]).fetchone():
                    return True
                time.sleep(0.01)
        return False


def disturb(server: EmbeddedServer, url: str, feeds: list[list[Reading]], kills: int, restarts: int) -> Report:
    report, chance, folder = Report(), random.Random(0), server.folder.parent
    with ExitStack() as stack:
        hook = stack.enter_context(webhook())
        schedulers = [Scheduler(name, url, hook, folder) for name in ("first", "second")]
        for scheduler in schedulers:
            stack.callback(scheduler.kill)
        historians = stack.enter_context(ThreadPoolExecutor(len(feeds)))
        abandoned: list[bool] = []
        stack.callback(abandoned.append, True)

        def write(seed: int) -> int:
            """Its pace follows the kills, so that it is still writing at the last one."""
            again = 0
            for place, batch in enumerate(batches(feeds[seed], kills * BATCHES_PER_KILL, random.Random(seed))):
                while place >= (report.kills + 1) * BATCHES_PER_KILL and not abandoned:
                    time.sleep(0.05)
                again += push(url, batch) > 0
                time.sleep(0.2 if place % BATCHES_PER_KILL else 0)
            return again

        writing = [historians.submit(write, seed) for seed in range(len(feeds))]
        while report.kills < kills:
            hook.refuses = "" if len(hook.refused) < REFUSALS else None
            victim = schedulers[report.kills % 2]
            report.kills_inside_a_unit += victim.wait_until_holding(AIMS[report.kills % len(AIMS)])
            victim.kill()
            report.kills += 1
            victim.start()
            if report.restarts < report.kills * restarts // kills:
                time.sleep(chance.random())
                server.stop("immediate")
                server.start()
                report.restarts += 1
        report.batches_sent_again = sum(historian.result() for historian in writing)
        deadline = time.monotonic() + CATCH_UP_SECONDS
        while query(url, BACKLOG):
            hook.refuses = "" if len(hook.refused) < REFUSALS else None
            if time.monotonic() > deadline:
                raise TimeoutError(f"The schedulers did not catch up:\n{schedulers[0].log.read_text()[-2000:]}")
            for scheduler in schedulers:
                scheduler.keep_up()
            time.sleep(0.2)
        audit_messages(report, url, hook)
    return report


def audit_messages(report: Report, url: str, hook: Webhook) -> None:
    """The receiver's last word on each alarm must be right. A withdrawn one it need never have heard of."""
    alarms = query(url, "SELECT id, state FROM rotorwatch.alarms WHERE kind NOT IN ('forecast', 'stale')")
    believed = {message["id"]: message["cleared_at"] is None for message in hook.alarms()}
    report.alarms_not_delivered = sum(
        believed.get(number, False if state == "withdrawn" else None) != (state == "active") for number, state in alarms
    )
    report.withdrawn_alarms = sum(state == "withdrawn" for _, state in alarms)
    report.messages = len({message["key"] for message in hook.alarms()})
    report.repeated_messages, report.refused_messages = len(hook.accepted) - report.messages, len(hook.refused)


def same(found: list[tuple[Any, ...]], expected: list[tuple[Any, ...]], tolerance: float) -> bool:
    """The last two columns are numbers."""
    if [row[:-2] for row in found] != [row[:-2] for row in expected]:
        return False
    return np.allclose([row[-2:] for row in found], [row[-2:] for row in expected], tolerance, tolerance)


def drill(kills: int, restarts: int) -> Report:
    start = datetime.now(UTC).replace(second=0, microsecond=0) - ROWS * INTERVAL
    feeds = [simulate(asset, start) for asset in ASSETS]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        server, plant = EmbeddedServer(folder), folder / "plant.toml"
        server.start()
        stack.callback(server.stop)
        text = PLANT.format(start=start.isoformat(), end=(start + BASELINE_ROWS * INTERVAL).isoformat())
        with scratch_database(server.url()) as calm:
            plant.write_text("\n".join(line for line in text.splitlines() if not line.startswith("routes")))
            rotorwatch(calm, "apply", plant)
            push(calm, [reading for feed in feeds for reading in feed])
            rotorwatch(calm, "run", "--workers", 1)
            expected = {name: query(calm, statement) for name, statement in RESULTS.items()}

        plant.write_text(text)
        rotorwatch(server.url(), "db", "upgrade")
        rotorwatch(server.url(), "apply", plant)
        report = disturb(server, server.url(), feeds, kills, restarts)
        for name, statement in RESULTS.items():
            report.rows[name] = len(expected[name])
            if not same(query(server.url(), statement), expected[name], 1e-5 if name == "indicators" else 0):
                report.differing.append(name)
    return report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--restarts", type=int, default=5)
    options = parser.parse_args()
    if not 0 <= options.restarts <= options.kills or not options.kills:
        parser.error("give at least one kill, and no more restarts than kills")
    report = drill(options.kills, options.restarts)
    print(json.dumps({"passed": report.passed, **asdict(report)}, indent=2))
    sys.exit(not report.passed)


if __name__ == "__main__":
    main()
