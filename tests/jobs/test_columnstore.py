"""What only TimescaleDB has."""

import numpy as np
import pandas as pd
import pytest

from tests.control_room import compress, edition, refresh_aggregates
from tests.rig import START, Site, day, machine, plant_file

UPKEEP = ("clean", "monitor", "trend", "rollup", "retention")


@pytest.fixture
def community(url):
    if edition(Site(url)) != "timescale":
        pytest.skip("needs TimescaleDB Community; set ROTORWATCH_TEST_DB to a server that has it")
    return Site(url, plant_file())


def test_the_rollup_views_read_the_continuous_aggregates(community):
    policies = community.sql("""SELECT proc_name, count(*) FROM timescaledb_information.jobs
                                WHERE hypertable_schema IS NOT NULL GROUP BY 1 ORDER BY 1""")
    assert policies == [("policy_compression", 4), ("policy_refresh_continuous_aggregate", 2)]
    community.store(machine(5))
    community.run(stages=UPKEEP)
    refresh_aggregates(community)
    community.run(stages=UPKEEP)
    community.sql("DELETE FROM rotorwatch_core.telemetry WHERE ts < :time", time=day(4))
    assert community.value("SELECT count(*) FROM rotorwatch_core.telemetry_daily") == 0
    assert community.value("SELECT sum(count) FROM rotorwatch.telemetry_daily") == 5 * 24 * 3


def test_retention_gives_back_the_space_of_whole_chunks(community):
    chunks = "SELECT count(*) FROM show_chunks('rotorwatch_core.telemetry')"
    community.store(machine(100))
    community.run(stages=UPKEEP)
    compress(community)
    assert community.value(chunks) >= 4
    community.sql("SELECT rotorwatch.set_retention('telemetry', now() - :time)", time=day(98))
    community.run(stages=UPKEEP)
    assert community.value(chunks) <= 2
    assert community.value("SELECT min(ts) FROM rotorwatch.telemetry") == day(97)


def test_a_million_corrections_reach_compressed_chunks_and_the_rollups(community):
    index = pd.date_range(START, periods=250_000, freq="10s")
    frame = pd.DataFrame({name: np.arange(len(index)) % 100 for name in "abcd"}, index)
    community.store(frame, "spare")
    compress(community)
    refresh_aggregates(community)
    assert community.store(frame + 1000, "spare").changed == 1_000_000
    community.run(stages=UPKEEP)
    assert community.sql("SELECT count(*), min(value) FROM rotorwatch.telemetry") == [(1_000_000, 1000)]
    assert community.value("SELECT min(min) FROM rotorwatch.telemetry_hourly") == 1000


def test_a_rewind_replaces_more_compressed_rows_than_one_transaction_may_by_default(server, community):
    name = community.value("SELECT current_database()")
    community.feed(machine(40))
    compress(community)
    community.store(machine(40)[day(32) : day(32.1)] + 1)
    server.execute(f"ALTER DATABASE {name} SET timescaledb.max_tuples_decompressed_per_dml_transaction = 10")
    community.engine.dispose()
    assert community.run()["monitor"].rows > 100
