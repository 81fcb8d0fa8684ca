"""Bringing a database to this release's schema."""

from importlib.resources import files

from sqlalchemy import Connection, Engine, text

from .. import migrations
from ..schema.connection import OLDEST_POSTGRES, REVISION, revision
from ..schema.errors import BadInput
from ..schema.locks import Lock, lock


def upgrade(engine: Engine) -> str | None:
    """Migrate in one transaction, and use TimescaleDB if the server offers it. Returns the earlier revision."""
    with engine.begin() as connection:
        if (connection.dialect.server_version_info or ()) < (OLDEST_POSTGRES,):
            raise BadInput(f"Rotorwatch needs PostgreSQL {OLDEST_POSTGRES} or later. Upgrade the server.")
        lock(connection, Lock.MIGRATION)
        before = revision(connection)
        _install_timescale(connection)
        if before != REVISION:
            _migrate(connection)
        connection.execute(text("SELECT rotorwatch_core.use_timescale()"))
    return before


def _migrate(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config

    connection.execute(text("CREATE SCHEMA IF NOT EXISTS rotorwatch_core"))
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(files(migrations)).replace("%", "%%"))
    command.upgrade(config, "head")


def _install_timescale(connection: Connection) -> None:
    # Only a superuser may read which libraries are loaded; the loader's own setting shows it to everyone.
    loaded = connection.scalar(text("SELECT current_setting('timescaledb.disable_load', true) = 'off'"))
    if loaded:
        connection.execute(text("CREATE EXTENSION IF NOT EXISTS timescaledb"))
