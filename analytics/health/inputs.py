"""Choosing a regression's inputs by the maximal information coefficient."""

from functools import cache, partial

import numpy as np

from ..arrays import Floats, Ints
from ..mic import mic
from .landmarks import evenly

ROWS = 500
CHANCE_TRIALS = 10
quick_mic = partial(mic, rows=ROWS, clumps=3)


def strongest(candidates: Floats, target: Floats, count: int) -> Ints:
    """The `count` columns most related to the target, in their own order."""
    scores = np.array([quick_mic(column, target) for column in candidates.T])
    return np.sort(np.argsort(-scores, kind="stable")[:count])


def related(candidates: Floats, targets: Floats) -> Ints:
    """The columns that tell more than chance about some target, or about what the other columns leave unexplained.

    The second look saves a weak cause, such as the air temperature, whose effect the load would drown.
    """
    sample = evenly(len(candidates), ROWS)
    candidates, targets = candidates[sample], targets[sample]
    kept = np.zeros(candidates.shape[1], dtype=bool)
    for _ in range(2):
        design = np.column_stack([np.ones(len(sample)), candidates[:, kept]])
        unexplained = targets - design @ np.linalg.lstsq(design, targets)[0]
        for index in np.flatnonzero(~kept):
            kept[index] = any(quick_mic(candidates[:, index], part) > _chance(len(sample)) for part in unexplained.T)
    return np.flatnonzero(kept)


@cache
def _chance(rows: int) -> float:
    """The highest score of a few pairs of unrelated series."""
    return max(quick_mic(*pair) for pair in np.random.default_rng(0).random((CHANCE_TRIALS, 2, rows)))
