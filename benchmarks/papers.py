"""The papers' own comparisons on the simulated plant, and each health model's fit to a measured hydro unit.

python -m benchmarks.papers [--seeds N] [--shared FOLDER] [TABLE ...]
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import r2_score
from threadpoolctl import threadpool_limits

from benchmarks import simulated
from benchmarks.product import SHARED
from benchmarks.speed.measure import cpu_seconds
from rotorwatch.analytics import robust
from rotorwatch.analytics.arrays import DAY
from rotorwatch.analytics.detection.held_out import HeldOut
from rotorwatch.analytics.detection.peer_thresholds import PeerThresholds
from rotorwatch.analytics.detection.validation_minimum import ValidationMinimum
from rotorwatch.analytics.health.kelm import Kelm
from rotorwatch.analytics.health.mixture import Mixture
from rotorwatch.analytics.indicators.similarity import Similarity
from rotorwatch.analytics.monitor import CLEANERS, HEALTH_MODELS, PRESETS

FIRST_SEED = 200
"""The presets' defaults were chosen on seeds below this."""
GROUP = 300
"""Rows to a PDI value in the Francis paper."""
FAN_BASELINE, FAN_ONSET, FAN_END, FAN_STEP = 1540, 1560, 1800, 0.06
"""The fan paper's trial: rows, and degrees per row."""
HYDRO_FOLDS = 5


def presets(options):
    """Each preset on its kind of simulated machine."""
    for kind, name in simulated.PRESET_OF.items():
        tally = Tally()
        for plant in _plants(options):
            fleet = simulated.assets(plant, kind)
            drafts = simulated.learn(PRESETS[name], fleet, plant.baseline_end)
            tally.add(plant, simulated.replay(drafts, fleet, plant.baseline_end))
        yield {"Preset": name, **tally.summary()}


def cleaning(options):
    """The Francis paper's protocol: clean the whole record, then take the joint PDI of every 300 rows."""
    for name, cleaner in CLEANERS.items():
        figures = defaultdict(list)
        for plant in _plants(options):
            for unit, asset in simulated.assets(plant, "francis").items():
                rows = asset.rows[asset.rows.usable & np.isfinite(asset.rows.signals[:, 0])]
                dropped = cleaner().outliers(rows.conditions, rows.signals)
                learned, judged = (rows[~dropped & ((rows.ts < plant.baseline_end) == past)] for past in (True, False))
                fit = Mixture(likelihood="joint").fit(learned.conditions, learned.signals)
                surprise = fit.estimate(judged.conditions, judged.signals).surprise
                pdi = surprise[: len(surprise) // GROUP * GROUP].reshape(-1, GROUP).mean(axis=1)
                figures[f"{unit} dropped %"].append(100 * dropped.mean())
                figures[f"{unit} STD"].append(pdi.std())
                figures[f"{unit} S"].append(np.abs(np.diff(pdi)).mean())
        yield {"Cleaner": name, **{key: f"{np.mean(values):.2f}" for key, values in figures.items()}}


def mset(options):
    """The fan paper's protocol: seven signals, no conditions, an 11-day baseline. Then the same fan, left healthy."""
    published = replace(PRESETS["fan"], indicator=Similarity(form="published"), detector=ValidationMinimum())
    for form, recipe in (("calibrated", PRESETS["fan"]), ("published", published)):
        for update in ("none", "quality-index", "novelty"):
            chosen = replace(recipe, model=replace(recipe.model, update=update))
            delays, errors, alarms = zip(*(_fan_trial(chosen, plant) for plant in _plants(options)), strict=True)
            yield {
                "Index": form,
                "Update": update,
                "Rows to alarm": f"{np.mean(delays):.1f}",
                "Healthy RMSE, K": f"{np.mean(errors):.3f}",
                "False alarms": sum(alarms),
            }


def _fan_trial(recipe, plant):
    asset = simulated.assets(plant, "fan")["Fan-A"]
    names = asset.layout.conditions + asset.layout.signals
    layout = replace(asset.layout, conditions=(), signals=names, components=names, directions=(None,) * len(names))
    rows = asset.rows[asset.rows.usable & (asset.rows.ts < plant.baseline_end)]
    rows = replace(rows, conditions=rows.conditions[:, :0], signals=np.hstack([rows.conditions, rows.signals]))
    bearing, end, faulty = names.index("de_bearing_temp"), rows.ts[FAN_BASELINE], rows[np.arange(FAN_END)]
    faulty.signals[FAN_ONSET:, bearing] += FAN_STEP * np.arange(FAN_END - FAN_ONSET)
    sound, failing = ({"fan": simulated.Asset(layout, part)} for part in (rows, faulty))
    drafts = simulated.learn(recipe, sound, end)
    healthy, found = (simulated.replay(drafts, fleet, end)["fan"] for fleet in (sound, failing))
    raised = [np.searchsorted(rows.ts, alarm.at) - FAN_ONSET for alarm in _alarms(found)]
    error = np.sqrt(robust.mean((rows.signals - healthy.expected)[FAN_BASELINE:, bearing] ** 2))
    return min((delay for delay in raised if delay >= 0), default=np.nan), error, len(_alarms(healthy))


def thresholds(options):
    """The simulated wind fleet under one model and indicator, by threshold."""
    detectors = {
        "peers, calibrated": PeerThresholds(),
        "peers, published bound": PeerThresholds(bound="published"),
        "own, 5 sigma": HeldOut(),
        "own, 3 sigma": HeldOut(sigmas=3),
    }
    tallies = {name: Tally() for name in detectors}
    for plant in _plants(options):
        fleet = simulated.assets(plant, "wind")
        drafts = simulated.learn(PRESETS["wind-fleet"], fleet, plant.baseline_end)
        for name, detector in detectors.items():
            chosen = {key: replace(own, recipe=replace(own.recipe, detector=detector)) for key, own in drafts.items()}
            tallies[name].add(plant, simulated.replay(chosen, fleet, plant.baseline_end))
    for name, tally in tallies.items():
        yield {"Threshold": name, **tally.summary()}


def tuning(options):
    """KELM's held-out error on a simulated turbine's baseline, averaged over its signals."""
    for search in ("wlngo", "ngo", "none"):
        errors = []
        for plant in _plants(options):
            fleet = {"WT-1": simulated.assets(plant, "wind")["WT-1"]}
            recipe = replace(PRESETS["wind-fleet"], model=Kelm(tuning=search))
            residual = simulated.learn(recipe, fleet, plant.baseline_end)["WT-1"].evidence.residual
            errors.append(np.sqrt(robust.mean(residual**2)).mean())
        yield {"Tuning": search, "RMSE, K": f"{np.mean(errors):.3f}"}


def hydro(options):
    """R2 on each fifth of the measured record in turn, learned from the other four; V5 and V6 are the conditions."""
    path = options.shared / "data" / "hydro_shp" / "test.csv"
    if not path.exists():
        raise SystemExit(f"{path} is missing: give the folder that holds data/hydro_shp with --shared")
    frame, names = pd.read_csv(path).sort_values("t"), ["V1", "V2", "V3", "V4"]
    conditions, signals = frame[["V5", "V6"]].to_numpy(float), frame[names].to_numpy(float)
    folds = np.arange(len(frame)) * HYDRO_FOLDS // len(frame)

    def held_out(model):
        fits = ((model.fit(conditions[folds != k], signals[folds != k]), folds == k) for k in range(HYDRO_FOLDS))
        return np.vstack([fit.estimate(conditions[out], signals[out]).expected for fit, out in fits])

    for name, model in HEALTH_MODELS.items():
        seconds, expected = cpu_seconds(lambda model=model: held_out(model()))
        r2 = {key: f"{r2_score(*pair):.2f}" for key, *pair in zip(names, signals.T, expected.T, strict=True)}
        yield {"Model": name, **r2, "CPU s per fold": f"{seconds / HYDRO_FOLDS:.2f}"}


class Tally:
    """Alarms against the planted faults. One is false unless its signal had a fault at the time."""

    def __init__(self):
        self.delays, self.faults, self.false, self.days = [], 0, 0, 0.0

    def add(self, plant, found):
        for machine in (machine for machine in plant.machines if machine.name in found):
            alarms = {(alarm.signal, alarm.at / DAY) for alarm in _alarms(found[machine.name])}
            for fault in (fault for fault in machine.faults if not fault.stuck):
                last = fault.repair or np.inf
                due = {(signal, day) for signal, day in alarms if signal in fault.signals and fault.onset < day <= last}
                self.delays += [min(day for _, day in due) - fault.onset] if due else []
                self.faults, alarms = self.faults + 1, alarms - due
            self.false += len(alarms)
            self.days += (plant.end - plant.baseline_end) / DAY

    def summary(self):
        return {
            "Faults found": f"{len(self.delays)} of {self.faults}",
            "Median days to alarm": f"{np.median(self.delays):.1f}",
            "False alarms": self.false,
            "Machine-days": round(self.days),
        }


def _alarms(scores):
    return [transition for transition in scores.transitions if transition.change == "raise"]


def _plants(options):
    return map(simulated.plant, range(FIRST_SEED, FIRST_SEED + options.seeds))


TABLES = {table.__name__: table for table in (presets, cleaning, mset, thresholds, tuning, hydro)}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(TABLES)}; all by default")
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--shared", type=Path, default=SHARED)
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"no table is called {', '.join(unknown)}: choose from {', '.join(TABLES)}")
    threadpool_limits(1)
    for name in options.tables or TABLES:
        rows = list(TABLES[name](options))
        print(f"\n{TABLES[name].__doc__}\n")
        for cells in (rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)):
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
