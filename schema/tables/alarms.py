"""Alarms and their history. Plain tables: a partial unique index holds "one active alarm per cause"."""

from sqlalchemy import BigInteger, Boolean, CheckConstraint, Column, Double, ForeignKey, Index, Table, Text, text

from .base import Time, identity, metadata, reference, stamped

alarms = Table(
    "alarms",
    metadata,
    identity(big=True),
    reference("asset_id", "assets"),
    reference("monitor_id", "monitors", nullable=True),
    Column("kind", Text, nullable=False),
    Column("signal", Text),
    Column("component", Text),
    Column("state", Text, nullable=False, server_default="active", comment="Derived by a trigger"),
    Column("severity", Text, nullable=False, server_default="warning", comment="Derived by a trigger"),
    Column("since", Time, nullable=False, comment="When the departure began"),
    Column("raised_at", Time, nullable=False),
    Column("escalated_at", Time),
    Column("cleared_at", Time),
    Column("withdrawn", Boolean, nullable=False, server_default=text("false")),
    Column("announced", Boolean, nullable=False, comment="False for history, of which nobody is notified"),
    Column("actual", Double),
    Column("expected", Double),
    Column("message", Text, nullable=False),
    CheckConstraint("kind IN ('deviation', 'limit', 'forecast', 'sensor', 'stale')", name="kind"),
    CheckConstraint("cleared_at >= raised_at", name="in_order"),
    CheckConstraint("cleared_at IS NOT NULL OR NOT withdrawn", name="withdrawn_is_cleared"),
    Index(
        "alarms_one_active_per_cause",
        *("asset_id", "monitor_id", "kind", "signal"),
        unique=True,
        postgresql_nulls_not_distinct=True,
        postgresql_where=text("cleared_at IS NULL"),
    ),
    Index(None, "asset_id", "cleared_at"),
)

alarm_events = Table(
    "alarm_events",
    metadata,
    identity(big=True),
    Column("alarm_id", BigInteger, ForeignKey("alarms.id"), nullable=False, index=True),
    Column("event", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("severity", Text, nullable=False),
    Column("at", Time, nullable=False, comment="Data time for what the data caused, else the wall clock"),
    Column("actor", Text, nullable=False, server_default=text("SESSION_USER")),
    Column("note", Text),
    stamped("recorded_at"),
)
