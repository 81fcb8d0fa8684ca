"""What every registered health model must do."""

import json
from functools import cache

import numpy as np
import pytest

from rotorwatch.analytics.errors import CannotLearn
from rotorwatch.analytics.health.base import Refittable
from rotorwatch.analytics.health.registry import HEALTH_MODELS
from rotorwatch.analytics.stored import dump, load
from tests.analytics.machines import healthy, response

pytestmark = [pytest.mark.parametrize("name", HEALTH_MODELS), pytest.mark.filterwarnings("error::RuntimeWarning")]
ROWS = 1200
CONDITIONS, SIGNALS = healthy(300, seed=1)


@cache
def fitted(name):
    return HEALTH_MODELS[name]().fit(*healthy(ROWS))


def answers(fit, conditions=CONDITIONS, signals=SIGNALS):
    return np.column_stack([part for part in vars(fit.estimate(conditions, signals)).values() if part is not None])


def error(fit, conditions=CONDITIONS, signals=SIGNALS):
    """Per signal, from the noiseless truth. The signals' own standard deviations are above 5."""
    return np.sqrt(np.mean((fit.estimate(conditions, signals).expected - response(CONDITIONS, 3)) ** 2, axis=0))


def test_it_learns_and_says_whether_it_has_a_density(name):
    estimate = fitted(name).estimate(CONDITIONS, SIGNALS)
    assert error(fitted(name)).max() < 1
    assert (estimate.surprise is not None) == getattr(HEALTH_MODELS[name], "has_density", False)


def test_a_fault_shows_on_its_own_signal(name):
    faulty = SIGNALS + np.array([0, 10, 0])
    shift = np.abs(np.mean(faulty - fitted(name).estimate(CONDITIONS, faulty).expected, axis=0))
    assert shift[1] > max(3, *shift[[0, 2]])


def test_the_same_seed_gives_the_same_model(name):
    np.testing.assert_array_equal(answers(HEALTH_MODELS[name]().fit(*healthy(ROWS))), answers(fitted(name)))


def test_the_answers_survive_storage(name):
    structure, arrays = dump((HEALTH_MODELS[name](), fitted(name)))
    settings, fit = load(json.loads(json.dumps(structure, allow_nan=False)), arrays)
    assert settings == HEALTH_MODELS[name]()
    np.testing.assert_allclose(answers(fit), answers(fitted(name)), atol=1e-7)


def test_a_row_is_judged_without_the_others(name):
    for rows in (slice(0), slice(1), slice(100, 150)):
        part = answers(fitted(name), CONDITIONS[rows], SIGNALS[rows])
        np.testing.assert_allclose(part, answers(fitted(name))[rows], atol=1e-6)


def test_a_missing_signal_leaves_the_others_standing(name):
    signals = SIGNALS.copy()
    signals[::2, 0] = np.nan
    assert error(fitted(name), signals=signals)[1:].max() < 1


def test_gaps_a_dead_sensor_and_constant_columns_are_learned_around(name):
    def awkward(conditions, signals):
        constant = np.full((len(signals), 1), 0.1)
        return np.hstack([conditions, constant]), np.hstack([signals, constant, constant * np.nan])

    conditions, signals = awkward(*healthy(ROWS))
    signals[::7, 0], signals[::11, 1], conditions[::50, 0] = np.nan, np.nan, np.nan
    expected = HEALTH_MODELS[name]().fit(conditions, signals).estimate(*awkward(CONDITIONS, SIGNALS)).expected
    assert np.std(expected[:, :3] - response(CONDITIONS, 3)) < 1
    np.testing.assert_allclose(expected[:, 3], 0.1, atol=1e-6)
    assert np.isnan(expected[:, 4]).all()


def test_it_needs_no_conditions(name):
    conditions, signals = healthy(200)
    expected = HEALTH_MODELS[name]().fit(conditions[:, :0], signals).estimate(CONDITIONS[:, :0], SIGNALS).expected
    np.testing.assert_allclose(expected.mean(axis=0), SIGNALS.mean(axis=0), atol=2)


def test_a_baseline_without_values_is_refused(name):
    with pytest.raises(CannotLearn):
        HEALTH_MODELS[name]().fit(CONDITIONS, SIGNALS * np.nan)


def test_a_refit_learns_the_new_rows(name):
    conditions, signals = healthy(ROWS, seed=2)
    learn = fitted(name).refit if isinstance(fitted(name), Refittable) else HEALTH_MODELS[name]().fit
    expected = learn(conditions, signals + 4).estimate(CONDITIONS, SIGNALS + 4).expected
    assert np.mean(expected - SIGNALS) == pytest.approx(4, abs=0.3)
