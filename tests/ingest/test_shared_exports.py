"""Every sample export gives exactly its expected readings."""

import csv
import shlex
from datetime import datetime
from itertools import groupby

from typer.testing import CliRunner

from rotorwatch.cli.main import app
from tests.rig import Site, command


def test_each_export_gives_its_expected_rows(shared, url):
    site = Site(url)
    with (shared / "exports" / "expected.csv").open(encoding="utf-8") as file:
        files = [list(rows) for _, rows in groupby(csv.DictReader(file), lambda row: row["file"])]
    assert files
    for rows in files:
        site.sql("DELETE FROM rotorwatch_core.telemetry")
        arguments = ["load", str(shared / "exports" / rows[0]["file"]), *shlex.split(rows[0]["load_options"])]
        CliRunner().invoke(app, [*arguments, "--db", url], catch_exceptions=False)
        found = site.sql("SELECT tag, ts, value, quality FROM rotorwatch.telemetry")
        assert {tuple(row) for row in found} == {
            (
                row["tag"],
                datetime.fromisoformat(row["ts"]),
                *((float(v), "good") if (v := row["good_value"]) else (None, "bad")),
            )
            for row in rows
        }, rows[0]["file"]


def test_ambiguous_dates_are_refused_with_both_options(shared, url):
    result = command("load", shared / "exports" / "ambiguous-dates.csv", "--timezone", "UTC", "--db", url)
    assert (result.returncode, "--day-first" in result.stderr, "--month-first" in result.stderr) == (2, True, True)
