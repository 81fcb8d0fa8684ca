"""Seeded searches that know nothing of the problem."""
