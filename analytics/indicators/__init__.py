"""Degradation indicators."""
