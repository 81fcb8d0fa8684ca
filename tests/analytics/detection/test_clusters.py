import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score, davies_bouldin_score

from rotorwatch.analytics.detection.clusters import cluster, davies_bouldin


@pytest.mark.parametrize("groups", [2, 3, 4])
def test_the_groups_of_a_fleet_are_found(groups):
    truth = np.arange(20) % groups
    points = 10 * np.eye(4)[truth] + np.random.default_rng(0).normal(size=(20, 4))
    assert adjusted_rand_score(truth, cluster(points)) == 1


def test_the_index_equals_scikit_learns():
    points, labels = np.random.default_rng(0).normal(size=(20, 3)), np.arange(20) % 3
    assert davies_bouldin(points, labels) == pytest.approx(davies_bouldin_score(points, labels))


@pytest.mark.parametrize("machines", [1, 5])
def test_identical_machines_stay_together(machines):
    assert not cluster(np.ones((machines, 3))).any()
