import pytest
from sqlalchemy.exc import IntegrityError

from tests.rig import Site, assert_same, day, during, machine, plant_file

FAULTY = machine(50, faults={"temp": during(40, 50, 8)})


def test_applying_again_changes_nothing(site):
    site.feed(FAULTY)
    assert site.apply(plant_file()).unchanged == ["P1"]
    assert not any(outcome.units for outcome in site.run().values())


def test_readings_loaded_before_the_plant_file_are_used(url):
    site = Site(url)
    site.feed(FAULTY)
    site.apply(plant_file())
    site.run()
    assert [alarm.signal for alarm in site.alarms()] == ["temp"]


def test_a_removed_asset_keeps_its_history_and_can_return(site):
    site.feed(FAULTY)
    before = site.results()
    assert site.apply(plant_file("P2")).removed == ["P1"]
    site.run()
    assert_same(site.results(), before, ["samples", "residuals", "indicators"])
    assert site.sql("SELECT asset FROM rotorwatch.asset_health") == [("P2",)]
    assert [alarm.cleared_at is not None for alarm in site.alarms()] == [True]
    site.apply(plant_file())
    site.run()
    assert_same(site.results(), before)


def test_a_changed_plant_gives_what_it_would_have_given_from_the_start(site, new_site):
    site.apply(plant_file().replace('BEARING = ["temp"], ', ""))
    site.feed(FAULTY)
    changed = plant_file(keys='settling = "5h"\nsignals.temp.unit = "°C"')
    assert site.apply(changed).changed == ["P1"]
    site.run()
    with new_site(changed) as fresh:
        fresh.feed(FAULTY)
        assert_same(site.results(), fresh.results())


def test_corrected_data_withdraws_an_alarm_and_deletes_nothing(site):
    site.feed(FAULTY)
    site.feed(machine(50)[day(40) :])
    assert site.sql("SELECT state FROM rotorwatch.alarms") == [("withdrawn",)]
    events = [row.event for row in site.sql("SELECT event FROM rotorwatch.alarm_events ORDER BY id")]
    assert (events[0], events[-1]) == ("raised", "withdrawn")
    with pytest.raises(IntegrityError, match="only grows"):
        site.sql("DELETE FROM rotorwatch_core.alarms")


def test_an_alarm_that_is_found_again_keeps_its_number(site):
    site.feed(FAULTY)
    (before,) = site.sql("SELECT id, raised_at FROM rotorwatch.alarms")
    site.feed(machine(50, faults={"temp": during(38, 50, 8)}))
    (after,) = site.sql("SELECT id, raised_at FROM rotorwatch.alarms")
    assert (after.id, after.raised_at < before.raised_at) == (before.id, True)


def test_names_stay_text(url):
    name = "P'1\"; DROP TABLE x; -- %s :a \\"
    site = Site(url, plant_file().replace("assets.P1", 'assets."P\'1\\"; DROP TABLE x; -- %s :a \\\\"'))
    site.feed(FAULTY, name)
    assert [alarm.asset for alarm in site.alarms()] == [name]
