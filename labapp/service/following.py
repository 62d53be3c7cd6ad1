"""The new rows and events of a run: from its journal while it lasts, and then from its session file."""

from collections.abc import Callable
from typing import Any, TypeVar

from labapp.service.endpoint import Message
from labapp.sessions.journal import COLUMNS, EVENT_COLUMNS, Journal, journal_path, sample_columns

T = TypeVar("T")


def _read(
    session: str | None, from_journal: Callable[[Journal], T], from_file: Callable[[Any], T]
) -> T | None:
    """None if there is no run, or its file has been moved away."""
    if session is None:
        return None
    try:
        with Journal(journal_path(session)) as journal:
            return from_journal(journal)
    except OSError:
        import h5py
    try:
        with h5py.File(session, "r") as file:
            return from_file(file)
    except OSError:
        return None


def read_rows(session: str | None, since: int, limit: int, stride: int) -> Message:
    def page(total: int, read: Callable[[int], Any]) -> Message:
        columns = read(min(total, since + limit * stride))
        return {"next": since + len(columns[COLUMNS[0]]) * stride, "total": total, "columns": columns}

    def from_journal(journal: Journal) -> Message:
        return page(journal.row_count(), lambda stop: journal.samples(since, stop, stride))

    def from_file(file: Any) -> Message:
        samples = file["samples"]
        return page(
            len(samples[COLUMNS[0]]), lambda stop: {n: samples[n][since:stop:stride] for n in COLUMNS}
        )

    return _read(session, from_journal, from_file) or page(since, lambda stop: sample_columns([]))


def read_events(session: str | None, since: int) -> list[Message]:
    def from_file(file: Any) -> list[Any]:
        columns = (file["events"][name][since:].tolist() for name in EVENT_COLUMNS)
        return [(*times, kind.decode(), text.decode()) for *times, kind, text in zip(*columns, strict=True)]

    events = _read(session, lambda journal: journal.events(since), from_file)
    return [dict(zip(EVENT_COLUMNS, event, strict=True)) for event in events or ()]
