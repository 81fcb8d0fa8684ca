"""`rotorwatch maintenance`."""

from pathlib import Path
from typing import Annotated

import typer

from . import file_options as given
from .common import Db, database, plant_timezone
from .output import printable

app = typer.Typer(no_args_is_help=True)


@app.callback()
def group(db: Db = None) -> None:
    """The log of failures and repairs."""


@app.command("import")
def import_log(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="With the columns asset, component, at and note.")],
    timezone: given.Timezone = None,
    day_first: given.DayFirst = False,
    month_first: given.MonthFirst = False,
    encoding: given.Encoding = None,
    sheet: given.Sheet = None,
    db: Db = None,
) -> None:
    """Add a file's entries to the log. Repeatable."""
    from ..ingest.files import Options
    from ..ingest.maintenance import read_log, record, unknown_parts

    order = given.date_order(day_first, month_first)
    with database(db, context) as target, given.refusing(file, "was not imported"):
        zone = plant_timezone(target.engine)
        entries = read_log(
            file, Options(timezone=timezone, plant_timezone=zone, day_first=order, encoding=encoding, sheet=sheet)
        )
        with target.engine.begin() as connection:
            new, unknown = record(connection, entries), unknown_parts(connection, entries)
    print(f"{len(entries)} entries, {new} new.")
    if unknown:
        print(printable(f"Kept, but not in the plant file: {', '.join(unknown)}"))
