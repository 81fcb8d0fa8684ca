"""Range checks for the settings of a method."""


def require_above(settings: object, bound: float, *names: str) -> None:
    """Refuse any of the named fields that is set and not above `bound`."""
    for name in names:
        value = getattr(settings, name)
        if value is not None and not bound < value < float("inf"):
            raise ValueError(f"{name} is {value}: give a number above {bound}, or leave it out for the default")
