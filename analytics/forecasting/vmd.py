"""Variational mode decomposition (Dragomiretskiy and Zosso, 2014) of many windows at once.

The method mirrors a window at both ends and works on its spectrum. That spectrum is the window's cosine transform
times a fixed phase, and every update has real factors, so all the work is done on real arrays of a quarter the size.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats

SILENCE = 1e-300


@dataclass(frozen=True)
class Modes:
    values: Floats
    """(modes, windows, length)"""
    centres: Floats
    """(modes, windows) In cycles per step."""


def even_centres(count: int) -> Floats:
    return np.linspace(0, 0.5, count, endpoint=False)


def decompose(
    windows: Floats,
    centres: Floats,
    dual_step: float | Floats,
    alpha: float = 2000.0,
    tolerance: float = 1e-7,
    iterations: int = 500,
) -> Modes:
    """Split each row of `windows` into one narrow band for each of `centres`, where the search starts.

    A larger `alpha` narrows the bands. `dual_step`, one or one per window, drives their sum towards the window; 0
    leaves noise out. Each window stops by itself, so its result does not depend on the others.
    """
    from scipy.fft import dct, idct

    count, length = windows.shape
    frequencies = np.arange(length) / (2 * length)
    result = Modes(np.empty((len(centres), count, length)), np.empty((len(centres), count)))

    running, steps = np.arange(count), np.broadcast_to(dual_step, count)[:, None]
    spectra, middles = np.zeros(result.values.shape), np.repeat(centres[:, None], count, axis=1)
    rest, dual = dct(windows), np.zeros(windows.shape)
    for left in reversed(range(iterations)):
        change = _sweep(spectra, middles, rest, frequencies, alpha)
        # `rest` is what the modes leave over, plus the dual term.
        push = steps / 2 * (rest - dual)
        dual += push
        rest += push
        done = (change / (2 * length) <= tolerance) | (left == 0)
        if done.any():
            result.values[:, running[done]], result.centres[:, running[done]] = spectra[:, done], middles[:, done]
            running, steps, rest, dual = running[~done], steps[~done], rest[~done], dual[~done]
            spectra, middles = np.ascontiguousarray(spectra[:, ~done]), middles[:, ~done]
            if not len(running):
                break
    return Modes(idct(result.values), result.centres)


def _sweep(spectra: Floats, centres: Floats, rest: Floats, frequencies: Floats, alpha: float) -> Floats:
    """Update each mode, its centre and `rest` in place, and return each window's squared change."""
    change, work = np.zeros(len(rest)), np.empty(rest.shape)
    for spectrum, centre in zip(spectra, centres, strict=True):
        np.subtract(frequencies, centre[:, None], out=work)
        work *= work
        work += 1 / alpha
        new = rest + spectrum
        new /= work
        new *= 1 / alpha
        np.subtract(new, spectrum, out=work)
        rest -= work
        change += np.vecdot(work, work)
        spectrum[:] = new
        new *= new
        centre[:] = np.vecdot(new, frequencies) / (new.sum(axis=1) + SILENCE)
    return change
