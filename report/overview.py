"""The plant at a glance: every asset in order of its need of attention. `status` and the report share it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from difflib import get_close_matches
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, text

from ..schema.errors import BadInput
from .words import INDICATORS, STATES, State, clock, number, span

Row = dict[str, Any]
LIKELY = 0.5


def rows(connection: Connection, query: str, **parameters: Any) -> list[Row]:
    return [dict(row) for row in connection.execute(text(query), parameters).mappings()]


def plant_zone(connection: Connection) -> ZoneInfo:
    return ZoneInfo(connection.scalar(text("SELECT timezone FROM rotorwatch.assets LIMIT 1")) or "UTC")


def require_assets(connection: Connection, names: Sequence[str], retired_too: bool = False) -> None:
    query = text("SELECT asset FROM rotorwatch.assets WHERE active OR :retired ORDER BY asset")
    known = list(connection.scalars(query, {"retired": retired_too}))
    for name in names:
        if name not in known:
            choices = ", ".join(get_close_matches(name, known) or known)
            remedy = f"Choose from: {choices}." if known else "Apply a plant file first: `rotorwatch apply plant.toml`."
            raise BadInput(f"There is no asset {name!r}. {remedy}")


def newest_limits(connection: Connection) -> dict[str, list[Row]]:
    """Each asset's newest rows of `time_to_limit`, the soonest first. A fixed limit outranks an alarm threshold."""
    query = """SELECT * FROM rotorwatch.time_to_limit WHERE newest AND outlook <> 'too short'
               ORDER BY expected IS NULL, name <> 'value', expected, earliest, probability DESC, monitor, signal"""
    found = defaultdict(list)
    for row in rows(connection, query):
        found[row["asset"]].append(row)
    return found


def series_label(name: str, signal: str | None) -> str:
    return str(signal) if name == "value" else f"{INDICATORS.get(name, name)} of {signal or 'the machine'}"


def outlook_in_words(limit: Row, zone: tzinfo) -> str:
    """Of a row that has an expected time."""
    subject = series_label(limit["name"], limit["signal"])
    level = f"its {'limit' if limit['name'] == 'value' else 'alarm threshold'} of {number(limit['limit_value'])}"
    if limit["outlook"] == "reached":
        return f"{subject} has reached {level}."

    def when(key: str) -> str:
        """The hour of something days away would be false precision."""
        time = clock(limit[key], zone)
        return time if limit[key] - limit["issued_at"] < timedelta(days=2) else time.split()[0]

    spread = f"no later than {when('latest')}" if limit["latest"] else "perhaps much later"
    return f"{subject} is expected to reach {level} around {when('expected')}: not before {when('earliest')}, {spread}."


@dataclass(frozen=True)
class Standing:
    health: Row
    """Its row of `asset_health`."""
    limits: list[Row]
    now: datetime

    @property
    def name(self) -> str:
        return str(self.health["asset"])

    @property
    def state(self) -> State:
        return STATES[self.health["state"]]

    @property
    def needs_attention(self) -> bool:
        return self.state.tone in ("critical", "warning", "data")

    @property
    def crossing(self) -> Row | None:
        """A threshold lies close to healthy values, so a date for one is shown only when it is likely."""
        by_signal = [limit for limit in self.limits if limit["signal"] and limit["name"] != "value"]
        for limit in self.limits:
            # An indicator of the whole asset only echoes those of its signals, and raises no alarm beside them.
            echo = limit["signal"] is None and any(other["monitor"] == limit["monitor"] for other in by_signal)
            if limit["expected"] and not echo and (limit["name"] == "value" or limit["probability"] >= LIKELY):
                return limit
        return None

    @property
    def time_to_limit(self) -> str:
        if not self.crossing:
            return "none in sight" if self.limits else "no forecast"
        left = self.crossing["expected"] - self.crossing["issued_at"]
        return span(left) if left.total_seconds() > 0 else "reached"

    @property
    def outlook(self) -> Row | None:
        return self.crossing or next(iter(self.limits), None)

    @property
    def level(self) -> str:
        ratio = self.health["worst_ratio"]
        return "-" if ratio is None else f"{max(ratio, 0) * 100:,.0f} %"

    @property
    def freshness(self) -> str:
        newest = self.health["last_reading_at"]
        return f"{span(self.now - newest)} ago" if newest else "never"

    def urgency(self) -> tuple[Any, ...]:
        soonest = self.crossing["expected"].timestamp() if self.crossing else float("inf")
        return list(STATES).index(self.health["state"]), soonest, -(self.health["worst_ratio"] or 0), self.name


def ranked(connection: Connection, assets: Sequence[str] = ()) -> list[Standing]:
    """The named assets, or all. Among those in one state, the nearest limit and then the highest indicator lead."""
    require_assets(connection, assets)
    now = connection.execute(text("SELECT now()")).scalar_one()
    limits = newest_limits(connection)
    standings = [
        Standing(health, limits.get(health["asset"], []), now)
        for health in rows(connection, "SELECT * FROM rotorwatch.asset_health")
        if not assets or health["asset"] in assets
    ]
    return sorted(standings, key=Standing.urgency)
