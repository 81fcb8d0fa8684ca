"""Sources that are one table or query: Kepware's DataLogger, Wonderware's History, and the user's own."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, column, literal_column, select, text

from ...plant.sources import Source
from ...schema.errors import BadInput
from .base import Row, Window
from .database import Times, read_only, table_named


@contextmanager
def open_kepware(url: str, source: Source) -> Iterator[Window]:
    log = table_named(source.table or "", "_NAME", "_TIMESTAMP", "_VALUE", "_QUALITY", "id")
    name, time, value, quality, number = log.c
    query = select(name, time, value, quality).order_by(number)
    with read_only(url) as connection:
        times = _times(connection, select(time), time, source)
        yield _window(connection, query.where(name.in_(source.tags)) if source.tags else query, time, times)


@contextmanager
def open_wonderware(url: str, source: Source) -> Iterator[Window]:
    columns = "TagName", "DateTime", "Value", "OPCQuality", "wwRetrievalMode", "wwTimeZone"
    name, time, value, quality, mode, zone = table_named(source.table or "History", *columns).c
    # Unless told otherwise, the History view makes up evenly spaced rows in the server's local time.
    query = select(name, time, value, quality).where(name.in_(source.tags), mode == "Full", zone == "UTC")
    with read_only(url) as connection:
        yield _window(connection, query, time, Times(datetime.min, "UTC"))  # noqa: DTZ901


@contextmanager
def open_query(url: str, source: Source) -> Iterator[Window]:
    # As a subquery the text can only be a SELECT. A colon in it is not a parameter.
    own = text((source.query or "").replace(":", r"\:") + "\n").columns().subquery("pulled")
    everything: Select[Any] = select(literal_column("*")).select_from(own)
    with read_only(url) as connection:
        names = list(connection.execute(everything.limit(0)).keys())
        found: dict[str, ColumnElement[Any]] = {name.casefold(): column(name) for name in names}
        if "ts" not in found or ("tag" in found and "value" not in found):
            raise BadInput(f"Its query gives {', '.join(names)}. It needs ts, with tag and value or a column per tag.")
        time = found["ts"]
        times = _times(connection, select(time).select_from(own), time, source)
        if "tag" in found:
            query = select(
                found["tag"], time, found["value"], found.get("quality", literal_column("NULL"))
            ).select_from(own)
            yield _window(connection, query.where(found["tag"].in_(source.tags)) if source.tags else query, time, times)
        else:
            tags = [name for name in names if name.casefold() != "ts" and name in (source.tags or names)]
            yield _window(connection, select(time, *map(column, tags)).select_from(own), time, times, tags)


def _times(connection: Connection, query: Select[Any], time: ColumnElement[Any], source: Source) -> Times | None:
    example = connection.scalar(query.where(time.is_not(None)).limit(1))
    return None if example is None else Times(example, source.timezone)


def _window(
    connection: Connection,
    query: Select[Any],
    time: ColumnElement[Any],
    times: Times | None,
    wide: list[str] | None = None,
) -> Window:
    def window(after: datetime, until: datetime, limit: int) -> list[Row] | None:
        if times is None:
            return []
        limit = max(limit // len(wide), 1) if wide else limit
        found: Any = connection.execute(
            query.where(time > times.bound(after), time <= times.bound(until)).limit(limit + 1)
        ).all()
        if len(found) > limit:
            return None
        if wide is not None:
            found = [
                (tag, ts, v, None)
                for ts, *values in found
                for tag, v in zip(wide, values, strict=True)
                if v is not None
            ]
        return times.rows(found)

    return window
