"""Reading a span of time in pages of bounded size, from a source that can only be asked for a window."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from .base import Row, Window

FIRST_WIDTH, NARROWEST = timedelta(days=1), timedelta(seconds=1)
GROWTH = 4


def pages(window: Window, after: datetime, until: datetime, page_rows: int) -> Iterator[list[Row]]:
    """Oldest first. The window widens over quiet stretches and narrows where it holds too much."""
    width, limit = FIRST_WIDTH, page_rows
    while after < until:
        end = min(after + width, until)
        rows = window(after, end, limit)
        if rows is None and end - after > NARROWEST:
            width = max((end - after) / GROWTH, NARROWEST)
        elif rows is None:
            # More rows share one second than a page holds.
            limit *= GROWTH
        else:
            if rows:
                yield rows
            if len(rows) * GROWTH < page_rows:
                width *= GROWTH
            after, limit = end, page_rows
