"""Between the database's times and the microseconds since the Unix epoch that arrays hold."""

from datetime import UTC, datetime, timedelta

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
DAWN = datetime(1000, 1, 1, tzinfo=UTC)
"""Earlier than any reading."""


def to_micros(time: datetime) -> int:
    return (time - EPOCH) // MICROSECOND


def to_time(micros: int) -> datetime:
    return EPOCH + timedelta(microseconds=int(micros))


def iso(time: datetime) -> str:
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")
