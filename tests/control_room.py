"""What the tests of alarm handling and operation share."""

import json
import socket
import subprocess
import time
import uuid
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pandas as pd
import psycopg
from psycopg.conninfo import make_conninfo

from rotorwatch.schema.connection import connect
from rotorwatch.schema.pooler import is_pooled
from tests.rig import COMMAND, plant_file

LIMITS = "[templates.pump.signals.temp]\nlimits = { high = 70, high_high = 90 }\n"
NORMAL, HIGH, VERY_HIGH = 50, 80, 100


def limited_plant(*assets, keys="", tables=""):
    """Pumps that are sampled each minute and have a fixed limit."""
    return plant_file(*assets, keys=keys, tables=LIMITS + tables).replace('interval = "1h"', 'interval = "1min"')


class Thermometer:
    """Raises, escalates and clears a real limit alarm, with readings that start some time ago."""

    ROWS = 10

    def __init__(self, site, asset="P1", ago=timedelta(minutes=55)):
        self.site, self.asset = site, asset
        self.go_to(ago)

    def go_to(self, ago):
        self.next = pd.Timestamp(datetime.now(UTC) - ago).floor("min")

    def frame(self, level, rows=ROWS):
        index = pd.date_range(self.next, periods=rows, freq="min")
        self.next = index[-1] + timedelta(minutes=1)
        wobble = index.minute.to_numpy() / 100
        return pd.DataFrame({"load": 50 + wobble, "temp": level + wobble, "vib": 2 + wobble}, index)

    def show(self, level, rows=ROWS):
        """Returns the number of the asset's newest alarm."""
        self.site.store(self.frame(level, rows), self.asset)
        self.site.run(stages=("clean",))
        return self.site.value("SELECT max(id) FROM rotorwatch.alarms WHERE asset = :asset", asset=self.asset)


@contextmanager
def login(server, url, options=""):
    """The URL of a database as a new user."""
    name = f"rotorwatch_test_{uuid.uuid4().hex[:12]}"
    server.execute(f"CREATE ROLE {name} LOGIN PASSWORD '{name}' {options}")
    try:
        yield make_conninfo(url, user=name, password=name)
    finally:
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute(f"REASSIGN OWNED BY {name} TO CURRENT_USER; DROP OWNED BY {name}; DROP ROLE {name}")


def eventually(check, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := check()):
        assert time.monotonic() < deadline, f"not within {seconds} s"
        time.sleep(0.05)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def route(name, keys=""):
    """Its URL is in the variable of the same name."""
    return f'[routes.{name}]\nurl_env = "{name.upper()}"\nformat = "json"\n{keys}\n'


@contextmanager
def serving(log, *arguments, **options):
    """`rotorwatch serve`, with a function that gives the entries of its log."""

    def entries(event=None):
        lines = [json.loads(line) for line in log.read_text().splitlines(keepends=True) if line.endswith("\n")]
        return [line for line in lines if event in (None, line.get("event"))]

    with log.open("w") as file, subprocess.Popen([*COMMAND, "serve", *arguments], stderr=file, **options) as process:
        try:
            eventually(lambda: entries("started"))
            yield process, entries
        finally:
            process.terminate()


def pooled(url):
    with connect(url).connect() as connection:
        return is_pooled(connection)


def edition(site):
    """timescale (Community), apache, or None."""
    if site.sql("SELECT 1 FROM pg_extension WHERE extname = 'timescaledb'"):
        return site.value("SHOW timescaledb.license")
    return None


def compress(site):
    """What the columnstore policies do in time, where there are any."""
    if edition(site) == "timescale":
        for table in ("telemetry", "samples", "residuals", "indicators"):
            site.sql(f"SELECT compress_chunk(chunk) FROM show_chunks('rotorwatch_core.{table}') chunk")


def refresh_aggregates(site):
    """Has TimescaleDB's scheduler run the refresh policies now, where there are any."""
    if edition(site) == "timescale":
        asked = site.value("SELECT now()")
        site.sql("SELECT _timescaledb_functions.start_background_workers()")

        def refreshed():
            hurry = """SELECT alter_job(job_id, next_start => now())
                       FROM timescaledb_information.jobs j LEFT JOIN timescaledb_information.job_stats s USING (job_id)
                       WHERE proc_name = 'policy_refresh_continuous_aggregate' AND s.next_start > now()
                         AND coalesce(last_run_started_at, '-infinity') < :asked"""
            site.sql(hurry, asked=asked)
            return site.value("SELECT rotorwatch_core.aggregates_refreshed_at() > :asked", asked=asked)

        eventually(refreshed)
