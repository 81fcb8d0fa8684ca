"""The newest forecast of each of a monitor's series, with the steps that led up to it."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from ..schema.times import to_micros
from .charts import Charts
from .overview import Row, rows, series_label
from .series import History
from .thin import Columns, columns, means

HORIZONS_SHOWN = 3
"""How much of the past is drawn."""


def forecasts(history: History, charts: Charts, limits: list[Row], monitor: str, lead_signal: str | None) -> list[Row]:
    """The leading signal's come first, and of those the signal itself."""
    query = """SELECT * FROM rotorwatch.forecasts WHERE newest AND asset = :asset AND monitor = :monitor
               ORDER BY signal IS DISTINCT FROM :lead, name <> 'value', signal, name, ts"""
    levels = {(row["name"], row["signal"]): row["limit_value"] for row in limits if row["monitor"] == monitor}
    found = []
    leads = rows(history.connection, query, asset=history.asset, monitor=monitor, lead=lead_signal)
    for (name, signal), group in groupby(leads, lambda row: (row["name"], row["signal"])):
        ahead = list(group)
        ts = np.array([to_micros(row["ts"]) for row in ahead])
        lines = {key: np.array([row[key] for row in ahead], float) for key in ("value", "lower", "upper")}
        found.append(
            {
                "name": name,
                "signal": signal,
                "label": series_label(name, signal),
                "limit": levels.get((name, signal)),
                "coverage": round(100 * ahead[0]["coverage"]),
                "past": _past(history, charts, monitor, ahead[-1]),
                "ahead": columns(charts.zone, ts, **lines),
            }
        )
    return found


def _past(history: History, charts: Charts, monitor: str, last: Row) -> Columns:
    """Means over the forecast's own steps."""
    origin, horizon = last["issued_at"], last["ts"] - last["issued_at"]
    history = replace(history, start=origin - HORIZONS_SHOWN * horizon, end=origin)
    if last["name"] == "value":
        table = history.samples(last["signal"])
        table = table[np.isnan(table["flag"])]
    else:
        table = history.indicator(monitor, last["name"], last["signal"])
    if not len(table):
        return {}
    step = (to_micros(last["ts"]) - to_micros(origin)) // last["lead"]
    ends, first = np.unique(-(-table["ts"] // step) * step, return_index=True)
    return columns(charts.zone, ends, value=means(table["value"], first))
