"""The default indicator: how far each signal has left its expected value, in held-out standard deviations."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from .. import robust
from ..arrays import Bools, Floats
from ..stored import storable
from ..windows import smooth
from .base import Channel, Evidence, Past, Peers, Reading
from .entropy import entropy_weights, fuse


@storable("departure_fit")
@dataclass(frozen=True)
class DepartureFit:
    rows: int
    unit: Floats
    weights: Floats

    @property
    def channels(self) -> tuple[Channel, ...]:
        per_signal = (Channel("pdi", signal, alarms=True, standard=True) for signal in range(len(self.weights)))
        return (*per_signal, Channel("idi", None))

    @property
    def metrics(self) -> dict[str, Any]:
        return {"weights": self.weights}

    def start(self) -> Floats:
        return np.zeros(len(self.weights))

    def read(self, state: Floats, evidence: Evidence, peers: Peers) -> tuple[Reading, Floats]:
        departure = evidence.residual / evidence.spread
        means = smooth(state, departure, self.rows)
        pdi = np.where(np.isnan(departure), np.nan, np.abs(means) / self.unit)
        idi, shares = fuse(pdi, self.weights)
        return Reading(np.column_stack([pdi, idi]), shares), means[-1]

    def forget(self, state: Floats, signals: Bools) -> Floats:
        return np.where(signals, 0.0, state)


@storable("departure")
@dataclass(frozen=True)
class Departure:
    needs_density: ClassVar[bool] = False
    compares_peers: ClassVar[bool] = True

    def fit(self, past: Past) -> DepartureFit:
        ones = np.ones(len(past.components))
        fit = DepartureFit(past.pace.slow, ones, ones)
        pdi = fit.read(fit.start(), past.evidence, past.peers)[0].values[:, :-1]
        return replace(fit, unit=np.fmax(robust.spread(pdi), 0.1), weights=entropy_weights(pdi))
