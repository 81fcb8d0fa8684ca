"""Frozen Alembic revisions."""
