"""The forecasters' searches beside scikit-learn and vmdpy, on a simulated series."""

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern, RationalQuadratic
from sklearn.kernel_ridge import KernelRidge
from vmdpy import VMD

from benchmarks.speed.measure import Row, cpu_seconds
from rotorwatch.analytics.forecasting import mogpr, vmd
from rotorwatch.analytics.forecasting.base import Past
from rotorwatch.analytics.forecasting.embedding import recent_examples
from rotorwatch.analytics.forecasting.kelm import Trial
from rotorwatch.analytics.forecasting.vmd_ssa_kelm import search
from rotorwatch.analytics.optimizers.amgwo import AMGWO

POINTS, CANDIDATES, NOISE = 135, 200, 0.3
MODES, ORIGINS, WINDOW = 10, 70, 200


def mogpr_tuning():
    _, inputs, targets = recent_examples(Past.of(_series(POINTS)), 7, POINTS)
    candidates = 10 ** np.random.default_rng(0).uniform(*mogpr.LOG_LENGTHS, (CANDIDATES, 3))
    first = int(mogpr.WARM_UP * len(targets))

    def refitted(lengths):
        kernel = RBF(lengths[0]) + Matern(lengths[1]) + RationalQuadratic(lengths[2])
        peer = GaussianProcessRegressor(kernel, alpha=NOISE, optimizer=None)
        made = [
            peer.fit(inputs[:row], targets[:row]).predict(inputs[row : row + 1], return_std=True)
            for row in range(first, len(targets))
        ]
        means, spreads = np.array(made)[:, :, 0].T
        return mogpr.score(targets[first:] - means, np.sqrt(spreads**2 + NOISE))

    ours, costs = cpu_seconds(lambda: list(map(mogpr.Objectives(inputs, targets, NOISE), candidates)), 3)
    theirs, peer_costs = cpu_seconds(lambda: list(map(refitted, candidates)))
    check = f"objectives differ by at most {np.abs(np.subtract(costs, peer_costs)).max():.0e}"
    return Row(
        f"MOGPR tuning, {POINTS} points, {CANDIDATES} candidates",
        "refitting scikit-learn",
        ours,
        theirs,
        "CPU s",
        100,
        check,
    )


def vmd_at_origins():
    windows = np.lib.stride_tricks.sliding_window_view(_series(WINDOW + ORIGINS - 1), WINDOW)
    ours, modes = cpu_seconds(lambda: vmd.decompose(windows, vmd.even_centres(MODES), 0.0), 3)
    theirs, peer = cpu_seconds(lambda: [VMD(window, 2000, 0.0, MODES, 0, 1, 1e-7)[0] for window in windows])
    difference = np.sqrt(np.mean((modes.values.swapaxes(0, 1) - peer) ** 2))
    return Row(
        f"VMD, {MODES} modes, at {ORIGINS} origins",
        "vmdpy",
        ours,
        theirs,
        "CPU s",
        10,
        f"modes differ by {difference:.0e} RMS",
    )


class _PeerTrial(Trial):
    def rmse(self, c, width):
        peer = KernelRidge(alpha=1 / c, kernel="rbf", gamma=1 / width).fit(
            self.inputs[: self.learned], self.targets[: self.learned]
        )
        return float(np.sqrt(np.mean((peer.predict(self.inputs[self.learned :]) - self.targets[self.learned :]) ** 2)))


def kelm_tuning():
    past = Past.of(_series(300))
    ours, fit = cpu_seconds(lambda: search(past, AMGWO()), 3)
    theirs, peer = cpu_seconds(lambda: search(past, AMGWO(), _PeerTrial))
    check = f"C {fit.c:.3g} and width {fit.width:.3g} against {peer.c:.3g} and {peer.width:.3g}"
    return Row("AMGWO tuning of KELM", "the same search on `KernelRidge`", ours, theirs, "CPU s", 5, check)


def _series(count):
    steps = np.arange(count)
    values = (
        np.sin(steps / 9) + 0.5 * np.sin(steps / 2.1) + steps / 200 + np.random.default_rng(0).normal(0, 0.2, count)
    )
    return (values - values.mean()) / values.std()
