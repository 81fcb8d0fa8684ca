"""Where readings come in: the inbox, what could not be understood, and how far each source has been pulled."""

from sqlalchemy import BigInteger, Column, Double, Identity, Table, Text

from .base import PUBLIC, Time, identity, metadata, stamped

inbox = Table(
    "inbox",
    metadata,
    Column("tag", Text, comment="Tag name. A tag that no asset uses yet is kept."),
    Column("ts", Time, comment="Time of the reading"),
    Column("value", Double, comment="The reading; null if there is none"),
    Column("quality", Text, comment="good (the default), uncertain, bad, or a historian's code"),
    Column("quality_codes", Text, comment="Whose codes quality holds: opc-da, opc-ua, wonderware, ignition or wincc"),
    Column("value_text", Text, comment="The reading as text, for loggers that send no numbers; used if value is null"),
    Column("id", BigInteger, Identity(), primary_key=True, comment="Order of arrival: of duplicates, the last wins"),
    schema=PUBLIC,
    comment="Historians INSERT or COPY readings here; the inbox stage moves them to telemetry.",
)

rejected = Table(
    "rejected",
    metadata,
    identity(big=True),
    Column("source", Text, nullable=False),
    Column("tag", Text),
    Column("ts", Time),
    Column("value", Double),
    Column("quality", Text),
    Column("reason", Text, nullable=False),
    stamped("rejected_at"),
    Column("digest", Text, nullable=False, unique=True, comment="Of the row, which a source may send many times"),
)

pulls = Table(
    "pulls",
    metadata,
    Column("source", Text, primary_key=True),
    Column(
        "digest",
        Text,
        nullable=False,
        comment="Of the keys that say what is read; with other keys the source is read anew",
    ),
    Column("pulled_to", Time, comment="Of the newest row read; the next pull starts one overlap before it"),
    Column("finished_at", Time, comment="Of the last complete pull, by the wall clock"),
)
