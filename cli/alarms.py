"""`rotorwatch alarms`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..schema.errors import BadInput
from .alarm_actions import LARGEST_ID, register
from .common import Db, database
from .output import AsJson, Assets, console, print_json, print_table, printable, write_csv

if TYPE_CHECKING:
    from datetime import tzinfo

app = typer.Typer(invoke_without_command=True)
register(app)

CLOSED_SHOWN = 20

AlarmId = Annotated[int, typer.Argument(metavar="ID", min=1, max=LARGEST_ID, help="The alarm's number.")]
OnlyOpen = Annotated[bool, typer.Option("--open", help="Only alarms that have not cleared.")]
Everything = Annotated[
    bool, typer.Option("--all", help=f"In the table, more than the last {CLOSED_SHOWN} that closed.")
]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print CSV that is safe to open in a spreadsheet.")]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Write that CSV to a file, marked as UTF-8 for Excel.")]


@app.callback(help="List, explain, acknowledge and shelve alarms.")
@app.command("list")
def list_alarms(
    context: typer.Context,
    assets: Assets = None,
    only_open: OnlyOpen = False,
    everything: Everything = False,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
    out: Out = None,
    db: Db = None,
) -> None:
    """List alarms, the open ones first."""
    if context.invoked_subcommand:
        return
    from sqlalchemy import text

    from ..report.overview import plant_zone, require_assets

    if as_json and (as_csv or out):
        raise BadInput("Choose one format: --json, or CSV with --csv or --out.")
    query = text("""
        SELECT * FROM rotorwatch.alarms
        WHERE (cleared_at IS NULL OR NOT :only_open) AND coalesce(asset = ANY(CAST(:assets AS text[])), true)
        ORDER BY cleared_at IS NULL DESC, cleared_at IS NULL AND severity = 'critical' DESC, raised_at DESC, id DESC""")
    with database(db, context) as target, target.engine.connect() as connection:
        require_assets(connection, assets or (), retired_too=True)
        result = connection.execute(query, {"only_open": only_open, "assets": assets or None})
        columns, alarms = list(result.keys()), [dict(row) for row in result.mappings()]
        zone = plant_zone(connection)
    if as_json:
        print_json(alarms)
    elif out:
        try:
            with out.open("w", encoding="utf-8-sig", newline="") as file:
                write_csv(file, columns, alarms)
        except OSError as error:
            raise BadInput(f"Cannot write {out}: {error.strerror}. Give another --out.") from None
        print(out.resolve())
    elif as_csv:
        write_csv(sys.stdout, columns, alarms)
    elif alarms:
        _print_alarms(alarms, zone, everything)
    else:
        print("No open alarms." if only_open else "No alarms.")


@app.command()
def show(context: typer.Context, alarm: AlarmId, as_json: AsJson = False, db: Db = None) -> None:
    """Explain one alarm in plain words."""
    from ..report.explain import Explanation

    with database(db, context) as target, target.engine.connect() as connection:
        explanation = Explanation(connection, alarm)
        paragraphs = explanation.paragraphs()
    if as_json:
        print_json({**explanation.alarm, "explanation": dict(paragraphs), "events": explanation.events})
        return
    console().print(printable(explanation.title), style="bold", end="\n\n")
    print_table((), paragraphs)
    print()
    print_table((f"History ({explanation.zone})", "Event", "By", "Note"), explanation.history())


def _print_alarms(alarms: list[dict[str, Any]], zone: "tzinfo", everything: bool) -> None:
    from ..report.words import clock, number

    still_open = sum(alarm["cleared_at"] is None for alarm in alarms)
    shown = alarms if everything else alarms[: still_open + CLOSED_SHOWN]
    print_table(
        ("Id", "Asset", "Signal", "Kind", "Monitor", "Severity", "State", f"Raised ({zone})", "Read", "Expected"),
        (
            (
                str(alarm["id"]),
                *(alarm[key] or "-" for key in ("asset", "signal", "kind", "monitor")),
                (alarm["severity"], "quiet" if alarm["cleared_at"] else alarm["severity"]),
                (alarm["state"].replace("_", " "), "quiet" if alarm["cleared_at"] else ""),
                clock(alarm["raised_at"], zone),
                number(alarm["actual"]),
                number(alarm["expected"]),
            )
            for alarm in shown
        ),
    )
    more = f" --all lists {len(alarms) - len(shown):,} older ones too." if len(shown) < len(alarms) else ""
    print(f"\n{still_open:,} open.{more} `rotorwatch alarms show ID` explains one.")
