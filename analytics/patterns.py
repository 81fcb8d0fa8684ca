"""Rows grouped by which of their values are missing, for methods that need complete rows."""

from collections.abc import Iterator

import numpy as np

from .arrays import Floats, Ints


def by_pattern(values: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Each set of rows that have the same columns, and those columns. Rows with no value at all are left out."""
    known = np.isfinite(values)
    if not known.any():
        return
    packed = np.ascontiguousarray(np.packbits(known, axis=1))
    _, first, pattern = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    members = np.split(np.argsort(pattern, kind="stable"), np.cumsum(np.bincount(pattern))[:-1])
    for example, rows in zip(first, members, strict=True):
        if known[example].any():
            yield rows, np.flatnonzero(known[example])
