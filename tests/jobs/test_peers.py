"""Peer thresholds through the database."""

import pytest

from tests.rig import assert_same, day, during, machine, plant_file

PLANT = plant_file(
    "P1",
    "P2",
    "P3",
    keys='fleet = "hall"\nmonitors.peers = { preset = "wind-fleet", model = { method = "kelm", tuning = "none" } }',
)
HEAT_WAVE = {"temp": during(40, 46, 2)}
FLEET = {f"P{seed}": machine(50, seed, HEAT_WAVE) for seed in (1, 2, 3)}
PRESENT = "SELECT peer, weight FROM rotorwatch.peers WHERE asset = 'P1' AND valid_to IS NULL ORDER BY peer"


def test_late_peers_replace_the_fallback_and_withdraw_its_alarm(new_site):
    with new_site(PLANT) as site:
        for asset, frame in FLEET.items():
            site.store(frame, asset)
        site.run()
        on_time = site.results()
    with new_site(PLANT) as site:
        for asset, frame in FLEET.items():
            site.store(frame if asset == "P1" else frame[: day(33)], asset)
        site.run()
        assert site.sql(PRESENT) == [(None, None)]
        assert [(alarm.asset, alarm.signal) for alarm in site.alarms("kind = 'deviation'")] == [("P1", "temp")]

        for asset in ("P2", "P3"):
            site.store(FLEET[asset][day(33) :], asset)
        site.run()
        peers, weights = zip(*site.sql(PRESENT), strict=True)
        assert peers == ("P2", "P3")
        assert sum(weights) == pytest.approx(1, abs=1e-3)
        assert not site.alarms("kind = 'deviation'")
        assert_same(site.results(), on_time, ["indicators"])
