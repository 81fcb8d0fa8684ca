"""What every preset must do, in its own form and in the published one."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks import simulated
from rotorwatch.analytics.arrays import DAY, HOUR
from rotorwatch.analytics.detection.peer_thresholds import PeerThresholds
from rotorwatch.analytics.detection.validation_minimum import ValidationMinimum
from rotorwatch.analytics.health.kelm import Kelm
from rotorwatch.analytics.health.mixture import Mixture
from rotorwatch.analytics.health.mset import Mset
from rotorwatch.analytics.indicators.similarity import Similarity
from rotorwatch.analytics.monitor import PRESETS, Repair
from tests.analytics.machines import LAYOUT, asset, learn, raised, watch

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
RECIPES = PRESETS | {
    "published francis": replace(PRESETS["francis"], model=Mixture(likelihood="joint")),
    "published fan": replace(
        PRESETS["fan"],
        model=Mset(update="quality-index"),
        indicator=Similarity(form="published"),
        detector=ValidationMinimum(),
    ),
    "published wind-fleet": replace(
        PRESETS["wind-fleet"],
        model=Kelm(tuning="none", inputs=3, siblings=True),
        detector=PeerThresholds(bound="published", alike=0),
    ),
}


def fleet_of(name, fault=0.0):
    """The first machine's signal b moves by `fault` from day 50 on."""
    fleet = {f"M{seed}": asset(64, seed, weather=9) for seed in range(2 if RECIPES[name].compares_peers else 1)}
    fleet["M0"].signals[50 * 24 :, 1] += fault
    return fleet


@cache
def fitted(name):
    return learn(RECIPES[name], fleet_of(name))


def table(steps):
    columns = [[scores.expected, *(c for s in scores.series for c in (s.value, s.threshold))] for scores in steps]
    return np.vstack([np.column_stack(part) for part in columns])


@pytest.mark.parametrize("name", PRESETS)
def test_a_healthy_machine_raises_nothing(name):
    assert not any(raised(steps) for steps in watch(fitted(name), fleet_of(name)).values())


@pytest.mark.parametrize("name", PRESETS)
def test_a_sudden_lasting_jump_is_not_cleaned_away(name):
    [scores] = watch(fitted(name), fleet_of(name, fault=12))["M0"]
    [(signal, day)] = raised([scores])
    assert signal == "b"
    assert 50 <= day < 51
    assert "clear" not in [transition.change for transition in scores.transitions]
    shares = {series.signal: series.value[-1] for series in scores.series if series.name == "share"}
    assert sum(shares.values()) == pytest.approx(1)
    assert shares["b"] > 0.5


@pytest.mark.parametrize("name", PRESETS)
def test_a_missing_signal_leaves_the_others_watched(name):
    fleet = fleet_of(name, fault=12)
    fleet["M0"].signals[45 * 24 :, 0] = np.nan
    assert [signal for signal, _ in raised(watch(fitted(name), fleet)["M0"])] == ["b"]


@pytest.mark.parametrize("name", RECIPES)
def test_any_split_into_steps_gives_the_same(name):
    fleet, repairs = fleet_of(name, fault=12), [Repair(57 * DAY + HOUR, (1,))]
    fleet["M0"].signals[np.random.default_rng(0).random((64 * 24, 3)) < 0.02] = np.nan
    cuts = np.sort([44 * DAY, 44 * DAY + HOUR, *np.random.default_rng(1).integers(0, 64 * DAY, 15)])
    whole, pieces = watch(fitted(name), fleet, (), repairs), watch(fitted(name), fleet, cuts, repairs)
    for machine in fleet:
        np.testing.assert_allclose(table(pieces[machine]), table(whole[machine]), atol=1e-6)
        assert raised(pieces[machine]) == raised(whole[machine])
        assert [change for scores in pieces[machine] for change in scores.peers] == whole[machine][0].peers


@pytest.mark.parametrize("name", RECIPES)
def test_no_result_sees_the_future(name):
    healthy, faulty = (table(watch(fitted(name), fleet_of(name, fault))["M0"]) for fault in (0, 12))
    np.testing.assert_allclose(faulty[: 50 * 24], healthy[: 50 * 24], atol=1e-9)


@pytest.mark.parametrize("name", [name for name in PRESETS if name not in ("default", "fan")])
@pytest.mark.parametrize(("direction", "alarms"), [("high", 0), ("low", 1), ("both", 1)])
def test_a_fall_is_a_fault_only_where_the_signal_says_so(name, direction, alarms):
    recipe = replace(RECIPES[name], model=Mixture(5))
    monitors = learn(recipe, fleet_of(name), replace(LAYOUT, directions=(direction,) * 3))
    assert len(raised(watch(monitors, fleet_of(name, fault=-12))["M0"])) == alarms


@pytest.mark.parametrize("kind", simulated.PRESET_OF)
def test_the_simulated_plants_faults_are_found_and_nothing_else(kind):
    plant = simulated.plant(small=True)
    fleet, end = simulated.assets(plant, kind), plant.baseline_end
    found = simulated.replay(simulated.learn(PRESETS[simulated.PRESET_OF[kind]], fleet, end), fleet, end)
    for machine in (machine for machine in plant.machines if machine.kind == kind):
        onsets = {signal: fault.onset for fault in machine.faults if not fault.stuck for signal in fault.signals}
        alarms = raised([found[machine.name]])
        assert {signal for signal, _ in alarms} == set(onsets)
        assert all(day > onsets[signal] for signal, day in alarms)


@pytest.mark.parametrize("make", [lambda: Mset(update="novel"), lambda: Mixture(0), lambda: Similarity(form="paper")])
def test_a_bad_setting_is_refused_with_the_remedy(make):
    with pytest.raises(ValueError, match=r"choose from|give a number above"):
        make()


def test_the_similarity_index_blames_a_signal_also_on_rows_that_lack_it():
    fleet = fleet_of("fan", fault=12)
    fleet["M0"].signals[50 * 24 :: 2, 1] = np.nan
    [scores] = watch(fitted("fan"), fleet)["M0"]
    [share] = [series.value[53 * 24 :] for series in scores.series if (series.name, series.signal) == ("share", "b")]
    assert np.mean(share > 0.5) > 0.9
