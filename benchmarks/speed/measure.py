"""One line of the speed table, and how its figures are taken."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    work: str
    beside: str
    """What a user would otherwise run."""
    ours: float
    theirs: float
    unit: str
    """Of a cost, such as "CPU s" or "MB": less is better."""
    target: float
    """The least `ratio` that meets the goal."""
    check: str
    """How the two results compare, as measured in this run."""

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours


def cpu_seconds(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The least CPU time of `repeats` calls, and the last result. Unlike wall time it ignores other processes."""
    spent = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        spent.append(time.process_time() - start)
    return min(spent), result
