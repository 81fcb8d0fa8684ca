"""A small simulated machine for the tests of the papers' methods."""

import numpy as np


def response(conditions, signals):
    head, power = conditions[:, :1], conditions[:, 1:]
    column = np.arange(signals)
    return 40 + 5 * column + (0.2 + 0.03 * column) * power + 0.2 * (head - 120) + 3 * np.sin(power / 12 + column)


def healthy(rows, signals=3, seed=0):
    """Head and power, and signals that follow them with noise of 0.5."""
    rng = np.random.default_rng(seed)
    conditions = np.column_stack([rng.uniform(110, 130, rows), rng.uniform(20, 100, rows)])
    return conditions, response(conditions, signals) + rng.normal(0, 0.5, (rows, signals))
