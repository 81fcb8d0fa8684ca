"""The default PDI of the signals in one operating mode: 1 at the edge of what is usual."""

from dataclasses import dataclass, replace

import numpy as np

from .. import robust
from ..arrays import Bools, Floats
from ..stored import storable
from ..windows import Pace, relax, smooth
from .base import Evidence
from .tracks import CONTRAST, JITTER, KINDS, OWN, Tracks
from .usual import WAYS, Reference, Usual, trailing_levels

SLOW_QUANTILE, SLOW_FACTORS = 0.99, np.array([[0.75], [0.9], [1.5]])
"""A track's width is its kind's factor times this quantile of its held-out slow means, widened by the floor."""
FLOOR, CONTRAST_FLOOR = 1.2, 0.45
"""In spreads of single residuals. A smaller shift may be certain, but is not worth a visit."""
FEW_WINDOWS, MOST_DOUBT = 30, 10.0
"""A baseline with fewer independent slow windows than this has not shown how far a healthy signal wanders: its widths
grow in proportion, up to that factor."""
FAST_QUANTILE, FAST_FACTOR, FAST_WIDTHS = 0.999, 1.6, 2.8
"""A fast mean alarms beyond the factor times this quantile of its held-out values, and beyond so many widths."""
UNSTATED_LOW = 1.8
"""Wear heats and shakes: unless a direction is stated, a fall must be this many times as large as a rise."""
SQUASH, SATURATED = 0.65, 1 - 1e-6
"""The slow mean is taken of tanh(departure / SQUASH widths), and mapped back. A steady departure comes out as it is,
while a burst of any size counts for little more than the threshold."""
MOST_WEIGHT = 4.0
"""Rows count by the inverse of their variance, up to this factor either way."""
STRETCH = 0.5
"""The least running time, in slow windows, that makes one entry of what is usual."""


@storable("gauge_state")
@dataclass(frozen=True)
class GaugeState:
    block: int
    previous: Floats
    """(s,) The last residual."""
    fast: Floats
    """(4, s) The fast means of the tracks and of the fleet's departure."""
    slow: Floats
    """(2, 3, s) The slow means of the tracks' departures: squashed, and plain."""
    usual: Usual


@storable("gauge")
@dataclass(frozen=True)
class Gauge:
    pace: Pace
    spread: Floats
    tracks: Tracks
    reference: Reference
    fast_width: Floats
    """(2, 3, s)"""
    leniency: Floats
    """(2, 3, s) What widths are multiplied by on the way up and down."""
    heeded: Bools
    """(2, 3, s) Whether that way is a fault at all."""

    @classmethod
    def fit(cls, evidence: Evidence, pace: Pace, directions: tuple[str | None, ...]) -> "Gauge":
        residual = evidence.residual
        spread = np.nan_to_num(np.fmax(robust.spread(residual), robust.median(evidence.spread)), nan=1.0)
        tracks = Tracks.fit(residual, pace)
        values, _ = tracks.of(np.full(len(spread), np.nan), residual)
        floor = np.stack([spread, np.fmax(robust.spread(values[:, CONTRAST]), CONTRAST_FLOOR * spread), spread]) * FLOOR
        reference, fast_width = _calibrate(values, _weights(spread, evidence), floor, pace)
        leniency, heeded = np.ones(fast_width.shape), np.ones(fast_width.shape, dtype=bool)
        leniency[1] = [UNSTATED_LOW if direction is None else 1.0 for direction in directions]
        heeded[:] = np.array([[[direction != other for direction in directions]] for other in ("low", "high")])
        heeded[:, JITTER] = [[True], [False]]
        return cls(pace, spread, tracks, reference, fast_width, leniency, heeded)

    def start(self) -> GaugeState:
        count = len(self.spread)
        fast, slow = np.zeros((len(KINDS) + 1, count)), np.zeros((2, len(KINDS), count))
        return GaugeState(0, np.full(count, np.nan), fast, slow, Usual.start(self.reference))

    def forget(self, state: GaugeState, signals: Bools) -> GaugeState:
        touched = self.tracks.touched(signals)
        return GaugeState(
            state.block,
            np.where(signals, np.nan, state.previous),
            state.fast * ~np.vstack([touched, signals]),
            state.slow * ~touched,
            state.usual.repaired(touched, self.reference),
        )

    def exclude(self, state: GaugeState, signals: Bools) -> GaugeState:
        return replace(state, usual=state.usual.spoil(self.tracks.touched(signals)))

    def read(self, state: GaugeState, evidence: Evidence, shared: Floats) -> tuple[Floats, GaugeState]:
        """The PDI (n, s) of rows within one block. `shared` is the departure that the fleet has in common."""
        pace, usual, block = self.pace, state.usual, int(evidence.ts[0]) // self.pace.block
        if block != state.block:
            usual = usual.close_block(STRETCH * pace.slow, self.reference)
        residual = evidence.residual
        missing = 0 * residual[:, None]
        values, previous = self.tracks.of(state.previous, residual)
        # A contrast whose sibling is missing fades to its level, rather than holding an alarm that nothing renews.
        filled = np.concatenate([np.where(np.isnan(values), usual.level, values), shared[:, None]], axis=1)
        fast = smooth(state.fast, filled + missing, pace.fast)
        departure = fast[:, :-1] - usual.level
        own = departure[:, OWN]
        own -= _explained(own, fast[:, -1])
        weights = np.nan_to_num(_weights(self.spread, evidence) + missing)
        learned = usual.observe(departure + usual.level + 0 * values, weights)
        # While a repaired part is young, a return towards the level that the baseline calls healthy is no fault.
        own -= _explained(own, -evidence.offset * usual.young[OWN])

        width = usual.width * self.leniency
        squashed = np.tanh(departure / (SQUASH * _by_way(departure, width)))
        slow = relax(state.slow, np.stack([squashed, departure], axis=1), _kept(weights, pace)[:, None])
        lasting = SQUASH * np.arctanh(np.clip(slow[:, 0], -SATURATED, SATURATED))
        sudden = departure / _by_way(departure, np.maximum(self.fast_width * self.leniency, FAST_WIDTHS * width))

        reach = np.stack([lasting, sudden], axis=1)
        # A repaired part that runs cooler or quieter than at first is settling in, unless a fall is a stated fault.
        heeded = self.heeded & ~(usual.young & (self.leniency > 1))
        reach = np.abs(reach) * _by_way(reach, heeded)
        reach[:, :, CONTRAST] *= self.tracks.blame(np.stack([slow[:, 1], departure], axis=1))
        return reach.max(axis=(1, 2)) + missing[:, 0], GaugeState(block, previous, fast[-1], slow[-1], learned)


def _by_way(departure: Floats, up_and_down: Floats | Bools) -> Floats:
    return np.where(departure > 0, up_and_down[0], up_and_down[1])


def _explained(departure: Floats, cause: Floats) -> Floats:
    """A harmless cause can explain a departure away, but never make one."""
    return np.clip(cause, np.minimum(departure, 0), np.maximum(departure, 0))


def _weights(spread: Floats, evidence: Evidence) -> Floats:
    """(n, 1, s)"""
    return np.clip((spread / evidence.spread) ** 2, 1 / MOST_WEIGHT, MOST_WEIGHT)[:, None]


def _kept(weights: Floats, pace: Pace) -> Floats:
    return np.exp(weights * (-2 / pace.slow))


def _calibrate(values: Floats, weights: Floats, floor: Floats, pace: Pace) -> tuple[Reference, Floats]:
    """The reference and the fast width, from held-out tracks (n, 3, s)."""
    stretch = np.arange(len(values)) // pace.slow
    means = np.stack([robust.mean(part) for part in np.split(values, np.arange(pace.slow, len(values), pace.slow))])
    levels = trailing_levels(means)
    departure = values - levels[stretch]
    zeros, missing = np.zeros(floor.shape), 0 * departure
    fast = smooth(zeros, departure, pace.fast)
    slow = relax(zeros, fast, _kept(np.nan_to_num(weights + missing), pace))
    sampled = slice(None, None, max(pace.fast // 3, 1))

    def extremes(means: Floats, share: float) -> Floats:
        return np.fmax(WAYS * robust.quantiles((means + missing)[sampled], [share, 1 - share]), 0.0)

    width = np.hypot(SLOW_FACTORS * _doubt(means - levels, departure) * extremes(slow, SLOW_QUANTILE), floor)
    bounds = WAYS * np.maximum(width, np.stack([levels.max(axis=0), -levels.min(axis=0)]))
    return Reference(floor, width, bounds), FAST_FACTOR * extremes(fast, FAST_QUANTILE)


def _doubt(means: Floats, departure: Floats) -> Floats:
    """The less the slow windows' means change from one to the next, the fewer of them are independent.

    That matters as far as the signal's variance is slow: noise shows its size even in a short baseline.
    """
    change, wander, variance = (robust.mean(part**2) for part in (np.diff(means, axis=0), means, departure))
    unlikeness = np.fmin(change / np.where(wander > 0, 2 * wander, np.nan), 1.0)
    independent = np.isfinite(means).sum(axis=0) * unlikeness / (2 - unlikeness)
    doubt = np.minimum(np.hypot(1, FEW_WINDOWS / np.maximum(independent, 1.0)), MOST_DOUBT)
    return 1 + (doubt - 1) * np.fmin(wander / np.where(variance > 0, variance, np.nan), 1.0)
