"""Learning one operating mode, and judging the result on time blocks that it has not seen."""

from dataclasses import fields, replace

import numpy as np

from .. import robust
from ..arrays import Floats, Ints
from ..errors import CannotLearn
from ..health.base import HealthFit, Refittable
from ..health.envelope import Envelope
from ..indicators.base import Evidence
from .data import Layout, Rows, Verdict
from .healthy import ModeFit, classify, examine
from .recipe import Recipe

FEWEST_ROWS = 50
FOLDS, BLOCKS = 4, 8
FEWEST_FAMILIAR = 0.3
"""If fewer of the held-out rows are familiar, all of them are used: the thresholds then err on the wide side."""
RESOLUTION = 1e-3
"""No spread is taken to be below this share of the signal's own, so that a noiseless relation has a threshold."""


def choose_columns(layout: Layout, rows: Rows, inputs: Floats) -> tuple[Ints, Ints, list[str]]:
    """The inputs and signals that one mode's rows can teach, and why the others cannot."""
    if len(rows) < FEWEST_ROWS:
        raise CannotLearn(
            f"the baseline has {len(rows)} running, settled rows and needs {FEWEST_ROWS}: "
            "load more history, widen the baseline or check the running rule"
        )
    present = np.isfinite(rows.conditions).sum(axis=0) >= max(FEWEST_ROWS, len(rows) // 4)
    notes = [
        f"condition {name} is left out: most of its baseline is missing; check its tag"
        for name, kept in zip(layout.conditions, present, strict=True)
        if not kept
    ]
    used = np.flatnonzero(np.resize(present, inputs.shape[1]))
    watched, reasons = [], []
    for column, values in enumerate(rows.signals[np.isfinite(inputs[:, used]).all(axis=1)].T):
        name, known = layout.signals[column], values[np.isfinite(values)]
        if len(known) < FEWEST_ROWS:
            reasons.append(
                f"{name} is not watched: it has {len(known)} usable baseline values and needs {FEWEST_ROWS}; "
                "check the sensor or move the baseline"
            )
        elif known.min() == known.max():
            reasons.append(f"{name} is not watched: it is constant in the baseline; check the sensor")
        else:
            watched.append(column)
    if not watched:
        raise CannotLearn("; ".join(notes + reasons))
    return used, np.array(watched), notes + reasons


def fit_model(recipe: Recipe, inputs: Floats, signals: Floats, tuned: HealthFit | None = None) -> HealthFit:
    return tuned.refit(inputs, signals) if isinstance(tuned, Refittable) else recipe.model.fit(inputs, signals)


def learn_mode(recipe: Recipe, rows: Rows, inputs: Floats, used: Ints, watched: Ints) -> tuple[ModeFit, Evidence]:
    """The fit to all of one mode's clean rows, and their held-out evidence."""
    points, signals = inputs[:, used], rows.signals[:, watched]
    unknown = np.full(rows.signals.shape[1], np.nan)
    whole = ModeFit(
        int(rows.mode[0]), used, watched, fit_model(recipe, points, signals), Envelope.fit(points), unknown, unknown
    )
    folds = np.arange(len(rows)) * BLOCKS // len(rows) % FOLDS
    parts, familiar = [], np.zeros(len(rows), dtype=bool)
    for fold in range(FOLDS):
        out = folds == fold
        fit = fit_model(recipe, points[~out], signals[~out], whole.fit)
        rest = (replace(whole, fit=fit, envelope=Envelope.fit(points[~out])),)
        parts.append(examine(rest, rows[out], inputs[out]))
        familiar[out] = classify(rest, rows[out], inputs[out]) == Verdict.SCORED
    evidence = merge(parts)
    if familiar.mean() >= FEWEST_FAMILIAR:
        evidence = evidence[familiar]
    floor = RESOLUTION * np.sqrt(robust.mean((rows.signals - robust.mean(rows.signals)) ** 2))
    spread = np.maximum(robust.spread(evidence.residual), floor)
    band = np.maximum(robust.quantile(np.abs(evidence.residual), 0.99), floor)
    evidence = replace(evidence, spread=np.broadcast_to(spread, evidence.actual.shape))
    return replace(whole, spread=spread, band=band), evidence


def merge(parts: list[Evidence]) -> Evidence:
    """The rows of all parts in time order."""
    joined = Evidence(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Evidence)))
    return joined[np.argsort(joined.ts, kind="stable")]
