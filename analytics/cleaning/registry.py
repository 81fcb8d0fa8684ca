"""Cleaners by their name in the plant file."""

from .base import Cleaner
from .keep_all import KeepAll

CLEANERS: dict[str, type[Cleaner]] = {
    "none": KeepAll,
}
