"""The one way into the telemetry table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Column, Connection, MetaData, Table, text

from .bulk import copy_rows
from .locks import Lock, lock
from .tables.history import telemetry
from .tables.work import touched
from .times import to_time

GOOD, UNCERTAIN, BAD = 0, 1, 2

_staging = Table("staged_readings", MetaData(), *[Column(c.name, c.type) for c in telemetry.c], schema="pg_temp")


@dataclass(frozen=True)
class Readings:
    tags: Sequence[str]
    tag: NDArray[np.integer[Any]]
    """Each reading's place in `tags`."""
    ts: NDArray[np.int64]
    """Microseconds since the Unix epoch."""
    value: NDArray[np.float64]
    """NaN where there is no number."""
    quality: NDArray[np.int16]


@dataclass(frozen=True)
class Stored:
    new: int = 0
    changed: int = 0
    unchanged: int = 0


def tag_ids(connection: Connection, names: Sequence[str]) -> list[int]:
    """The ids of the tags, which are created as needed."""
    connection.execute(
        text("""INSERT INTO rotorwatch_core.tags (name)
                SELECT DISTINCT given FROM unnest(CAST(:names AS text[])) given
                WHERE NOT EXISTS (SELECT FROM rotorwatch_core.tags WHERE name = given)
                ORDER BY given ON CONFLICT DO NOTHING"""),
        {"names": list(names)},
    )
    query = text("SELECT name, id FROM rotorwatch_core.tags WHERE name = ANY(CAST(:names AS text[]))")
    known = {row.name: row.id for row in connection.execute(query, {"names": list(names)})}
    return [known[name] for name in names]


def store(connection: Connection, readings: Readings) -> Stored:
    """Add or correct readings in the caller's transaction, and queue what changed. The last duplicate wins."""
    if not len(readings.ts):
        return Stored()
    lock(connection, Lock.READINGS)
    tag = np.array(tag_ids(connection, readings.tags))[readings.tag]
    order = _key_order(tag, readings.ts)
    tag, ts = tag[order], readings.ts[order]
    last = np.append((tag[1:] != tag[:-1]) | (ts[1:] != ts[:-1]), True)
    value = readings.value[order[last]]
    number = np.isfinite(value)
    rows: dict[str, NDArray[Any]] = {
        "tag_id": tag[last],
        "ts": ts[last],
        "value": np.where(number, value, np.nan),
        "quality": np.where(number, readings.quality[order[last]], BAD),
    }

    ids, first, counts = np.unique(rows["tag_id"], return_index=True, return_counts=True)
    overlaps = np.isin(ids, _tags_with_readings(connection, ids, rows["ts"][first], rows["ts"][first + counts - 1]))
    merging = np.repeat(overlaps, counts)
    copy_rows(connection, telemetry, {name: column[~merging] for name, column in rows.items()})
    copy_rows(connection, touched, {"tag_id": ids[~overlaps], "since": rows["ts"][first[~overlaps]]})
    new, changed = int((~merging).sum()), 0
    if merging.any():
        added, changed = _merge(connection, {name: column[merging] for name, column in rows.items()})
        new += added
    return Stored(new, changed, len(merging) - new - changed)


def _key_order(tag: NDArray[Any], ts: NDArray[np.int64]) -> NDArray[np.intp]:
    """Stable. Most feeds give each tag's readings in time order, and then sorting by tag is enough."""
    order = np.argsort(tag, kind="stable")
    in_time_order = ((np.diff(ts[order]) >= 0) | (np.diff(tag[order]) > 0)).all()
    return order if in_time_order else np.lexsort((ts, tag))


def _tags_with_readings(connection: Connection, ids: NDArray[Any], low: NDArray[Any], high: NDArray[Any]) -> list[int]:
    query = text("""
        SELECT span.id
        FROM unnest(CAST(:ids AS integer[]), CAST(:low AS timestamptz[]), CAST(:high AS timestamptz[]))
            AS span (id, low, high),
        LATERAL (SELECT FROM rotorwatch_core.telemetry
                 WHERE tag_id = span.id AND ts BETWEEN span.low AND span.high AND ts BETWEEN :first AND :last
                 LIMIT 1) found""")
    spans = {"ids": ids.tolist(), "low": [*map(to_time, low)], "high": [*map(to_time, high)]}
    return list(connection.scalars(query, {**spans, "first": to_time(low.min()), "last": to_time(high.max())}))


def _merge(connection: Connection, rows: dict[str, NDArray[Any]]) -> tuple[int, int]:
    """Write only what differs: an upsert of unchanged rows would decompress them."""
    connection.execute(text("SET LOCAL timescaledb.max_tuples_decompressed_per_dml_transaction = 0"))
    connection.execute(text("CREATE TEMP TABLE staged_readings (LIKE rotorwatch_core.telemetry) ON COMMIT DROP"))
    copy_rows(connection, _staging, rows)
    new, changed = connection.execute(
        text("""
            WITH differing AS MATERIALIZED (
                SELECT s.*, t.ts IS NULL AS is_new
                FROM staged_readings s
                LEFT JOIN rotorwatch_core.telemetry t
                    ON (t.tag_id, t.ts) = (s.tag_id, s.ts) AND t.ts BETWEEN :first AND :last AND t.tag_id = ANY(:ids)
                WHERE (t.value, t.quality) IS DISTINCT FROM (s.value, s.quality)
            ), written AS (
                INSERT INTO rotorwatch_core.telemetry (ts, value, tag_id, quality)
                SELECT ts, value, tag_id, quality FROM differing
                ON CONFLICT (tag_id, ts) DO UPDATE SET value = excluded.value, quality = excluded.quality
            ), queued AS (
                INSERT INTO rotorwatch_core.touched SELECT tag_id, min(ts) FROM differing GROUP BY tag_id
            )
            SELECT count(*) FILTER (WHERE is_new), count(*) FILTER (WHERE NOT is_new) FROM differing"""),
        {
            "first": to_time(rows["ts"].min()),
            "last": to_time(rows["ts"].max()),
            "ids": np.unique(rows["tag_id"]).tolist(),
        },
    ).one()
    connection.execute(text("DROP TABLE staged_readings"))
    return new, changed
