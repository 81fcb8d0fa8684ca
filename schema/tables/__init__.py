"""The declared tables. Views, functions and triggers are declared in `../sql`."""

from . import alarms, history, intake, models, plant, work
from .base import metadata

__all__ = ["alarms", "history", "intake", "metadata", "models", "plant", "work"]
