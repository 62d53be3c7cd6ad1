"""Writing a run's journal, on a thread of its own so that a slow disk never holds up the control loop."""

import json
import sqlite3
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from labapp.sessions.journal import COLUMNS, JOURNAL_VERSION, PAGE_BYTES, Event, Journal, Row, remove_journal

RETRY_PERIOD_S = 1.0
_SCHEMA = f"""
PRAGMA page_size = {PAGE_BYTES};
PRAGMA journal_mode = WAL;
BEGIN;
PRAGMA user_version = {JOURNAL_VERSION};
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE events (test_time_second REAL, unix_time_second REAL, kind TEXT, message TEXT);
CREATE TABLE steps (step_count INTEGER, description TEXT);
CREATE TABLE samples ({", ".join(f"{name} REAL" for name in COLUMNS)});
COMMIT;
"""


@dataclass
class Batch:
    """What one transaction holds, so that the saved state always matches the saved rows."""

    rows: list[Row] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    steps: list[tuple[int, str]] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.rows or self.events or self.steps or self.facts)

    def extend(self, later: "Batch") -> None:
        self.rows += later.rows
        self.events += later.events
        self.steps += later.steps
        self.facts |= later.facts


def _connect(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(path, check_same_thread=False)
    database.execute("PRAGMA synchronous = FULL")  # a commit outlives a power cut
    return database


def _commit(database: sqlite3.Connection, batch: Batch) -> None:
    facts = [(name, json.dumps(value)) for name, value in batch.facts.items()]
    with database:
        database.executemany(
            "INSERT INTO facts VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value", facts
        )
        database.executemany(f"INSERT INTO samples VALUES ({', '.join('?' * len(COLUMNS))})", batch.rows)
        database.executemany("INSERT INTO events VALUES (?, ?, ?, ?)", batch.events)
        database.executemany("INSERT INTO steps VALUES (?, ?)", batch.steps)


def create_journal(path: Path, facts: Mapping[str, Any]) -> None:
    """The journal appears with its facts or not at all."""
    draft = path.with_suffix(".draft")
    remove_journal(draft)
    try:
        database = _connect(draft)
        try:
            database.executescript(_SCHEMA)
            _commit(database, Batch(facts=dict(facts)))
        finally:
            database.close()
    except sqlite3.Error as error:
        remove_journal(draft)
        raise OSError(f"cannot start a journal in {path.parent}: {error}") from error
    remove_journal(path)
    draft.replace(path)


def repair_journal(path: Path) -> None:
    """Makes a damaged journal writable again, with all that can be read. The original is kept beside it."""
    repaired = path.with_suffix(".repaired")
    with Journal(path) as journal:
        if journal.is_sound():
            return
        create_journal(repaired, journal.facts())
        database = _connect(repaired)
        try:
            for rows in journal.blocks("samples"):
                _commit(database, Batch(rows=rows))
            _commit(database, Batch(events=journal.events(), steps=journal.steps()))
        finally:
            database.close()
    for suffix in ("", "-wal"):
        if Path(f"{path}{suffix}").exists():
            Path(f"{path}{suffix}").replace(f"{path.with_suffix('.damaged')}{suffix}")
    remove_journal(path)
    repaired.replace(path)


class JournalWriter:
    """A batch that the disk refuses stays in memory and is tried again."""

    def __init__(self, path: Path) -> None:
        self.failure: str | None = None
        self._database = _connect(path)
        self.saved_rows: int = self._database.execute("SELECT count(*) FROM samples").fetchone()[0]
        self.saved_events: int = self._database.execute("SELECT count(*) FROM events").fetchone()[0]
        self._waiting = Batch()
        self._unsaved = Batch()
        self._closing = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._write_until_closed, name="journal", daemon=True)
        self._thread.start()

    def submit(self, batch: Batch) -> None:
        with self._changed:
            self._waiting.extend(batch)
            self._changed.notify()

    def close(self) -> Batch:
        """Returns whatever the disk would not take."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join()
        self._database.close()
        return self._unsaved

    def _write_until_closed(self) -> None:
        closing = False
        while not closing:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closing, RETRY_PERIOD_S)
                self._unsaved.extend(self._waiting)
                self._waiting, closing = Batch(), self._closing
            if self._unsaved:
                self._write()

    def _write(self) -> None:
        try:
            _commit(self._database, self._unsaved)
        except Exception as error:  # if this thread ended, all later rows would be lost unnoticed
            self.failure = str(error)
            return
        self.saved_rows += len(self._unsaved.rows)
        self.saved_events += len(self._unsaved.events)
        self._unsaved, self.failure = Batch(), None
