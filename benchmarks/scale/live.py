"""A large fleet in service: one pass, the delay to a notification, and the dashboards' query."""

import json
import os
import subprocess
import threading
import time
from collections.abc import Iterator
from datetime import datetime

import numpy as np
import psycopg

from benchmarks.product import COMMAND, rotorwatch, scratch_database
from rotorwatch.analytics.arrays import MINUTE
from rotorwatch.schema.times import to_micros

from .fleet import BASELINE_MINUTES, Fleet
from .measure import PASS_MINUTES, Figure, analyze, query_milliseconds

HISTORY = BASELINE_MINUTES + 120
ONSET_SPREAD = 60
"""Faults begin over this many minutes, so that some come to an alarm in each minute of service."""


def in_service(server: str | None, size: int, minutes: int) -> Iterator[Figure]:
    live_from = HISTORY + PASS_MINUTES
    onsets = {asset: live_from + minutes - 1 - asset % ONSET_SPREAD for asset in range(size)}
    with scratch_database(server) as url, psycopg.connect(url) as historian:
        fleet = Fleet(url, size, live_from + minutes, onsets)
        fleet.load(range(HISTORY))
        rotorwatch(url, "run")
        analyze(url)
        fleet.push(historian, range(HISTORY, live_from))
        yield Figure(
            f"{size:,} assets: ten minutes of readings, inbox to alarms", rotorwatch(url, "run").seconds, "s", "< 60"
        )
        health = query_milliseconds(url, "SELECT * FROM rotorwatch.asset_health")
        yield Figure(f"asset_health for {size:,} assets", health, "ms", "< 200")
        delays = _delays(fleet, historian, range(live_from, live_from + minutes))
        for percentile in (50, 99):
            label = f"Commit to NOTIFY under serve, percentile {percentile} of {len(delays)} alarms"
            yield Figure(label, float(np.percentile(delays, percentile)), "s")


def _delays(fleet: Fleet, historian: psycopg.Connection, minutes: range) -> list[float]:
    """Each second a sixtieth of the fleet sends its minute, in real time."""
    heard: dict[int, float] = {}
    committed: dict[tuple[str, int], float] = {}
    finished = threading.Event()

    def listen() -> None:
        with psycopg.connect(fleet.url, autocommit=True) as listener:
            listener.execute("LISTEN rotorwatch_alarm")
            while not finished.is_set():
                for notice in listener.notifies(timeout=1):
                    heard.setdefault(json.loads(notice.payload)["id"], time.monotonic())

    threading.Thread(target=listen, daemon=True).start()
    with subprocess.Popen(
        [*COMMAND, "serve"], env=os.environ | {"ROTORWATCH_DB": fleet.url}, stderr=subprocess.DEVNULL
    ) as serve:
        try:
            started = time.monotonic() + 10
            for second in range(60 * len(minutes)):
                time.sleep(max(started + second - time.monotonic(), 0))
                minute, assets = (
                    minutes[second // 60],
                    range(fleet.size * (second % 60) // 60, fleet.size * (second % 60 + 1) // 60),
                )
                fleet.push(historian, range(minute, minute + 1), assets)
                committed |= {(fleet.name(asset), minute): time.monotonic() for asset in assets}
            _wait_until_scored(fleet, historian, minutes[-1])
        finally:
            finished.set()
            serve.terminate()

    def minute_of(at: datetime) -> int:
        return (to_micros(at) - fleet.start) // MINUTE

    alarms = historian.execute("SELECT id, asset, raised_at FROM rotorwatch.alarms WHERE kind = 'deviation'")
    return [heard[id_] - committed[asset, minute_of(at)] for id_, asset, at in alarms if minute_of(at) in minutes]


def _wait_until_scored(fleet: Fleet, connection: psycopg.Connection, minute: int) -> None:
    behind = "SELECT FROM rotorwatch_core.cohorts WHERE extract(epoch FROM scored_to) * 1e6 < %s"
    for _ in range(600):
        waiting = connection.execute(behind, [fleet.start + minute * MINUTE]).rowcount
        connection.commit()
        time.sleep(1)
        if not waiting:
            return
    raise TimeoutError("serve did not catch up in ten minutes")
