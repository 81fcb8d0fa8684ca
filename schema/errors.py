"""Failures that a person can mend. Each message names the cause and the remedy."""


class BadInput(Exception):
    """A file, option or database that cannot be used as given. Commands exit with 2."""


class Unavailable(Exception):
    """Something that Rotorwatch needs is not working. Commands exit with 1."""
