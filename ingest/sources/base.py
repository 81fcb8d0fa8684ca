"""What a source is."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import datetime
from typing import NamedTuple

from ...plant.sources import Source


class Row(NamedTuple):
    tag: str | None
    ts: int
    """Microseconds since 1970, or `NO_TIME`."""
    value: object
    quality: object


NO_TIME = -(2**63)

Window = Callable[[datetime, datetime, int], list[Row] | None]
"""The rows after the first time and up to the second, or None if there are more than the limit."""

Opener = Callable[[str, Source], AbstractContextManager[Window]]
"""Connects to a URL for reading."""
