"""One figure of the scale table, and how the database's figures are taken."""

import statistics
import time
from dataclasses import dataclass

import psycopg

PASS_MINUTES = 10


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    unit: str
    target: str = ""


def analyze(url: str) -> None:
    """What autovacuum and the checkpointer would long have done on a database in service."""
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("VACUUM ANALYZE")
        connection.execute("CHECKPOINT")


def query_milliseconds(url: str, query: str) -> float:
    """The median of five runs, rows fetched."""
    spent = []
    with psycopg.connect(url, prepare_threshold=None) as connection:
        for _ in range(5):
            started = time.perf_counter()
            if not connection.execute(query.encode()).fetchall():
                raise ValueError(f"no rows from: {query}")
            spent.append(1000 * (time.perf_counter() - started))
    return statistics.median(spent)


def database_bytes(url: str) -> int:
    with psycopg.connect(url) as connection:
        return int(connection.execute("SELECT pg_database_size(current_database())").fetchall()[0][0])
