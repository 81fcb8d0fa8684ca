"""Rollups and retention. Every boundary here is a midnight in UTC, so that no bucket is split."""

from sqlalchemy import REAL, CheckConstraint, Column, Double, Integer, Interval, PrimaryKeyConstraint, Table, Text, text

from .base import Time, metadata, reference, stamped

NEVER = text("'-infinity'")


def _reading_rollup(name: str) -> Table:
    return Table(
        name,
        metadata,
        Column("ts", Time, nullable=False),
        *(Column(figure, Double, nullable=False) for figure in ("mean", "min", "max")),
        Column("tag_id", Integer, nullable=False),
        Column("count", Integer, nullable=False),
        PrimaryKeyConstraint("tag_id", "ts"),
        comment="Beside a continuous aggregate, it holds only the buckets whose readings were dropped",
    )


telemetry_hourly = _reading_rollup("telemetry_hourly")
telemetry_daily = _reading_rollup("telemetry_daily")

indicators_daily = Table(
    "indicators_daily",
    metadata,
    Column("ts", Time, nullable=False),
    *(Column(name, Integer, nullable=False) for name in ("monitor_id", "slot", "count")),
    *(Column(figure, REAL, nullable=False) for figure in ("mean", "min", "max")),
    Column("threshold", REAL),
    PrimaryKeyConstraint("monitor_id", "ts", "slot"),
)

rollup_queue = Table(
    "rollup_queue",
    metadata,
    Column("tag_id", Integer, nullable=False),
    Column("since", Time, nullable=False),
    comment="A trigger's copy of touched",
)

tag_rollups = Table(
    "tag_rollups",
    metadata,
    Column("tag_id", Integer, primary_key=True, autoincrement=False),
    Column("rolled_to", Time, nullable=False, comment="Stored buckets hold before it; later ones are read from raw"),
    Column("ripe_to", Time, nullable=False, comment="The days before it are complete"),
    Column("ripe_at", Time, nullable=False, comment="A refresh that starts later covers them"),
    Column("dropped_before", Time, nullable=False, server_default=NEVER, comment="Earlier buckets are final"),
    stamped("backfilled_at"),
)

monitor_rollups = Table(
    "monitor_rollups",
    metadata,
    reference("monitor_id", "monitors", primary_key=True),
    Column("rolled_to", Time, nullable=False),
    Column("dropped_before", Time, nullable=False, server_default=NEVER),
)

retention = Table(
    "retention",
    metadata,
    Column("relation", Text, primary_key=True),
    Column("keep", Interval, nullable=False),
    stamped("set_at"),
    CheckConstraint("keep > '0'", name="positive"),
)

retention_checks = Table(
    "retention_checks",
    metadata,
    Column("asset_id", Integer, primary_key=True, autoincrement=False, comment="0 for what belongs to no asset"),
    Column("checked_at", Time, comment="When it last had nothing more to drop"),
    Column("cleaned_to", Time, comment="How far its data reached then"),
    Column("needs_readings_from", Time),
)
