from datetime import timedelta

import numpy as np
import pytest

from rotorwatch.analytics.arrays import HOUR
from rotorwatch.analytics.detection.alarms import Latches
from rotorwatch.analytics.detection.held_out import HeldOut
from rotorwatch.analytics.windows import Pace

RULE = HeldOut(on_delay=timedelta(hours=2), off_delay=timedelta(hours=3))


@pytest.mark.parametrize(
    ("reach", "expected"),
    [
        ([0, 1.5, 0, 1.5, 0], []),
        ([0, 0.5, 1.5, np.nan, 1.5], [(4, "raise")]),
        ([1.5, 1.5, 0.9, 0.9, 0.9, 0, 0, 0.9, 0, 0, 0], [(1, "raise"), (10, "clear")]),
        ([3, 3, 1.5, 3, 3, 3], [(1, "raise"), (1, "escalate")]),
        ([1.5, 1.5, 0, 0, 0, 1.5, 3, 3], [(1, "raise"), (4, "clear"), (6, "raise"), (7, "escalate")]),
    ],
    ids=["on-delay", "unscored rows", "hysteresis", "one escalation", "again"],
)
def test_changes(reach, expected):
    changes, _ = Latches.start(1).advance(HOUR * np.arange(len(reach)), np.c_[reach], RULE, Pace(HOUR, 3, 24))
    assert [(change.row, change.change) for change in changes] == expected


def test_an_alarm_is_dated_from_the_start_of_the_unbroken_departure():
    reach = np.c_[[0.6, 0, 0.5, 0.8, 1.5, 1.5]]
    (change,), _ = Latches.start(1).advance(HOUR * np.arange(6), reach, RULE, Pace(HOUR, 3, 24))
    assert change.since == 2 * HOUR


@pytest.mark.parametrize("setting", [{"sigmas": 0}, {"release": 1.5}, {"escalate": 1}, {"off_delay": timedelta(-1)}])
def test_a_bad_setting_is_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        HeldOut(**setting)
