"""Checks for the settings of a method."""

from typing import get_args, get_type_hints


def require_above(settings: object, bound: float, *names: str) -> None:
    """Refuse any of the named fields that is set and not above `bound`."""
    for name in names:
        value = getattr(settings, name)
        if value is not None and not bound < value < float("inf"):
            raise ValueError(f"{name} is {value}: give a number above {bound}, or leave it out for the default")


def require_choice(settings: object, name: str) -> None:
    """Refuse a value that the field's `Literal` type does not list."""
    value, choices = getattr(settings, name), get_args(get_type_hints(type(settings))[name])
    if value not in choices:
        raise ValueError(f"{name} is {value!r}: choose from {', '.join(choices)}")
