"""Ignition's tag history: partitions listed in `sqlth_partitions`, and tag paths that can have several ids."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from sqlalchemy import func, select

from ...plant.sources import Source
from ...schema.times import to_micros
from .base import Row, Window
from .database import read_only, table_named

_TAGS = table_named("sqlth_te", "id", "tagpath")
_PARTITIONS = table_named("sqlth_partitions", "pname", "start_time", "end_time", "blocksize")


@contextmanager
def open_ignition(url: str, source: Source) -> Iterator[Window]:
    with read_only(url) as connection:

        def window(after: datetime, until: datetime, limit: int) -> list[Row] | None:
            first, last = to_micros(after) // 1000, to_micros(until) // 1000
            # Partitions with a block size hold summaries of the raw ones.
            raw = select(_PARTITIONS.c.pname).where(func.coalesce(_PARTITIONS.c.blocksize, 0) == 0).distinct()
            overlapping = raw.where(_PARTITIONS.c.start_time <= last, _PARTITIONS.c.end_time > first)
            rows: list[Row] = []
            for name in connection.scalars(overlapping).all():
                data = table_named(
                    name, "tagid", "t_stamp", "floatvalue", "intvalue", "stringvalue", "datevalue", "dataintegrity"
                )
                query = (
                    select(_TAGS.c.tagpath, data.c.t_stamp, data.c.floatvalue, data.c.intvalue, data.c.dataintegrity)
                    .join_from(data, _TAGS, data.c.tagid == _TAGS.c.id)
                    .where(data.c.t_stamp > first, data.c.t_stamp <= last)
                    .where(data.c.stringvalue.is_(None), data.c.datevalue.is_(None))
                )
                if source.tags:
                    query = query.where(func.lower(_TAGS.c.tagpath).in_([tag.lower() for tag in source.tags]))
                for path, ms, real, whole, quality in connection.execute(query.limit(limit + 1)):
                    rows.append(Row(path, ms * 1000, whole if real is None else real, quality))
                if len(rows) > limit:
                    return None
            return rows

        yield window
