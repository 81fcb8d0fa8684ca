"""Reading export files as people save them."""

from .export import Export
from .table import Options

__all__ = ["Export", "Options"]
