"""Progress reports from long work, which double as its points of cancellation."""

from collections.abc import Callable

# Takes the share done (0 to 1) and what is being done. It may raise Cancelled.
Progress = Callable[[float, str], None]


class Cancelled(Exception):
    """The person who asked for the work no longer wants it."""


def no_progress(share: float, doing: str) -> None:
    """For callers that do not watch."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Progress of one stage, which takes up start to end of the whole."""
    return lambda share, doing: progress(start + share * (end - start), doing)
