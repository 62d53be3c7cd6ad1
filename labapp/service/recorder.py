"""A run's record, from its first row in the journal to the finished session file."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import Timeout

from labapp.files.output import unused_path
from labapp.sessions.journal import Journal, journal_path, remove_journal, sample_columns, writer_lock
from labapp.sessions.journal_writer import Batch, JournalWriter, create_journal, repair_journal
from labapp.sessions.session import Columns

FLUSH_PERIOD_S = 0.25
REMOVAL_TRIES = 50  # Windows will not remove a file while a reader has it open


class Recorder:
    """It alone may write its journal, until it is finished or closed."""

    def __init__(self, session: Path, facts: Mapping[str, Any] | None = None) -> None:
        """With facts it starts a journal; without, it takes up the one that is there."""
        self.session = session
        self.path = journal_path(session)
        self.batch = Batch()
        self._flush_due_s = 0.0
        self._lock = writer_lock(self.path)
        try:
            self._lock.acquire()
        except Timeout:
            raise ValueError(f"{session} is still being recorded; stop that run first") from None
        try:
            if facts is None:
                repair_journal(self.path)
            elif self.path.exists():
                raise FileExistsError(f"{session} is the name of another run")
            else:
                create_journal(self.path, facts)
            self.writer = JournalWriter(self.path)
        except BaseException:
            self._lock.release()
            raise

    def flush_if_due(self, checkpoint: Callable[[], Any], idle_s: float) -> None:
        """`idle_s` is the real time until the next chance."""
        if time.monotonic() + idle_s >= self._flush_due_s:
            self.flush(checkpoint())

    def flush(self, checkpoint: Any = None) -> None:
        if checkpoint is not None:
            self.batch.facts["checkpoint"] = checkpoint
        self.writer.submit(self.batch)
        self.batch = Batch()
        self._flush_due_s = time.monotonic() + FLUSH_PERIOD_S

    def close(self) -> None:
        """Leaves the run interrupted, to be recovered."""
        self.flush()
        self.writer.close()
        self._lock.release()

    def finish(self, status: str) -> Path:
        """Writes the session and returns where. If that fails, the journal stays."""
        self.batch.facts["status"] = status
        self.flush()
        unsaved = self.writer.close()
        try:
            with Journal(self.path) as journal:
                written = self._write(journal, status, unsaved)
            for _ in range(REMOVAL_TRIES):
                with suppress(PermissionError):
                    remove_journal(self.path)
                    break
                time.sleep(0.1)
        finally:
            self._lock.release()
        return written

    def _write(self, journal: Journal, status: str, unsaved: Batch) -> Path:
        from labapp.sessions.hdf5 import write_session

        def chunks() -> Iterator[Columns]:
            yield from map(sample_columns, journal.blocks("samples"))
            yield sample_columns(unsaved.rows)

        overwrite = journal.facts()["request"]["overwrite"]
        # A file may have taken the name since the start.
        target = self.session if overwrite else unused_path(self.session)
        write_session(
            journal.session(status, unsaved.events, unsaved.steps), target, overwrite, chunks=chunks()
        )
        return target
