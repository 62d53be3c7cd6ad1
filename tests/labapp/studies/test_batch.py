import math
import os

import numpy as np
import pytest

from labapp import run_batch
from labapp.studies import batch


@pytest.fixture
def files(tmp_path):
    """An hour at 1 A, an empty file, an hour at 2 A and a missing file."""
    for name, current_a in (("one.csv", -1), ("two.csv", -2)):
        rows = "".join(f"{60 * k},{4 - 0.01 * k},{current_a}\n" for k in range(61))
        (tmp_path / name).write_text("Test Time / s,Voltage / V,Current / A\n" + rows)
    (tmp_path / "empty.csv").touch()
    return [tmp_path / name for name in ("one.csv", "empty.csv", "two.csv", "missing.csv")]


def check(table):
    np.testing.assert_allclose(table["discharge_ah"], [1, math.nan, 2, math.nan])
    assert [bool(error) for error in table["error"]] == [False, True, False, True]
    assert "empty" in table["error"][1]


def test_a_bad_file_is_a_row_with_its_error(files):
    check(run_batch("info", files))


def test_a_dask_cluster_gives_the_same_table(files):
    distributed = pytest.importorskip("distributed")
    where = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **where) as cluster:
        check(run_batch("info", files, scheduler=cluster.scheduler_address))


def test_a_bad_setting_is_refused_before_any_file_is_read(files):
    with pytest.raises(ValueError, match="colour is not a known key"):
        run_batch("info", files, colour="red")


class Fatal:
    """Ends the worker that unpickles it, as a crash in a native reader would."""

    def __init__(self, path):
        self.name = os.path.basename(path)
        self.path = path

    def absolute(self):
        return self if self.name == "empty.csv" else self.path

    def __reduce__(self):
        return os._exit, (1,)


def test_a_file_that_kills_its_worker_costs_only_its_row(files, monkeypatch):
    monkeypatch.setattr(batch, "Path", Fatal)
    table = run_batch("info", files[:3])
    np.testing.assert_allclose(table["discharge_ah"], [1, math.nan, 2])
    assert "terminated" in table["error"][1]
