"""Cleaners by their name in the plant file."""

from .base import Cleaner
from .dbscan import Dbscan
from .keep_all import KeepAll
from .lof import Lof
from .sigma import ThreeSigma

CLEANERS: dict[str, type[Cleaner]] = {
    "none": KeepAll,
    "dbscan": Dbscan,
    "lof": Lof,
    "three-sigma": ThreeSigma,
}
