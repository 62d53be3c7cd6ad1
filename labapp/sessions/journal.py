"""Reading the SQLite journal that stands for a session until its HDF5 file is written."""

import hashlib
import json
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from filelock import FileLock, Timeout

from labapp.files.home import home
from labapp.sessions.session import Columns, Session

JOURNAL_VERSION = 1
PAGE_BYTES = 4096
BLOCK_ROWS = 10_000
COLUMNS = (
    "test_time_second",
    "unix_time_second",
    "voltage_volt",
    "current_ampere",
    "surface_temperature_celsius",
    "ambient_temperature_celsius",
    "net_capacity_ah",
    "net_energy_wh",
    "step_count",
    "cycle_count",
    "step_id",
)
EVENT_COLUMNS = ("test_time_second", "unix_time_second", "kind", "message")

Row = tuple[float, ...]  # in the order of COLUMNS
Event = tuple[float, float, str, str]


def journal_folder() -> Path:
    folder = home() / "journals"
    folder.mkdir(exist_ok=True)
    return folder


def journal_path(session_path: str | Path) -> Path:
    """Journals stay on the local disk, since SQLite's write-ahead log fails on network shares."""
    name = os.fsencode(os.path.normcase(Path(session_path).resolve()))
    return journal_folder() / f"{hashlib.sha256(name).hexdigest()[:24]}.sqlite"


def is_unfinished(session_path: str | Path) -> bool:
    return journal_path(session_path).exists()


def writer_lock(path: Path) -> FileLock:
    """Held by whoever records to this journal or finishes it. The system frees it when that process dies."""
    return FileLock(path.with_suffix(".lock"), timeout=1.0, thread_local=False)


def is_being_written(path: Path) -> bool:
    try:
        with writer_lock(path).acquire(timeout=0.1):
            return False
    except Timeout:
        return True


def remove_journal(path: Path) -> None:
    for suffix in ("", "-wal", "-shm"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def sample_columns(rows: Sequence[Row]) -> Columns:
    table = np.array(rows, dtype=float).reshape(len(rows), len(COLUMNS))  # SQLite's NULL becomes NaN
    return {
        name: column.astype(np.int64 if name.endswith(("_count", "_id")) else float)
        for name, column in zip(COLUMNS, table.T, strict=True)
    }


def _table(names: Sequence[str], rows: Sequence[Sequence[Any]], kinds: Sequence[type]) -> Columns:
    return {name: np.array([row[i] for row in rows], dtype=kinds[i]) for i, name in enumerate(names)}


class Journal:
    """Reads while a run writes. Of a journal whose tail is cut, it gives every row before the cut."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_damaged = False
        self._resources = ExitStack()
        readable = self._whole_pages() if path.stat().st_size % PAGE_BYTES else path
        try:
            self._database = sqlite3.connect(f"{readable.as_uri()}?mode=rw", uri=True)
            self._resources.enter_context(closing(self._database))
            self._database.execute("PRAGMA writable_schema = ON")  # opens a file shorter than it claims
            self._database.execute("PRAGMA query_only = ON")
            version = self._database.execute("PRAGMA user_version").fetchone()[0]
        except sqlite3.Error as error:
            self._resources.close()
            raise OSError(f"the journal {path} cannot be read: {error}") from error
        if version > JOURNAL_VERSION:
            self._resources.close()
            raise ValueError(f"the journal {path} was written by a newer labapp; upgrade to read it")

    def _whole_pages(self) -> Path:
        """A copy without the torn last page, which SQLite would fill with zeros and pass off as data."""
        self.is_damaged = True
        folder = self._resources.enter_context(tempfile.TemporaryDirectory(dir=self.path.parent))
        copy = Path(shutil.copy(self.path, folder))
        os.truncate(copy, copy.stat().st_size // PAGE_BYTES * PAGE_BYTES)
        if Path(f"{self.path}-wal").exists():
            shutil.copy(f"{self.path}-wal", folder)
        return copy

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()

    def _select(self, query: str, *arguments: object) -> list[Any]:
        rows: list[Any] = []
        try:
            rows.extend(self._database.execute(query, arguments))  # keeps the rows before an error
        except sqlite3.OperationalError as error:
            raise OSError(f"the journal {self.path} cannot be read: {error}") from error
        except sqlite3.DatabaseError:
            self.is_damaged = True
        return rows

    def is_sound(self) -> bool:
        return self._select("PRAGMA quick_check(1)") == [("ok",)] and not self.is_damaged

    def facts(self) -> dict[str, Any]:
        facts = {name: json.loads(value) for name, value in self._select("SELECT name, value FROM facts")}
        if "header" not in facts:
            raise OSError(f"the journal {self.path} is damaged from its start, and nothing can be read")
        return facts

    def row_count(self) -> int:
        last = self._select("SELECT max(rowid) FROM samples")
        return (last[0][0] or 0) if last else sum(len(rows) for rows in self.blocks("samples"))

    def blocks(self, table: str, since: int = 0) -> Iterator[list[Any]]:
        query = f"SELECT * FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT {BLOCK_ROWS}"
        while rows := self._select(query, since):
            yield rows
            since += len(rows)
            if len(rows) < BLOCK_ROWS:
                return

    def samples(self, start: int, stop: int, stride: int = 1) -> Columns:
        query = "SELECT * FROM samples WHERE rowid > ?1 AND rowid <= ?2 AND (rowid - ?1 - 1) % ?3 = 0"
        return sample_columns(self._select(query, start, stop, stride))

    def events(self, since: int = 0) -> list[Event]:
        return [event for block in self.blocks("events", since) for event in block]

    def steps(self) -> list[tuple[int, str]]:
        return [step for block in self.blocks("steps") for step in block]

    def session(
        self, status: str, later_events: Sequence[Event] = (), later_steps: Sequence[tuple[int, str]] = ()
    ) -> Session:
        """Everything but the samples, which may be too many to hold."""
        facts = self.facts()
        header = facts["header"]
        path = Path(header["session"])
        return Session(
            path.name,
            steps=_table(("step_count", "description"), [*self.steps(), *later_steps], (int, object)),
            events=_table(EVENT_COLUMNS, [*self.events(), *later_events], (float, float, object, object)),
            setup=facts["setup"],
            status=status,
            simulated=header["simulated"],
            start_time_utc=header["start_time_utc"],
            path=path,
        )


def read_unfinished(session_path: str | Path) -> Session | None:
    """What has been recorded so far under this name; None if no such run is running or interrupted."""
    path = journal_path(session_path)
    try:
        with Journal(path) as journal:
            blocks = [sample_columns(rows) for rows in journal.blocks("samples")] or [sample_columns([])]
            session = journal.session("running" if is_being_written(path) else "interrupted")
            damaged = journal.is_damaged
    except OSError:
        if path.exists():
            raise
        return None
    samples = {name: np.concatenate([block[name] for block in blocks]) for name in COLUMNS}
    warnings = ("The end of the journal is damaged; the rows before it were read.",) if damaged else ()
    return replace(session, samples=samples, warnings=warnings)
