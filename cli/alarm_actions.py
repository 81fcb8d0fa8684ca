"""What an operator does to an alarm. The rules live in the SQL functions that these commands call."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from ..schema.errors import BadInput
from .common import Db, database
from .output import printable
from .run import parse_time

if TYPE_CHECKING:
    from sqlalchemy import Engine

LARGEST_ID = 2**63 - 1

AlarmIds = Annotated[list[int], typer.Argument(metavar="ID...", min=1, max=LARGEST_ID, help="Alarm numbers.")]
SomeIds = Annotated[list[int] | None, typer.Argument(metavar="[ID]...", min=1, max=LARGEST_ID, help="Alarm numbers.")]
WholeAsset = Annotated[str | None, typer.Option(metavar="NAME", help="A whole asset, instead of alarms.")]
Note = Annotated[str | None, typer.Option(help="Kept in the alarm's history.")]


def acknowledge(context: typer.Context, alarms: AlarmIds, note: Note = None, db: Db = None) -> None:
    """Say that someone has seen an alarm."""
    with database(db, context) as target:
        _call(target.engine, "acknowledge_alarm", alarms, "acknowledged", note)


def shelve(
    context: typer.Context,
    alarms: AlarmIds,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="The end of the shelf. ISO 8601.")] = None,
    length: Annotated[str | None, typer.Option("--for", metavar="DURATION", help="Or its length, such as 8h.")] = None,
    note: Note = None,
    db: Db = None,
) -> None:
    """Keep an alarm quiet for a while, unless it gets worse."""
    from ..plant.section import parse_duration

    if (until is None) == (length is None):
        raise BadInput("Say when the shelf ends: give either --until TIME or --for DURATION.")
    with database(db, context) as target:
        try:
            end = parse_time(until, "--until", target.engine) if until else datetime.now(UTC) + parse_duration(length)
        except ValueError as error:
            raise BadInput(f"--for {error}.") from None
        _call(target.engine, "shelve_alarm", alarms, f"shelved until {end:%Y-%m-%d %H:%M %Z}", end, note)


def unshelve(context: typer.Context, alarms: AlarmIds, note: Note = None, db: Db = None) -> None:
    """End a shelf early."""
    with database(db, context) as target:
        _call(target.engine, "unshelve_alarm", alarms, "no longer shelved", note)


def _service_command(function: str, done: str) -> Callable[..., None]:
    def change(
        context: typer.Context, alarms: SomeIds = None, asset: WholeAsset = None, note: Note = None, db: Db = None
    ) -> None:
        if bool(alarms) == bool(asset):
            raise BadInput("Give either alarm numbers or --asset NAME.")
        with database(db, context) as target:
            _call(target.engine, function.format("asset" if asset else "alarm"), alarms or [str(asset)], done, note)

    return change


def register(app: typer.Typer) -> None:
    app.command()(acknowledge)
    app.command("ack", hidden=True)(acknowledge)
    app.command()(shelve)
    app.command()(unshelve)
    app.command("out-of-service", help="Keep an alarm, or a whole asset, quiet until it is returned to service.")(
        _service_command("take_{}_out_of_service", "out of service")
    )
    app.command("return-to-service", help="Undo out-of-service.")(
        _service_command("return_{}_to_service", "back in service")
    )


def _call(engine: "Engine", function: str, subjects: list[int] | list[str], done: str, *arguments: object) -> None:
    """For all the subjects, or for none."""
    from psycopg.errors import InsufficientPrivilege, InvalidParameterValue, NoDataFound, ObjectNotInPrerequisiteState
    from sqlalchemy.exc import DBAPIError

    call = f"SELECT rotorwatch.{function}({', '.join(['%s'] * (1 + len(arguments)))})"
    try:
        with engine.begin() as connection:
            for subject in subjects:
                connection.exec_driver_sql(call, (subject, *arguments))
    except DBAPIError as error:
        if isinstance(error.orig, InsufficientPrivilege):
            raise BadInput("This database user may not handle alarms. Grant it rotorwatch_operator.") from None
        # With these the functions refuse bad input, in words meant for the user.
        if isinstance(error.orig, NoDataFound | InvalidParameterValue | ObjectNotInPrerequisiteState):
            raise BadInput(f"{error.orig.diag.message_primary} Nothing was changed.") from None
        raise
    for subject in subjects:
        print(printable(f"{'Alarm' if isinstance(subject, int) else 'Asset'} {subject} is {done}."))
