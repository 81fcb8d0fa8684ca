"""Where historians push readings."""

from sqlalchemy import BigInteger, Column, Double, Identity, Table, Text

from .base import PUBLIC, Time, metadata

inbox = Table(
    "inbox",
    metadata,
    Column("tag", Text, comment="Tag name. A tag that no asset uses yet is kept."),
    Column("ts", Time, comment="Time of the reading"),
    Column("value", Double, comment="The reading; null if there is none"),
    Column("quality", Text, comment="good (the default), uncertain or bad"),
    Column("id", BigInteger, Identity(), nullable=False, comment="Order of arrival: of duplicates, the last wins"),
    schema=PUBLIC,
    comment="Historians INSERT or COPY readings here; the inbox stage moves them to telemetry.",
)
