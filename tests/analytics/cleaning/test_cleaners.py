import numpy as np
import pytest
from sklearn.cluster import DBSCAN

from rotorwatch.analytics.cleaning.dbscan import Dbscan, noise
from rotorwatch.analytics.cleaning.lof import Lof
from rotorwatch.analytics.cleaning.registry import CLEANERS
from rotorwatch.analytics.cleaning.sigma import ThreeSigma
from tests.analytics.machines import healthy

every_cleaner = pytest.mark.parametrize(
    "cleaner", [kind() for name, kind in CLEANERS.items() if name != "none"], ids=repr
)


@every_cleaner
def test_spikes_go_and_healthy_rows_stay_in_any_unit(cleaner):
    conditions, signals = healthy(3000)
    spikes = np.arange(3000) % 300 == 7
    signals[spikes, 1] += np.linspace(60, 120, 10)
    flagged = cleaner.outliers(conditions, signals)
    assert flagged[spikes].all()
    assert flagged[~spikes].mean() < 0.01
    np.testing.assert_array_equal(cleaner.outliers(conditions * [1e3, 1e-3], signals + 273), flagged)


@every_cleaner
def test_gaps_dead_sensors_and_constant_columns_hide_no_spike(cleaner):
    conditions, signals = healthy(2000, signals=4)
    signals[:, 0], signals[:, 1], signals[:900, 2], signals[5], conditions[6] = np.nan, 7.0, np.nan, np.nan, np.nan
    signals[[100, 1500], 3] += 100
    flagged = cleaner.outliers(conditions, signals)
    assert flagged[[100, 1500]].all()
    assert flagged.mean() < 0.01


@every_cleaner
@pytest.mark.parametrize("rows", [0, 1, 500])
def test_no_conditions_and_identical_rows_are_left_alone(cleaner, rows):
    assert cleaner.outliers(np.empty((rows, 0)), np.ones((rows, 2))).tolist() == [False] * rows


@pytest.mark.parametrize(("cleaner", "sees"), [(Dbscan(), True), (Lof(), True), (ThreeSigma(), False)])
def test_a_usual_value_under_the_wrong_conditions(cleaner, sees):
    conditions, signals = healthy(3000, signals=1)
    idle = conditions[:, 1].argmin()
    signals[idle] = np.quantile(signals, 0.9)
    assert cleaner.outliers(conditions, signals)[idle] == sees


@pytest.mark.parametrize("cleaner", [Dbscan(), Lof()])
def test_a_fill_value_hides_no_other_outlier(cleaner):
    conditions, signals = healthy(2000)
    signals[5, 0], signals[900, 1] = 1e30, 200
    flagged = cleaner.outliers(conditions, signals)
    assert flagged[[5, 900]].all()
    assert flagged.mean() < 0.01


@pytest.mark.parametrize("seed", range(12))
def test_noise_labels_equal_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    points = rng.standard_t(3, size=(2500, 1 + seed % 4))
    if seed % 3 == 0:
        points = (2 * points).round() / 2  # Many distances equal the radius exactly.
    radius, count = rng.choice([0.25, 0.5, 1.0]), int(rng.integers(1, 40))
    np.testing.assert_array_equal(
        noise(points, radius, count), DBSCAN(radius, min_samples=count).fit_predict(points) < 0
    )


def test_a_given_radius_and_count_are_used():
    conditions, signals = healthy(1000)
    assert Dbscan(radius=0.05).outliers(conditions, signals).all()
    assert Dbscan(radius=3, count=1001).outliers(conditions, signals).all()
    with pytest.raises(ValueError, match="radius is 0"):
        Dbscan(radius=0)
