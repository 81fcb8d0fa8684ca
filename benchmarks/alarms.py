"""The alarms that the detection benchmarks score, read from the public view."""

import pandas as pd
import psycopg

QUERY = """
    SELECT asset, monitor, signal, raised_at, cleared_at FROM rotorwatch.alarms
    WHERE kind = 'deviation' AND state <> 'withdrawn'
"""


def deviation_alarms(url: str) -> pd.DataFrame:
    with psycopg.connect(url) as connection:
        alarms = pd.DataFrame(
            connection.execute(QUERY).fetchall(), columns=["asset", "monitor", "signal", "raised_at", "cleared_at"]
        )
    return alarms.assign(**{name: pd.to_datetime(alarms[name], utc=True) for name in ("raised_at", "cleared_at")})
