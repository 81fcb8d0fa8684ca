import numpy as np
import pytest

from rotorwatch.analytics.optimizers.amgwo import AMGWO
from rotorwatch.analytics.optimizers.gwo import GWO
from rotorwatch.analytics.optimizers.registry import OPTIMIZERS

every_optimizer = pytest.mark.parametrize("optimizer", OPTIMIZERS.values(), ids=OPTIMIZERS)
RANKS = np.arange(1, 31)
WELLS = np.array([[4.0] * 4, [1.0] * 4, [8.0] * 4, [6.0] * 4, [3.0, 7.0, 3.0, 7.0]])
WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4])


def noisy_quartic():
    noise = np.random.default_rng(0)
    return lambda x: RANKS @ x**4 + noise.random()


def rastrigin(x):
    return (x**2 - 10 * np.cos(2 * np.pi * x) + 10).sum()


def griewank(x):
    return x @ x / 4000 - np.cos(x / np.sqrt(RANKS)).prod() + 1


def shekel(x):
    return -(1 / (((x - WELLS) ** 2).sum(axis=1) + WIDTHS)).sum()


def bowl(x):
    return (x[0] - 3.3) ** 2 + 10 * (x[1] + 1.7) ** 2


@pytest.mark.parametrize("optimizer", [GWO, AMGWO])
@pytest.mark.parametrize(
    ("make", "low", "high", "dimensions", "good"),
    [
        (noisy_quartic, -1.28, 1.28, 30, 0.02),
        (lambda: rastrigin, -5.12, 5.12, 30, 40),
        (lambda: griewank, -600, 600, 30, 0.05),
        (lambda: shekel, 0, 10, 4, -10),
    ],
    ids=["F7", "F9", "F11", "F21"],
)
def test_wolves_solve_the_four_functions_of_the_paper(optimizer, make, low, high, dimensions, good):
    bounds = [low] * dimensions, [high] * dimensions
    found = [optimizer(members=50, rounds=200).minimise(make(), *bounds, seed).cost for seed in range(5)]
    assert min(found) < good  # a single start can settle in one of F21's shallower wells


@every_optimizer
@pytest.mark.parametrize("offset", [5.0, 0.0, -5.0])
def test_finds_a_minimum_away_from_the_origin_whatever_the_sign_of_the_cost(optimizer, offset):
    best = optimizer().minimise(lambda x: bowl(x) + offset, [-10, -10], [10, 10])
    assert best.position == pytest.approx([3.3, -1.7], abs=0.1)
    assert best.cost == bowl(best.position) + offset == best.history[-1]
    assert len(best.history) == 51
    assert (np.diff(best.history) <= 0).all()


@every_optimizer
def test_stays_in_bounds_and_avoids_undefined_costs(optimizer):
    asked = []

    def cost(x):
        asked.append(x.copy())
        return np.nan if x[1] > 0.1 else bowl(x)

    best = optimizer(members=10, rounds=30).minimise(cost, [0, -1], [2, 1])
    assert (np.array(asked) >= [0, -1]).all()
    assert (np.array(asked) <= [2, 1]).all()
    assert best.position == pytest.approx([2, -1], abs=0.1)


@every_optimizer
def test_the_seed_decides_the_search(optimizer):
    first, again, other = (optimizer(5, 5).minimise(bowl, [-9, -9], [9, 9], seed).cost for seed in (1, 1, 2))
    assert first == again != other


def test_bad_settings_name_the_remedy():
    with pytest.raises(ValueError, match="members is 2: use at least 3"):
        GWO(members=2)
    with pytest.raises(ValueError, match="low <= high"):
        GWO().minimise(bowl, [1, 1], [0, 2])
