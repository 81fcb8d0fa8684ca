"""Telling a connection pooler, such as PgBouncer, from the server itself."""

from sqlalchemy import Connection, text

from .bulk import driver


def is_pooled(connection: Connection) -> bool:
    """A pooler greets its clients with process numbers of its own."""
    return bool(connection.scalar(text("SELECT pg_backend_pid()")) != driver(connection).info.backend_pid)
