import os
import random
import shutil
import time

import numpy as np
import pytest

from labapp.sessions.journal import COLUMNS, Journal, journal_path, read_unfinished
from labapp.sessions.journal_writer import Batch, JournalWriter, create_journal, repair_journal

ROWS = np.random.default_rng(0).integers(1, 1000, (3000, len(COLUMNS))) + np.array([0.5] * 8 + [0] * 3)


def write(session, rows_a_commit=100):
    header = {"session": str(session), "simulated": True, "start_time_utc": ""}
    create_journal(journal_path(session), {"header": header, "setup": {}})
    writer = JournalWriter(journal_path(session))
    for first in range(0, len(ROWS), rows_a_commit):
        writer.submit(Batch(rows=list(map(tuple, ROWS[first : first + rows_a_commit].tolist()))))
        while writer.saved_rows <= first:
            time.sleep(0.001)
    return writer


def rows_in(session):
    samples = read_unfinished(session).samples
    return np.column_stack([samples[name] for name in COLUMNS])


def test_a_name_without_a_journal_has_no_unfinished_run(tmp_path):
    assert read_unfinished(tmp_path / "none.h5") is None


def test_a_missing_reading_stays_missing(tmp_path):
    writer = write(tmp_path / "a.h5", len(ROWS))
    writer.submit(Batch(rows=[(1.0, 2.0, np.nan, *[1] * 8)]))
    writer.close()
    assert np.isnan(read_unfinished(tmp_path / "a.h5").samples["voltage_volt"][-1])


@pytest.mark.parametrize("cut_file", ["-wal", ""])
def test_a_cut_tail_costs_only_the_last_rows_and_alters_none(tmp_path, cut_file):
    source = journal_path(tmp_path / "source.h5")
    writer = write(tmp_path / "source.h5")
    if not cut_file:
        writer.close()
    for trial, cut_bytes in enumerate([4096, *random.Random(1).sample(range(1, 20_000), 8)]):
        session = tmp_path / f"{trial}.h5"
        path = journal_path(session)
        for suffix in {"", cut_file}:
            shutil.copy(f"{source}{suffix}", f"{path}{suffix}")
        os.truncate(f"{path}{cut_file}", os.path.getsize(f"{path}{cut_file}") - cut_bytes)
        kept = rows_in(session)
        assert len(ROWS) - 400 <= len(kept) < len(ROWS)
        assert np.array_equal(kept, ROWS[: len(kept)])
        repair_journal(path)
        with Journal(path) as journal:
            assert journal.is_sound()
        assert np.array_equal(rows_in(session), kept)
    writer.close()
