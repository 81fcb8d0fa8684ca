"""An OPC UA server's raw history. It calls no service but HistoryRead."""

import asyncio
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

from ...plant.sources import Source
from ...schema.errors import BadInput
from ...schema.times import to_micros
from .base import Row, Window

VALUES_PER_CALL = 1000
TIMEOUT_SECONDS = 30


@contextmanager
def open_opcua(url: str, source: Source) -> Iterator[Window]:
    try:
        from asyncua import Client
    except ImportError:
        raise BadInput("OPC UA needs the extra `opcua`. Install it with: pip install '.[opcua]'") from None

    async def connected() -> Any:
        client = Client(url, timeout=TIMEOUT_SECONDS)
        if source.security_env:
            if not os.environ.get(source.security_env):
                raise BadInput(f"Set the environment variable {source.security_env} to its security string.")
            await client.set_security_string(os.environ[source.security_env])
        await client.connect()
        return client

    async def read(after: datetime, until: datetime, limit: int) -> list[Row] | None:
        rows: list[Row] = []
        for tag, node in source.nodes.items():
            rows += await _history(client.get_node(node), tag, after, until, limit - len(rows))
            if len(rows) > limit:
                return None
        return rows

    with asyncio.Runner() as runner:
        client = runner.run(connected())
        try:
            yield lambda after, until, limit: runner.run(read(after, until, limit))
        finally:
            # A server that has gone away cannot be taken leave of, and the first error says more.
            with suppress(Exception):
                runner.run(client.disconnect())


async def _history(node: Any, tag: str, after: datetime, until: datetime, limit: int) -> list[Row]:
    """Follows continuation points to the end, or until the limit is passed."""
    from asyncua import ua

    details = ua.ReadRawModifiedDetails(
        IsReadModified=False, StartTime=after, EndTime=until, NumValuesPerNode=VALUES_PER_CALL, ReturnBounds=False
    )
    rows: list[Row] = []
    point = None
    while True:
        result = await node.history_read(details, point)
        if result.StatusCode.is_bad():
            raise BadInput(f"The server answers {result.StatusCode.name} for {tag}. Check its node id and its history.")
        for item in getattr(result.HistoryData, "DataValues", None) or ():
            time = item.SourceTimestamp or item.ServerTimestamp
            code = item.StatusCode.value if item.StatusCode else 0
            rows.append(Row(tag, to_micros(time.replace(tzinfo=UTC)), item.Value and item.Value.Value, code))
        if not result.ContinuationPoint:
            return rows
        if result.ContinuationPoint == point and not result.HistoryData.DataValues:
            raise BadInput(f"The server makes no progress through the history of {tag}. Check its log.")
        point = result.ContinuationPoint
        if len(rows) > limit:
            # A server keeps only a few continuation points.
            release = ua.HistoryReadParameters(HistoryReadDetails=details, ReleaseContinuationPoints=True)
            release.NodesToRead.append(ua.HistoryReadValueId(NodeId=node.nodeid, ContinuationPoint=point))
            await node.session.history_read(release)
            return rows
