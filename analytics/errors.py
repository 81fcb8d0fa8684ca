"""The one failure that callers of analytics are expected to handle."""


class CannotLearn(ValueError):
    """The data does not allow a fit. The message is shown to the engineer: it gives the cause and the remedy."""
