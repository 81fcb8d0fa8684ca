"""The small trend in the plant table, as SVG coordinates: it needs no script, so it shows at once and prints."""

from dataclasses import dataclass

import numpy as np

from .series import Table
from .thin import Array, peaks

WIDTH, HEIGHT, MARGIN, BUCKETS = 200, 36, 3, 70


@dataclass(frozen=True)
class Sparkline:
    value: str
    threshold: str
    alarms: list[tuple[float, float]]
    """The left edge and width of each."""


def sparkline(series: Table, alarms: list[tuple[int, int]], start: int, end: int) -> Sparkline | None:
    kept = series[peaks(series["ts"], BUCKETS, series["value"])]
    if len(kept) < 2 or end <= start:
        return None
    levels = np.concatenate([kept["value"], kept["threshold"]])
    levels = levels[np.isfinite(levels)]

    def across(ts: Array | tuple[int, int]) -> Array:
        return np.interp(ts, [start, end], [0, WIDTH])

    def points(column: str) -> str:
        rows = kept[np.isfinite(kept[column])]
        heights = np.interp(rows[column], [levels.min(), levels.max()], [HEIGHT - MARGIN, MARGIN])
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across(rows["ts"]), heights, strict=True))

    spans = [(round(left, 1), round(max(right - left, 1), 1)) for left, right in map(across, alarms)]
    return Sparkline(points("value"), points("threshold"), spans)
