"""`rotorwatch db`."""

import typer

from .common import Db, database, external_url

app = typer.Typer(help="Migrate a database, or manage the embedded server.", no_args_is_help=True)


@app.callback()
def group(db: Db = None) -> None:
    """Accepts --db before the subcommand too."""


@app.command()
def upgrade(context: typer.Context, db: Db = None) -> None:
    """Create or migrate the schema, and use TimescaleDB if the server has it."""
    from ..jobs.upgrade import upgrade as migrate
    from ..schema.connection import REVISION, connect

    if url := external_url(db, context):
        before = migrate(connect(url))
    else:
        with database(None) as target:
            before = migrate(target.engine)
    print(f"The database is at revision {REVISION}." if before == REVISION else f"Upgraded to revision {REVISION}.")


@app.command()
def start(context: typer.Context, db: Db = None) -> None:
    """Keep the embedded server up for other clients, and print its URL."""
    _refuse_external(db, context, "start")
    print(_keep_up())


@app.command()
def stop(context: typer.Context, db: Db = None) -> None:
    """Stop the embedded server."""
    from ..schema.embedded import EmbeddedServer, default_home

    _refuse_external(db, context, "stop")
    EmbeddedServer(default_home()).stop()


@app.command()
def url(context: typer.Context, db: Db = None) -> None:
    """Print the libpq URL, without any password. The embedded server is started and kept up."""
    from ..schema.connection import without_password

    external = external_url(db, context)
    print(without_password(external) if external else _keep_up())


def _keep_up() -> str:
    from ..schema.embedded import EmbeddedServer, default_home

    with database(None) as target:
        EmbeddedServer(default_home()).start()
        return target.url


def _refuse_external(db: str | None, context: typer.Context, action: str) -> None:
    from ..schema.errors import BadInput

    if external_url(db, context):
        raise BadInput(f"`db {action}` is for the embedded server. Leave out --db and unset ROTORWATCH_DB.")
