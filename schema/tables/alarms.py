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
    Column("acknowledged_at", Time),
    Column("acknowledged_by", Text),
    Column("note", Text, comment="Of the last action on it; the trigger copies it into the history"),
    Column("suppression", Text, comment="Derived by a trigger: shelved or out_of_service"),
    Column("shelved_until", Time, comment="Derived by a trigger"),
    Column("sounded", Boolean, nullable=False, server_default=text("false"), comment="Once it has been unsuppressed"),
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

suppressions = Table(
    "suppressions",
    metadata,
    identity(big=True),
    reference("asset_id", "assets"),
    reference("monitor_id", "monitors", nullable=True),
    Column("kind", Text, comment="Null for every cause on the asset"),
    Column("signal", Text),
    Column("state", Text, nullable=False),
    Column("holds_critical", Boolean, nullable=False, comment="False for a shelved warning, which may still escalate"),
    Column("until", Time),
    stamped("began_at"),
    Column("began_by", Text, nullable=False, server_default=text("SESSION_USER")),
    Column("note", Text),
    Column("ended_at", Time),
    Column("ended_by", Text),
    Column("end_note", Text),
    CheckConstraint("state IN ('shelved', 'out_of_service')", name="state"),
    CheckConstraint("(state = 'shelved') = (until IS NOT NULL)", name="shelves_expire"),
    Index(
        "suppressions_one_per_cause",
        *("asset_id", "monitor_id", "kind", "signal"),
        unique=True,
        postgresql_nulls_not_distinct=True,
        postgresql_where=text("ended_at IS NULL"),
    ),
    comment="They hold for a cause, so that an alarm which clears and is raised again stays quiet",
)

live_feeds = Table(
    "live_feeds",
    metadata,
    reference("asset_id", "assets", primary_key=True),
    comment="Assets whose data has been fresh by the wall clock, so that silence means something",
)
