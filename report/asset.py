"""Everything that the report says about one asset."""

from functools import cached_property
from typing import Any

import numpy as np

from ..schema.times import to_micros
from .charts import Charts, envelope
from .forecasts import forecasts
from .overview import Row, Standing, outlook_in_words, rows
from .series import FLAGS, History, Table
from .sparkline import Sparkline, sparkline
from .thin import wall_clock
from .words import INDICATORS, number, span

RECENT_ROWS = 144
"""The rows that "lately" means: a day of ten-minute samples."""
IDLE_FLAGS = ("stopped", "settling")
"""No fault of the data."""


class AssetReport:
    def __init__(self, standing: Standing, history: History, charts: Charts) -> None:
        self.standing, self.history, self.charts = standing, history, charts
        self.signals = {
            row["signal"]: row
            for row in self._rows("SELECT * FROM rotorwatch.signals WHERE asset = :asset AND active ORDER BY signal")
        }
        self.alarms = self._rows("""
            SELECT * FROM rotorwatch.alarms
            WHERE asset = :asset AND state <> 'withdrawn' AND raised_at <= :end AND coalesce(cleared_at, :end) >= :start
            ORDER BY cleared_at DESC, kind = 'deviation' DESC, severity = 'critical' DESC, raised_at""")
        self.repairs = self._rows(
            "SELECT * FROM rotorwatch.maintenance WHERE asset = :asset AND at BETWEEN :start AND :end ORDER BY at DESC"
        )
        self.models = {
            row["monitor"]: row
            for row in self._rows("""SELECT * FROM rotorwatch.models WHERE asset = :asset AND status = 'active'
                                     ORDER BY monitor <> 'default', monitor""")
        }
        self.peers = self._rows("""
            SELECT * FROM rotorwatch.peers WHERE asset = :asset AND valid_from <= :end
                AND (valid_to IS NULL OR valid_to > :end) ORDER BY monitor, weight DESC""")
        self.quality: list[Row] = []
        self.shares: dict[str, dict[str, float]] = {}
        self.spark: Sparkline | None = None
        self.lately = ""
        """The leading signal's recent mean beside its expected one, in words."""
        self.data = self._gather()

    @cached_property
    def watched(self) -> list[str]:
        return [name for name, row in self.signals.items() if row["component"] is not None]

    @cached_property
    def lead_signal(self) -> str | None:
        """The signal to show first: the one in alarm, else the last that was, else the nearest to its threshold."""
        candidates = [*(alarm["signal"] for alarm in self.alarms), self.standing.health["worst_signal"], *self.watched]
        return next((signal for signal in candidates if signal in self.watched), None)

    @cached_property
    def lead_monitor(self) -> str | None:
        alarmed = {alarm["monitor"] for alarm in self.alarms if alarm["signal"] == self.lead_signal}
        return min(self.models, key=lambda monitor: monitor not in alarmed, default=None)

    @property
    def open_alarms(self) -> list[Row]:
        return [alarm for alarm in self.alarms if alarm["cleared_at"] is None]

    @property
    def finding(self) -> str:
        """The line under the leading signal in the plant table."""
        now, health = self.standing.now, self.standing.health
        alarm = next((alarm for alarm in self.alarms if alarm["signal"] == self.lead_signal), None)
        if alarm is None:
            judged = health["worst_ratio"] is not None and health["worst_signal"] == self.lead_signal
            return f"at {self.standing.level} of its threshold" if judged else ""
        if alarm["cleared_at"] is None:
            return "readings cannot be trusted" if alarm["kind"] == "sensor" else self.lately
        for repair in self.repairs:
            if repair["component"] in (alarm["component"], None) and repair["at"] >= alarm["raised_at"]:
                return f"{repair['component'] or 'Machine'} repaired {span(now - repair['at'])} ago"
        return f"alarm cleared {span(now - alarm['cleared_at'])} ago"

    @property
    def outlook(self) -> str:
        return outlook_in_words(crossing, self.charts.zone) if (crossing := self.standing.crossing) else ""

    def _rows(self, query: str) -> list[Row]:
        history = self.history
        return rows(history.connection, query, asset=history.asset, start=history.start, end=history.end)

    def _gather(self) -> dict[str, Any]:
        samples = {signal: self.history.samples(signal) for signal in self.signals}
        self.quality = [_quality(signal, table) for signal, table in samples.items() if len(table)]
        monitors = {name: self._monitor(name, samples) for name in self.models}
        unmodelled = {
            signal: {"measured": self.charts.measured(samples[signal], samples[signal][:0], None)}
            for signal in self.watched
            if not monitors
        }
        return {
            "name": self.standing.name,
            "fleet": self.standing.health["fleet"],
            "lead": {"monitor": self.lead_monitor or "", "signal": self.lead_signal},
            "units": {name: row["unit"] for name, row in self.signals.items()},
            "monitors": monitors or {"": {"signals": unmodelled, "indicators": [], "forecasts": []}},
            "alarms": [
                {
                    **{key: alarm[key] for key in ("monitor", "signal", "kind")},
                    "span": [wall_clock(time, self.charts.zone) for time in self._span(alarm)],
                }
                for alarm in self.alarms
            ],
            "repairs": [wall_clock(to_micros(repair["at"]), self.charts.zone) for repair in self.repairs],
        }

    def _monitor(self, monitor: str, samples: dict[str, Table]) -> dict[str, Any]:
        found: dict[str, Any] = {"signals": {}, "indicators": self._indicators(monitor)}
        found["forecasts"] = forecasts(self.history, self.charts, self.standing.limits, monitor, self.lead_signal)
        for signal in sorted(self.watched, key=lambda signal: signal != self.lead_signal):
            residuals = self.history.residuals(monitor, signal)
            found["signals"][signal] = {
                "measured": self.charts.measured(samples[signal], residuals, self._focus(signal)),
                "departure": self.charts.departure(residuals),
            }
            if (monitor, signal) == (self.lead_monitor, self.lead_signal):
                self.lately = _lately(residuals, self.signals[signal]["unit"])
            if len(residuals) and "envelope" not in found:
                axes = {name: samples[name] for name, row in self.signals.items() if row["is_condition"]}
                if len(axes) == 1:
                    axes[signal] = samples[signal]
                model = self.models[monitor]
                learned = to_micros(model["trained_from"]), to_micros(model["trained_to"])
                found["envelope"] = envelope(axes, residuals, learned) if axes else None
        return found

    def _indicators(self, monitor: str) -> list[Row]:
        found, shares = [], {}
        own = [alarm for alarm in self.alarms if alarm["signal"] in (self.lead_signal, None)]
        alarms = [self._span(alarm) for alarm in own if alarm["kind"] != "forecast"]
        for name, signal in self.history.indicator_names(monitor):
            series = self.history.indicator(monitor, name, signal)
            if not len(series):
                continue
            if name == "share":
                shares[str(signal)] = series[-RECENT_ROWS:].copy()
                continue
            label = INDICATORS.get(name, name)
            found.append({"name": name, "label": label, "signal": signal, **self.charts.indicator(series)})
            if monitor == self.lead_monitor and signal in (self.lead_signal, None) and not self.spark:
                self.spark = sparkline(series, alarms, to_micros(self.history.start), to_micros(self.history.end))
        self.shares[monitor] = _recent_shares(shares)
        return found

    def _focus(self, signal: str) -> int | None:
        """Where the close-up ends: now, where the signal's last alarm did, or soon after its sensor failed."""
        alarm = next((alarm for alarm in self.alarms if alarm["signal"] == signal), None)
        if alarm and alarm["kind"] == "sensor":
            return to_micros(alarm["raised_at"]) + self.charts.close_up // 3
        return to_micros(alarm["cleared_at"]) - 1 if alarm and alarm["cleared_at"] else None

    def _span(self, alarm: Row) -> tuple[int, int]:
        start, end = self.history.start, self.history.end
        return to_micros(max(alarm["raised_at"], start)), to_micros(min(alarm["cleared_at"] or end, end))


def _lately(residuals: Table, unit: str | None) -> str:
    recent = residuals[(residuals["unfamiliar"] == 0) & np.isfinite(residuals["expected"])][-RECENT_ROWS:]
    if not len(recent):
        return ""
    return f"{number(recent['actual'].mean(), unit)}, expected {number(recent['expected'].mean(), unit)}"


def _recent_shares(series: dict[str, Table]) -> dict[str, float]:
    """Over the same rows for all, so that a signal that is no longer scored has no share."""
    if not series:
        return {}
    since = np.unique(np.concatenate([table["ts"] for table in series.values()]))[-RECENT_ROWS:][0]
    sums = {signal: float(table["value"][table["ts"] >= since].sum()) for signal, table in series.items()}
    total = sum(sums.values())
    return {signal: part / total for signal, part in sums.items()} if total > 0 else {}


def _quality(signal: str, samples: Table) -> Row:
    """Shares of the samples. A gap in all signals leaves no row, so the rows are counted from the time span."""
    steps = np.diff(samples["ts"])
    total = (samples["ts"][-1] - samples["ts"][0]) // steps.min() + 1 if len(steps) else 1
    counts = {flag: int((samples["flag"] == place).sum()) for place, flag in enumerate(FLAGS)}
    counts["missing"] += total - len(samples)
    faults = {flag: amount / total for flag, amount in counts.items() if amount and flag not in IDLE_FLAGS}
    return {
        "signal": signal,
        "used": np.isnan(samples["flag"]).sum() / total,
        "idle": sum(counts[flag] for flag in IDLE_FLAGS) / total,
        "faults": dict(sorted(faults.items(), key=lambda item: -item[1])),
    }
