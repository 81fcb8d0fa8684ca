"""Dynamic clustering: an asset's peers are the machines that have shared its cluster in every recent window."""

from dataclasses import dataclass, replace

import numpy as np

from .. import robust
from ..arrays import Bools, Floats, Ints
from ..stored import storable
from .clusters import cluster

WINDOW = 7
"""Blocks of data time, a week where a block is a day. It slides by one block."""
FRESH = 2
"""A peer must have run beside the asset within this many blocks."""


@storable("peer_choice")
@dataclass(frozen=True)
class PeerChoice:
    """It sees the conditions alone: judged by its signals, a failing machine would leave the peers that expose it."""

    names: tuple[str, ...]
    totals: Floats
    """(p, WINDOW, c) Sums of each machine's conditions less the asset's, by block, the open one last."""
    counts: Floats
    """(p, WINDOW) The rows in those sums."""
    barred: Ints
    """(p,) Windows to go until a machine's last time in another cluster is forgotten."""
    chosen: Bools

    @classmethod
    def start(cls, names: tuple[str, ...], conditions: int) -> "PeerChoice":
        size = len(names)
        totals, counts = np.zeros((size, WINDOW, conditions)), np.zeros((size, WINDOW))
        return cls(names, totals, counts, np.zeros(size, dtype=np.int64), np.zeros(size, dtype=bool))

    def among(self, names: tuple[str, ...]) -> "PeerChoice":
        """After machines have joined or left the fleet."""
        if names == self.names:
            return self
        arrays = self.totals, self.counts, self.barred, self.chosen
        return PeerChoice(names, *(realign(array, self.names, names) for array in arrays))

    def observe(self, differences: Floats, running: Bools) -> "PeerChoice":
        """Add rows of the open block: scaled differences (p, n, c), and where each machine was scored (p, n)."""
        totals, counts = self.totals.copy(), self.counts.copy()
        totals[:, -1] += np.nansum(differences, axis=1)
        counts[:, -1] += running.sum(axis=1)
        return replace(self, totals=totals, counts=counts)

    def close_block(self, windows: int, alike: float) -> "PeerChoice":
        seen = self.counts.sum(axis=1) > 0
        barred = np.maximum(self.barred - 1, 0)
        barred[np.flatnonzero(seen)[self._elsewhere(seen, alike)]] = windows
        chosen = self.counts[:, -FRESH:].any(axis=1) & (barred == 0)
        totals, counts = np.roll(self.totals, -1, axis=1), np.roll(self.counts, -1, axis=1)
        totals[:, -1], counts[:, -1] = 0.0, 0.0
        return PeerChoice(self.names, totals, counts, barred, chosen)

    def _elsewhere(self, seen: Bools, alike: float) -> Bools:
        """Which of the machines seen fall into another cluster than the asset, which lies at the origin."""
        if not self.totals[seen].size:
            return np.zeros(seen.sum(), dtype=bool)
        means = self.totals[seen] / np.where(self.counts[seen] > 0, self.counts[seen], np.nan)[:, :, None]
        points = np.where(np.isnan(means), robust.mean(means.swapaxes(0, 1))[:, None], means).reshape(len(means), -1)
        apart = np.sqrt((points**2).mean(axis=1)) > alike
        if not apart.any():
            return apart
        labels = cluster(np.vstack([np.zeros(points.shape[1]), points]))
        return apart & (labels[1:] != labels[0])


def realign(array: np.ndarray, old: tuple[str, ...], new: tuple[str, ...]) -> np.ndarray:
    """An array with a row for each old name, as one for the new names; zeros for those not seen before."""
    padded = np.concatenate([array, np.zeros((1, *array.shape[1:]), dtype=array.dtype)])
    row = {name: index for index, name in enumerate(old)}
    return padded[[row.get(name, -1) for name in new]]
