import numpy as np
import pytest

from rotorwatch.analytics.mic import mic

X = np.linspace(0, 1, 1000)


@pytest.mark.parametrize("y", [X, (X - 0.5) ** 2, np.sin(10 * np.pi * X) + X], ids=["line", "parabola", "wave"])
def test_a_noiseless_function_scores_one(y):
    assert mic(X, y) == pytest.approx(1)


def test_the_noisy_example_of_minepys_manual():
    y = np.sin(10 * np.pi * X) + X + np.random.RandomState(0).uniform(-1, 1, len(X))
    assert mic(X, y) == mic(y, X) == pytest.approx(0.505716693417, abs=1e-11)


def test_independent_series_score_low():
    assert 0.1 < mic(*np.random.default_rng(0).normal(size=(2, 5000))) < 0.17


def test_gaps_are_dropped_and_nothing_to_go_by_scores_zero():
    assert mic(X, np.where(np.arange(1000) % 2, X, np.nan)) == pytest.approx(1)
    assert mic(X, np.ones(1000)) == mic(X, np.full(1000, np.nan)) == 0
