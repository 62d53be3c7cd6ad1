"""The cell whose limits a fit may assume."""

from collections.abc import Iterable

from labapp.files.cell_file import Cell, parse_cell
from labapp.sessions.session import Session


def known_cell(given: Cell | None, sessions: Iterable[Session]) -> Cell | None:
    """For its limits: the cell given, or else the one that a session was recorded with."""
    for text in [] if given else [session.setup.get("cell") for session in sessions]:
        if text:
            try:
                return parse_cell(text)
            except ValueError:
                continue  # the limits only refine a default
    return given


def cutoff_of(given_v: float | None, given: Cell | None, sessions: Iterable[Session]) -> float | None:
    cell = known_cell(given, sessions)
    return given_v or (cell.min_voltage_v if cell else None)
