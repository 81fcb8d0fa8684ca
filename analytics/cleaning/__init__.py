"""Alignment, flags and the cleaners that protect a baseline."""
