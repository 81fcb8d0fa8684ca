from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch.report.charts import Charts
from rotorwatch.report.thin import breaks, buckets, columns, peaks, wall_clock
from rotorwatch.schema.times import to_micros

MINUTE = 60_000_000


def table(ts, **values):
    return np.rec.fromarrays([ts, *values.values()], names=["ts", *values]).view(np.ndarray)


@given(st.integers(0, 2**32), st.integers(0, 3000), st.integers(1, 50))
def test_thinning_keeps_every_bucket_s_extremes_and_little_else(seed, length, count):
    rng = np.random.default_rng(seed)
    ts, values = np.cumsum(rng.integers(1, 100, length)), rng.standard_cauchy(length).round()
    keep, (_, place) = peaks(ts, count, values), buckets(ts, count)
    assert keep.sum() <= 2 * count + 2
    for bucket in set(place):
        whole, kept = values[place == bucket], values[keep & (place == bucket)]
        assert (kept.min(), kept.max()) == (whole.min(), whole.max())


def test_one_spike_in_a_million_rows_reaches_each_chart():
    ts = np.arange(1_000_000) * MINUTE
    expected = 50 + 20 * np.sin(np.arange(len(ts)) / 50)
    actual = expected.copy()
    spike = 400_000 + np.abs(expected[400_000:400_400] - 50).argmin()
    actual[spike] += 9  # Hidden within the swing of the load: only its departure stands out.
    residuals = table(
        ts, actual=actual, expected=expected, lower=expected - 1, upper=expected + 1, unfamiliar=0 * actual
    )
    charts = Charts(UTC, MINUTE, 100)
    measured = charts.measured(table(ts, value=actual, flag=np.nan * actual), residuals, None)
    assert len(measured["t"]) < 500
    assert ts[spike] // 10**6 in measured["t"]
    assert max(charts.departure(residuals)["high"]) == 9
    assert max(charts.indicator(table(ts, value=actual - expected, threshold=0 * actual))["value"]) == 9


def test_a_line_is_broken_at_a_gap():
    ts = np.array([1, 2, 50, 51]) * MINUTE
    assert columns(UTC, ts, breaks(ts, 3 * MINUTE), value=np.arange(4.0))["value"] == [0, 1, None, 2, 3]


def test_times_follow_the_plant_s_clock_through_summer_time():
    for month, hour in ((1, 13), (7, 14)):
        noon = to_micros(datetime(2024, month, 1, 12, tzinfo=UTC))
        assert datetime.fromtimestamp(wall_clock(noon, ZoneInfo("Europe/Zurich")), UTC).hour == hour
