"""The multivariate state estimation technique: each row as a blend of remembered healthy states."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..errors import CannotLearn
from ..scaling import Scaler
from ..settings import require_above
from ..stored import storable
from .base import Estimate
from .landmarks import landmarks
from .memory import Memory
from .parts import FEWEST_ROWS, Baseline

COMPLETE_SHARE = 0.2
"""A signal is left out if, with it, fewer than this share of the rows would be complete."""
EDGE = 0.001
"""The memory holds the rows at this quantile from each end of every column: the very extremes may be glitches."""
DECIMALS = 6
"""States that agree to this many decimals of a standard deviation are the same state."""


@storable("mset")
@dataclass(frozen=True)
class Mset:
    """A state is a row of conditions and signals, so each signal is also judged against the other signals."""

    states: int = 200

    def __post_init__(self) -> None:
        require_above(self, 2, "states")

    def fit(self, conditions: Floats, signals: Floats, seed: int = 0) -> "MsetFit":
        baseline = Baseline.of(conditions, signals)
        columns = _columns(baseline)
        points = baseline.values[:, columns]
        points = points[np.isfinite(points).all(axis=1)].round(DECIMALS)
        states = points[_informative(points, self.states, np.random.default_rng(seed))]
        if len(states) < 2:
            raise CannotLearn("every healthy row is the same: check the sensors, or choose another baseline")
        return MsetFit(baseline.scaler, columns, len(baseline.conditions), states)


def _columns(baseline: Baseline) -> Ints:
    """The conditions that vary, then the signals that are known together often enough."""
    known = np.isfinite(baseline.values)
    complete, kept = known[:, baseline.conditions].all(axis=1), []
    counts = {column: (complete & known[:, column]).sum() for column in baseline.first + baseline.signals}
    for column in sorted(counts, key=lambda column: -counts[column]):
        if (complete & known[:, column]).sum() >= max(FEWEST_ROWS, COMPLETE_SHARE * max(counts.values())):
            complete &= known[:, column]
            kept.append(column)
    return np.concatenate([baseline.conditions, np.sort(kept)])


def _informative(points: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Distinct rows in time order: the edges, since MSET cannot extrapolate, and one from each region within."""
    rank = int(EDGE * len(points))
    edges = np.unique(np.argpartition(points, [rank, -1 - rank], axis=0)[[rank, -1 - rank]])[: count // 2]
    chosen = np.union1d(edges, landmarks(points, count - len(edges), rng))
    return chosen[np.sort(np.unique(points[chosen], axis=0, return_index=True)[1])]


@storable("mset_fit")
@dataclass(frozen=True)
class MsetFit:
    scaler: Scaler
    columns: Ints
    """Which of the conditions followed by the signals make up a state."""
    conditions: int
    """How many of those are conditions."""
    states: Floats
    """Scaled, the oldest first."""

    def estimate(self, conditions: Floats, signals: Floats) -> Estimate:
        estimates = Memory(self.states).estimate(self.points(conditions, signals))
        return Estimate(self.expected(estimates, signals.shape[1]))

    def points(self, conditions: Floats, signals: Floats) -> Floats:
        """Rows in the form of states."""
        return self.scaler.scale(np.hstack([conditions, signals]))[:, self.columns]

    def expected(self, estimates: Floats, signals: int) -> Floats:
        """Estimated states as signals in their own units."""
        values = np.full((len(estimates), len(self.scaler.centre)), np.nan)
        values[:, self.columns] = estimates
        return self.scaler.unscale(values)[:, -signals:]
