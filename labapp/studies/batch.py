"""One study on each of many files, on all cores or on a Dask cluster, into one table."""

import multiprocessing
import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from analysis.progress import Progress, no_progress
from labapp.files.yaml_file import validated
from labapp.sessions.opening import ImportOptions
from labapp.sessions.session import Columns
from labapp.studies.catalogue import load_study
from labapp.studies.result import Result
from labapp.studies.running import run_study

Row = dict[str, Any]

_CONNECT_TIMEOUT_S = 10


def run_batch(
    name: str,
    files: Sequence[str | Path],
    /,
    *,
    scheduler: str | None = None,
    import_options: ImportOptions | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> Columns:
    """A row a file, in order. A file that fails has its message in the `error` column.

    The workers are new processes, so a script calls this under `if __name__ == "__main__":`.
    A cluster's workers need labapp, and the files at the same paths.
    """
    study = load_study(name)
    if study.inputs == "none":
        raise ValueError(f"{name} reads no files, so it cannot run as a batch")
    if not files:
        raise ValueError("a batch needs at least one file")
    checked = validated(study.settings, settings)  # a bad setting is one message, not one a file
    work = partial(_study_file, name, import_options, {key: getattr(checked, key) for key in settings})
    paths = [Path(file).absolute() for file in files]
    with _cluster(scheduler) if scheduler else _processes(len(paths)) as executor:
        futures = [executor.submit(work, path) for path in paths]
        while waiting := wait(futures, timeout=0.2).not_done:
            done = len(paths) - len(waiting)
            progress(done / len(paths), f"{done} of {len(paths)} files done")
    rows: list[Row] = []
    for file, path, future in zip(files, paths, futures, strict=True):
        if isinstance(future.exception(), BrokenProcessPool):
            # One file that kills its process takes the pool with it, so each casualty gets its own.
            progress(len(rows) / len(paths), f"Trying {path.name} alone")
            with _processes(1) as alone:
                wait([future := alone.submit(work, path)])
        error = future.exception()
        rows.append({"file": str(file)} | (future.result() if error is None else {"error": _message(error)}))
    return _columns(rows)


@contextmanager
def _processes(file_count: int) -> Iterator[Executor]:
    # Spawned on every system: a fork of a process with threads or Qt is unsafe.
    pool = ProcessPoolExecutor(min(file_count, os.cpu_count() or 1), multiprocessing.get_context("spawn"))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("a Dask scheduler needs labapp's cluster extra: pip install '.[cluster]'") from None
    with Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False) as client:
        yield client.get_executor(pure=False)


def _study_file(
    name: str, import_options: ImportOptions | None, settings: Mapping[str, Any], path: Path
) -> Row:
    return _row(run_study(name, path, import_options=import_options, **settings))


def _message(error: BaseException) -> str:
    return str(error) if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: {error}"


def _row(result: Result) -> Row:
    answer = result.to_json()
    row = dict(cell for key in result.values if key != "warnings" for cell in _cells(key, answer[key]))
    for parameter in result.parameters:
        row[parameter.name] = parameter.value
        row[f"{parameter.name}_standard_error"] = parameter.standard_error
    flagged = [f"{p.name} is {p.flag}" for p in result.parameters if p.flag not in ("", "locked")]
    return row | {"summary": result.summary, "warnings": "; ".join([*result.warnings, *flagged])}


def _cells(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    """An interval gives two cells, a mapping one a key, and any other list its length."""
    if isinstance(value, dict):
        for inner_key, inner in value.items():
            yield from _cells(f"{key}_{inner_key}", inner)
    elif isinstance(value, list) and "interval" in key and len(value) == 2:
        yield from zip((f"{key}_low", f"{key}_high"), value, strict=True)
    elif isinstance(value, list):
        yield f"{key}_count", len(value)
    else:
        yield key, value


def _columns(rows: Sequence[Row]) -> Columns:
    last = ("summary", "warnings", "error")
    names = [*dict.fromkeys(name for row in rows for name in row if name not in last), *last]
    columns = {}
    for name in names:
        values = [row.get(name) for row in rows]
        if name not in last and all(value is None or type(value) in (int, float) for value in values):
            columns[name] = np.array(values, dtype=float)
        else:
            columns[name] = np.array(["" if value is None else str(value) for value in values])
    return columns
