"""The report: one HTML file that holds its data, its style and Plotly, and asks the network for nothing."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta
from importlib.resources import files

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from sqlalchemy import Connection, text

from ..schema.times import DAWN, to_micros
from . import words
from .asset import AssetReport
from .charts import Charts
from .overview import Standing, plant_zone, ranked, rows
from .series import History
from .thin import wall_clock

BUCKETS_IN_ALL = 30_000
"""Shared among the signals, so that a large plant gets coarser charts rather than a huge file."""
FEWEST_BUCKETS, MOST_BUCKETS = 40, 360


def render(
    connection: Connection,
    assets: Sequence[str] = (),
    start: datetime | None = None,
    end: datetime | None = None,
    notice: str = "",
    progress: Callable[[list[Standing]], Iterable[Standing]] = iter,
) -> str:
    """The page for the named assets, or all, between two times. `notice` is shown beside the title."""
    standings, zone = ranked(connection, assets), plant_zone(connection)
    now = connection.execute(text("SELECT now()")).scalar_one()
    first, last = _period(connection, standings, start, end) or (start or end or now, end or start or now)
    detail = _detail(connection, [standing.name for standing in standings])
    intervals = {row["asset"]: row["interval_seconds"] for row in rows(connection, "SELECT * FROM rotorwatch.assets")}
    reports = [
        AssetReport(
            standing,
            History(connection, standing.name, first, last),
            Charts(zone, timedelta(seconds=intervals[standing.name]) // timedelta(microseconds=1), detail),
        )
        for standing in progress(standings)
    ]

    folder = files(__package__) / "templates"
    environment = Environment(loader=FileSystemLoader(str(folder)), autoescape=True, undefined=StrictUndefined)
    environment.trim_blocks = environment.lstrip_blocks = True
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters.update(
        number=words.number, span=words.span, count=words.count, clock=lambda time: words.clock(time, zone)
    )
    return environment.get_template("page.html").render(
        reports=reports,
        soonest=min((s for s in standings if s.crossing), key=lambda s: s.urgency()[1], default=None),
        notice=notice,
        now=now,
        first=first,
        last=last,
        narrowed=end is not None,
        zone=zone,
        data={
            "zone": str(zone),
            "period": [wall_clock(to_micros(time), zone) for time in (first, last)],
            "assets": [report.data for report in reports],
        },
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
    )


def _period(
    connection: Connection, standings: list[Standing], start: datetime | None, end: datetime | None
) -> tuple[datetime, datetime] | None:
    """The part of the wanted period that has samples, if any has."""
    query = text("""
        SELECT min(ts), max(ts) FROM rotorwatch.samples
        WHERE asset = :asset AND signal = (SELECT min(signal) FROM rotorwatch.signals WHERE asset = :asset AND active)
            AND ts BETWEEN :start AND coalesce(CAST(:end AS timestamptz), 'infinity')""")
    spans = [connection.execute(query, {"asset": s.name, "start": start or DAWN, "end": end}).one() for s in standings]
    times = [time for span in spans for time in span if time]
    return (min(times), max(times)) if times else None


def _detail(connection: Connection, assets: list[str]) -> int:
    query = text("""SELECT count(*) FROM rotorwatch.signals s
                    LEFT JOIN rotorwatch.models m ON m.asset = s.asset AND m.status = 'active'
                    WHERE s.asset = ANY(CAST(:assets AS text[])) AND s.active AND s.component IS NOT NULL""")
    signals = connection.execute(query, {"assets": assets}).scalar_one()
    return int(min(max(BUCKETS_IN_ALL // max(signals, 1), FEWEST_BUCKETS), MOST_BUCKETS))
