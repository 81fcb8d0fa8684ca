"""What the engineer sees: cleaning hides no fault, and only a real fault of the machine raises its alarm."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.rig import START, Site, day, during, machine, plant_file


def flags(site, signal, first, last):
    query = "SELECT flag FROM rotorwatch.samples WHERE signal = :signal AND ts BETWEEN :first AND :last ORDER BY ts"
    return [row.flag for row in site.sql(query, signal=signal, first=first, last=last)]


def test_a_healthy_machine_raises_nothing(site):
    site.feed(machine(90))
    assert site.alarms() == []
    assert {row.name for row in site.sql("SELECT DISTINCT name FROM rotorwatch.indicators")} >= {"pdi", "idi"}


def test_a_lone_spike_is_flagged_and_kept_but_a_lasting_jump_is_scored(site):
    site.feed(machine(60, faults={"temp": lambda age: 30 * (age == 40) + 30 * (age >= 50)}))
    assert flags(site, "temp", day(40), day(40.05)) == ["outlier", None]
    assert site.value("SELECT value FROM rotorwatch.samples WHERE signal = 'temp' AND ts = :ts", ts=day(40)) > 75
    assert set(flags(site, "temp", day(50.01), day(60))) == {None}
    (alarm,) = site.alarms()
    assert (alarm.kind, alarm.signal, alarm.cleared_at) == ("deviation", "temp", None)
    assert day(50) < alarm.raised_at < day(51)
    assert all(words in alarm.message for words in ("temp", "since 2024-02", "measured", "expected"))


def test_an_unfamiliar_condition_is_marked_and_not_alarmed_on(site):
    site.feed(machine(60, faults={"load": during(50, 60, 150), "temp": during(50, 60, 45)}))
    assert site.alarms() == []
    marks = site.sql("SELECT DISTINCT flag FROM rotorwatch.residuals WHERE ts >= :ts", ts=day(50))
    assert marks == [("unfamiliar",)]
    assert site.health().unfamiliar_share > 0.8


def test_an_asset_is_healthy_only_while_its_data_is_fresh(url):
    site = Site(url, plant_file().replace("baseline =", 'baseline = { length = "30d" } #'))
    assert site.health().state == "no_data"
    frame = machine(40)
    frame.index += datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - frame.index[-1]
    site.feed(frame[:-500])
    assert "Learning starts" in site.health().reason
    site.feed(frame[:-48])
    assert (site.health().state, site.health().fresh) == ("stale", False)
    site.feed(frame)
    assert (site.health().state, site.health().reason) == ("healthy", None)


@pytest.mark.parametrize("stuck_at", [52.0, 205.0])
def test_a_stuck_or_railed_sensor_raises_a_sensor_alarm_only(site, stuck_at):
    frame = machine(60)
    frame.loc[day(45) : day(50), "temp"] = stuck_at
    site.feed(frame[: day(49)])
    assert "stuck at" in site.health().reason
    site.feed(frame)
    (alarm,) = site.alarms()
    assert (alarm.kind, alarm.signal) == ("sensor", "temp")
    assert day(45) < alarm.raised_at < day(46) < day(50) < alarm.cleared_at < day(51)


def test_a_frozen_link_is_one_alarm(site):
    frame = machine(50)
    frame.loc[day(40) : day(43)] = frame.loc[day(40)].to_numpy()
    site.feed(frame)
    assert [(alarm.kind, alarm.signal) for alarm in site.alarms()] == [("sensor", None)]


@pytest.mark.parametrize("dead", [np.nan, 3.0])
def test_a_dead_or_constant_signal_is_named_and_the_others_stay_watched(site, dead):
    site.feed(machine(50, faults={"temp": during(40, 50, 8)}).assign(vib=dead))
    assert "vib" in site.health().reason
    assert [alarm.signal for alarm in site.alarms("kind = 'deviation'")] == ["temp"]


def test_too_little_data_is_a_stated_reason_until_it_arrives(site):
    frame = machine(40)
    site.feed(frame[day(29.7) :])
    assert "Nothing could be learned from the baseline" in site.health().reason
    site.feed(frame)
    assert site.value("SELECT count(*) FROM rotorwatch.models WHERE status = 'active'") == 1


def test_stops_ranges_and_settling_are_flagged(url):
    site = Site(url, plant_file(keys='settling = "2h"\nsignals.temp = { min = 0, max = 150 }'))
    frame = machine(2)
    frame.loc[day(1) : day(1.05), "load"] = 0
    frame.loc[day(1.25), "temp"] = 999
    site.feed(frame)
    assert flags(site, "temp", day(1), day(1.25)) == [*["stopped"] * 2, *["settling"] * 2, None, None, "out_of_range"]


def test_silence_is_a_gap_unless_the_plant_file_says_that_it_means_steady(url):
    site = Site(url, plant_file())
    site.feed(machine(1).iloc[[0, 10]])
    assert len(flags(site, "temp", START, day(1))) == 2
    site.apply(plant_file(keys='max_hold = "3h"'))
    site.run()
    hours = [row.ts.astimezone(UTC).hour for row in site.sql("SELECT DISTINCT ts FROM rotorwatch.samples ORDER BY ts")]
    assert hours == [0, 1, 2, 3, 10]


def test_limits_follow_the_mode_and_escalate(url):
    modes = 'modes = { light = { signal = "load", below = 50 }, heavy = { signal = "load", above = 50 } }'
    limits = "signals.temp = { limits = { high = 70, high_high = 90 }, mode_limits.light = { high = 55 } }"
    site = Site(url, plant_file(keys=f"{modes}\n{limits}"))
    frame = machine(6)
    frame["load"] = frame["load"] / 100 + np.repeat([80, 30, 80, 80, 80, 80], 24)
    frame["temp"] = frame["temp"] / 100 + np.repeat([60, 60, 60, 75, 95, 60], 24)
    site.feed(frame)
    first, second = site.alarms()
    assert (first.kind, first.severity, second.severity) == ("limit", "warning", "critical")
    assert "above its limit of 55" in first.message
    assert day(1) < first.raised_at < day(2) < first.cleared_at < day(3) < second.raised_at < day(5) < second.cleared_at


def test_a_stamp_far_in_the_future_neither_stalls_nor_advances_an_asset(site):
    frame = machine(40)
    site.store(frame[:1].set_axis(frame.index[:1] + timedelta(days=30_000)))
    site.feed(frame[: day(35)])
    site.feed(frame)
    assert site.health().last_reading_at == site.value("SELECT max(ts) FROM rotorwatch.indicators") == frame.index[-1]
