"""The commands as a user runs them, in their own processes."""

import os
import subprocess
import sys

import psycopg
import pytest

from tests.rig import command, during, machine, plant_file


@pytest.fixture
def embedded(tmp_path):
    """Runs a command on an embedded server in a folder whose path is long and awkward."""
    home = tmp_path / ("it's a long, long way " * 4)
    environment = os.environ | {"ROTORWATCH_HOME": str(home)}
    yield lambda *arguments: command(*arguments, env=environment, cwd=tmp_path)
    command("db", "stop", env=environment)


def test_from_an_export_to_an_alarm_on_the_embedded_server(embedded, tmp_path):
    (tmp_path / "plant.toml").write_text(plant_file("P1", "P2"))
    machine(50, faults={"temp": during(40, 50, 8)}).to_csv(tmp_path / "export.csv", index_label="time")
    for arguments in (["apply", "plant.toml"], ["load", "export.csv", "--asset", "P1"], ["run", "--workers", "2"]):
        result = embedded(*arguments)
        assert result.returncode == 0, result.stderr
    assert not list(tmp_path.glob("**/postmaster.pid"))

    url = embedded("db", "start").stdout.strip()
    assert embedded("run").stdout == "Nothing new.\n"
    with psycopg.connect(url) as connection:
        alarms = connection.execute("SELECT asset, signal FROM rotorwatch.alarms WHERE kind = 'deviation'")
        assert alarms.fetchall() == [("P1", "temp")]
    embedded("db", "stop")
    with pytest.raises(psycopg.OperationalError):
        psycopg.connect(url)


def test_a_wrong_plant_file_exits_with_2_and_changes_nothing(site, tmp_path):
    (tmp_path / "plant.toml").write_text(plant_file("P2", keys="fleat = 1"))
    result = command("apply", tmp_path / "plant.toml", "--db", site.url)
    assert (result.returncode, result.stdout) == (2, "")
    assert 'templates.pump.fleat: unknown key; did you mean "fleet"' in result.stderr
    assert site.sql("SELECT asset FROM rotorwatch.assets WHERE active") == [("P1",)]


def test_sql_prints_csv_with_utc_times(url):
    query = (
        """SELECT '2024-01-01 09:00+01'::timestamptz AS ts, 'a,"b" 5% :c' AS text, null AS nothing, 1.5::float8 AS x"""
    )
    assert command("sql", query, "--db", url).stdout == 'ts,text,nothing,x\n2024-01-01T08:00:00Z,"a,""b"" 5% :c",,1.5\n'
    wrong = command("sql", "SELECT * FROM nowhere", "--db", url)
    assert (wrong.returncode, "nowhere" in wrong.stderr, "Traceback" in wrong.stderr) == (2, True, False)


@pytest.mark.parametrize(
    ("address", "code"),
    [("postgresql://me:hunter2@/db?host={}", 1), ("mysql://me:hunter2@/db", 2), ("postgresql://me:a@hunter2@/db", 2)],
)
def test_a_bad_url_is_explained_without_its_password(tmp_path, address, code):
    result = command("run", "--db", address.format(tmp_path))
    assert result.returncode == code
    assert "URL" in result.stderr
    assert not {"hunter2", "Traceback"} & set(result.stderr.replace("@", " ").replace(":", " ").split())


def test_db_url_hides_the_password():
    assert (
        command("db", "url", "--db", "postgresql://me:hunter2@localhost/db").stdout == "postgresql://me@localhost/db\n"
    )


def test_help_imports_nothing_heavy():
    probe = "import sys, rotorwatch.cli.main; print(*{'numpy', 'sqlalchemy', 'pydantic', 'psycopg'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True).stdout == "\n"
