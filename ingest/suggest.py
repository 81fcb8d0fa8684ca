"""A first plant file from an export. Names give the hints, and the data confirms them."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ..analytics.arrays import DAY, HOUR, MINUTE, SECOND, Floats, Ints
from ..analytics.mic import mic
from ..plant.section import spell_duration
from ..schema.errors import BadInput
from ..schema.readings import GOOD, Readings
from ..schema.times import iso, to_time

MOST_READINGS = 5_000_000
"""Looked at; the rest of a larger file only extends the time span."""
INTERVALS = (
    [n * SECOND for n in (1, 2, 5, 10, 15, 30)] + [n * MINUTE for n in (1, 2, 5, 10, 15, 30)] + [HOUR, 6 * HOUR, DAY]
)
MOST_CONDITIONS, SIGNALS_COMPARED, MIC_ROWS = 5, 6, 400
RELATED = 0.35
"""A MIC that independent signals do not reach at MIC_ROWS pairs."""
IDLE = 0.05
"""The share of full load below which a machine counts as stopped."""

_RESPONSE = re.compile(r"temp|vib|swing|bear|accel|thermo|oil|振动|温度|摆度")
_AMBIENT = re.compile(r"amb|outdoor|outside|inlet|nac.*temp|cooling.?water|环境")
_DRIVERS = [
    re.compile(pattern)
    for pattern in (
        r"pwr|power|load|leistung|\b[mk]w\b|功率",
        r"rpm|(?<!wind)(?<!wind_)speed|转速",
        r"head|wind.?speed|水头",
        r"flow|vane|opening|current",
    )
]
_NOT_A_SIGNAL = re.compile(r"anomal|label|changepoint|status|alarm|count|setpoint|dir|(^|[_. ])(std|min|max)$")


@dataclass(frozen=True)
class Machine:
    interval: int
    conditions: tuple[str, ...]
    watched: tuple[str, ...]
    left_out: tuple[str, ...]
    rules: str


def suggest(batches: Iterable[Readings], asset: str | None, fallback: str, timezone: str | None) -> str:
    """`asset` is the name that the tags start with, if it was given; tags without one belong to `fallback`."""
    series, last = _gather(batches)
    tags: dict[str, dict[str, str]] = {}
    for tag in series:
        owner, _, signal = (asset, "", tag.removeprefix(f"{asset}.")) if asset else tag.partition(".")
        tags.setdefault(owner if owner and signal else fallback, {})[signal if owner and signal else tag] = tag

    lines = [
        "# Suggested from an export. Check that each baseline was a healthy period, and that no condition",
        "# is itself changed by a fault.",
    ]
    lines += [f"timezone = {_text(timezone)}"] if timezone and (timezone == "UTC" or "/" in timezone) else []
    kinds = [frozenset(signals) for signals in tags.values()]
    tables: list[str] = []
    # Machines with the same signals get the same choices, so that they can be compared as a fleet.
    studied: dict[frozenset[str], tuple[str, Machine]] = {}
    for (name, signals), kind in zip(tags.items(), kinds, strict=True):
        if kind not in studied:
            studied[kind] = name, _study({signal: series[tag] for signal, tag in signals.items()})
        leader, machine = studied[kind]
        first = min(int(series[tag][0].min()) for tag in signals.values()) // machine.interval * machine.interval
        if machine.watched:
            tables += _asset(name, machine, first, last, signals, leader if kinds.count(kind) > 1 else None)
    if not tables:
        raise BadInput("none of its tags has enough changing, good readings. Export a longer period.")
    return "\n".join([*lines, *tables])


def _gather(batches: Iterable[Readings]) -> tuple[dict[str, tuple[Ints, Floats]], int]:
    parts: dict[str, list[tuple[Ints, Floats]]] = {}
    count, last = 0, 0
    for batch in batches:
        last = int(batch.ts.max(initial=last))
        if count < MOST_READINGS:
            good = np.flatnonzero(batch.quality == GOOD)
            good = good[np.argsort(batch.tag[good], kind="stable")]
            for rows in np.split(good, np.flatnonzero(np.diff(batch.tag[good])) + 1) if len(good) else ():
                parts.setdefault(batch.tags[batch.tag[rows[0]]], []).append((batch.ts[rows], batch.value[rows]))
            count += len(good)
    return {
        tag: (np.concatenate([p[0] for p in found]), np.concatenate([p[1] for p in found]))
        for tag, found in parts.items()
    }, last


def _study(series: dict[str, tuple[Ints, Floats]]) -> Machine:
    spacings = [np.median(np.diff(times)) for ts, _ in series.values() if len(times := np.unique(ts)) > 1]
    interval = min(INTERVALS, key=lambda nice: abs(np.log(nice / np.median(spacings or [HOUR]))))
    grid = np.unique(np.concatenate([ts // interval for ts, _ in series.values()]))
    columns = {}
    for name, (ts, values) in series.items():
        if len(np.unique(values)) > 2 and not _NOT_A_SIGNAL.search(name.casefold()):
            columns[name] = np.full(len(grid), np.nan)
            columns[name][np.searchsorted(grid, ts // interval)] = values

    drivers = {name: rank for name in columns if (rank := _driver_rank(name)) is not None}
    if len(drivers) == len(columns):
        drivers = {}
    watched = [name for name in columns if name not in drivers]
    compared = watched[:: max(len(watched) // SIGNALS_COMPARED, 1)]

    def relation(name: str) -> float:
        return float(
            np.mean([mic(columns[name], columns[other], MIC_ROWS) for other in compared if other != name] or [0])
        )

    # The best of each kind of driver; with no telling names, the signal that the others follow most closely.
    strength = {name: relation(name) for name in drivers or watched[:30]}
    ranked = sorted(strength, key=lambda name: (drivers.get(name, 0), -strength[name]))
    if drivers:
        conditions = [
            name for place, name in enumerate(ranked) if place == 0 or drivers[name] != drivers[ranked[place - 1]]
        ]
    else:
        conditions = [name for name in ranked[:1] if strength[name] > RELATED and not _RESPONSE.search(name.casefold())]
    conditions = conditions[:MOST_CONDITIONS]
    watched = [name for name in watched if name not in conditions]
    rules = _rules(conditions[0], columns[conditions[0]]) if conditions and drivers.get(conditions[0], 9) < 2 else ""
    left_out = tuple(name for name in series if name not in watched and name not in conditions)
    return Machine(interval, tuple(conditions), tuple(watched), left_out, rules)


def _driver_rank(name: str) -> int | None:
    """Load, speed, head or wind, flow, and ambient, in that order; None for what responds to them."""
    name = name.casefold()
    if _RESPONSE.search(name):
        return len(_DRIVERS) if _AMBIENT.search(name) else None
    return next((rank for rank, pattern in enumerate(_DRIVERS) if pattern.search(name)), None)


def _rules(name: str, values: Floats) -> str:
    low, high = np.nanpercentile(values, [5, 95])
    idle = float(f"{IDLE * max(high, -low):.2g}")
    if low < -5 * idle and high > 5 * idle:
        forward, backward = (
            f"{{ signal = {_text(name)}, {test} }}" for test in (f"above = {idle}", f"below = {-idle}")
        )
        return f"modes = {{ generate = {forward}, pump = {backward} }}"
    return f"running = {{ signal = {_text(name)}, above = {idle} }}" if high > idle > 0 else ""


def _asset(name: str, machine: Machine, first: int, last: int, tags: dict[str, str], fleet: str | None) -> list[str]:
    length = min((last - first) // 2, 365 * DAY)
    unit = DAY if length > 7 * DAY else machine.interval
    end = max((first + length) // unit * unit, first + machine.interval)
    table = f"assets.{_key(name)}"
    lines = [
        f"\n[{table}]",
        f"interval = {_text(spell_duration(timedelta(microseconds=machine.interval)))}",
        f"conditions = {_text(machine.conditions)}",
        machine.rules,
        f"baseline = {{ from = {iso(to_time(first))}, to = {iso(to_time(end))} }}",
        f"fleet = {_text(f'like {fleet}')}" if fleet else "",
        f"# Left out: {_text(machine.left_out)}" if machine.left_out else "",
        f"\n[{table}.components]",
    ]
    components: dict[str, list[str]] = {}
    for signal in machine.watched:
        stem = re.match(r"[^\W\d_]+(?=[\W_])", signal)
        components.setdefault(stem[0].upper() if stem else "MACHINE", []).append(signal)
    lines += [f"{_key(component)} = {_text(signals)}" for component, signals in components.items()]
    if mapped := [signal for signal in (*machine.conditions, *machine.watched) if tags[signal] != f"{name}.{signal}"]:
        lines += [f"\n[{table}.signals]", *(f"{_key(signal)}.tag = {_text(tags[signal])}" for signal in mapped)]
    return [line for line in lines if line]


def _text(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)
