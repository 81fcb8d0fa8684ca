"""What all tables share."""

from typing import Any

from sqlalchemy import BigInteger, Column, DateTime, ForeignKey, Identity, Integer, MetaData, func

CORE = "rotorwatch_core"
PUBLIC = "rotorwatch"

metadata = MetaData(
    schema=CORE,
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "fk": "%(table_name)s_%(column_0_N_name)s_fkey",
        "uq": "%(table_name)s_%(column_0_N_name)s_key",
        "ix": "%(table_name)s_%(column_0_N_name)s_idx",
        "ck": "%(table_name)s_%(constraint_name)s",
    },
)

Time = DateTime(timezone=True)


def identity(big: bool = False) -> Column[int]:
    return Column("id", BigInteger if big else Integer, Identity(), primary_key=True)


def reference(name: str, table: str, nullable: bool = False, **options: Any) -> Column[int]:
    return Column(name, Integer, ForeignKey(f"{table}.id"), nullable=nullable, **options)


def stamped(name: str) -> Column[Any]:
    """A column that records the wall-clock time of the insert."""
    return Column(name, Time, nullable=False, server_default=func.now())
