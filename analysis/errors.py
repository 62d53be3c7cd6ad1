"""How an analysis declines."""


class InsufficientData(ValueError):
    """The data cannot support this analysis. The message says what is missing and how to measure it."""
