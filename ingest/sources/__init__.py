"""Historians that are pulled from. Each kind is one file and one line in `registry.py`."""
