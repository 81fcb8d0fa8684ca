"""The declared tables. Views, functions and triggers are declared in `../sql`."""

from . import alarms, delivery, forecasts, history, intake, models, plant, service, upkeep, work
from .base import metadata

__all__ = [
    "alarms",
    "delivery",
    "forecasts",
    "history",
    "intake",
    "metadata",
    "models",
    "plant",
    "service",
    "upkeep",
    "work",
]
