"""`rotorwatch status`."""

from typing import TYPE_CHECKING

from .common import Db, database
from .output import AsJson, Assets, print_json, print_table, printable

if TYPE_CHECKING:
    from ..report.overview import Standing


def status(assets: Assets = None, as_json: AsJson = False, db: Db = None) -> None:
    """Every asset, ranked by its need of attention."""
    from ..report.overview import ranked

    with database(db) as target, target.engine.connect() as connection:
        standings = ranked(connection, assets or ())
    if as_json:
        print_json([{**standing.health, "time_to_limit": standing.outlook} for standing in standings])
    elif standings:
        print_standings(standings)
    else:
        print("No assets yet. Describe them with `rotorwatch apply plant.toml`, or try `rotorwatch demo`.")


def print_standings(standings: "list[Standing]") -> None:
    print_table(
        ("Asset", "State", "Alarms", "Worst signal", "Level", "Time to limit", "Newest data"),
        (
            (
                standing.name,
                (standing.health["state"].replace("_", " "), standing.state.tone),
                str(standing.health["open_alarms"] or "-"),
                standing.health["worst_signal"] or "-",
                standing.level,
                standing.time_to_limit,
                (standing.freshness, "" if standing.health["fresh"] else "data"),
            )
            for standing in standings
        ),
    )
    print("\nLevel is the highest indicator as a share of its alarm threshold.")
    reasons: dict[str, list[str]] = {}
    for standing in standings:
        if standing.health["reason"]:
            reasons.setdefault(standing.health["reason"], []).append(standing.name)
    for reason, names in reasons.items():
        print(printable(f"{', '.join(names)}: {reason}"))
