"""The session file: HDF5 that makes sense to someone with only h5py or MATLAB."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from analysis.cycling.steps import changes
from labapp.files.output import new_file
from labapp.sessions.memory import require_memory
from labapp.sessions.quantities import CURRENT, TIME, UNIX_TIME, VOLTAGE, quantity
from labapp.sessions.session import BLOCK_ROWS, Columns, Session, row_count
from labapp.sessions.summaries import Summariser, summarised
from labapp.version import __version__

FORMAT = "labapp-session"
FORMAT_VERSION = 1
TEXT = h5py.string_dtype()

_EMPTY_TABLES: dict[str, Columns] = {
    "steps": {"step_count": np.empty(0, np.int64)},
    "cycles": {"cycle": np.empty(0, np.int64)},
    "events": {
        TIME: np.empty(0),
        UNIX_TIME: np.empty(0),
        "kind": np.empty(0, object),
        "message": np.empty(0, object),
    },
}


def write_session(
    session: Session, path: str | Path, overwrite: bool = False, *, chunks: Iterable[Columns] | None = None
) -> None:
    """Given chunks, they are the samples, and only one is in memory at a time."""
    with new_file(Path(path), overwrite) as temporary, h5py.File(temporary, "w") as file:
        store_session(file, session, chunks)


def store_session(group: h5py.Group, session: Session, chunks: Iterable[Columns] | None = None) -> None:
    samples = group.create_group("samples", track_order=True)
    if chunks is None:
        _append(samples, session.samples)
        session = summarised(session)
    else:
        summariser = Summariser()
        for chunk in chunks:
            _append(samples, chunk)
            summariser.add(chunk)
        session = summariser.completed(session)
    group.attrs.update(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        status=session.status,
        simulated=session.simulated,
        start_time_utc=session.start_time_utc,
        software_version=__version__,
    )
    for name, empty in _EMPTY_TABLES.items():
        store_table(group, name, getattr(session, name) or empty)
    if session.spectra:
        store_table(group, "spectra", session.spectra)
    setup = group.create_group("setup", track_order=True)
    for name, text in session.setup.items():
        setup[link_name(name)] = storable(text)
    group.create_dataset("warnings", data=[storable(text) for text in session.warnings], dtype=TEXT)


def link_name(name: str) -> str:
    """A name that HDF5 will not take for a path."""
    return storable(name).replace("/", "_").lstrip(".") or "_"


def storable(text: object) -> str:
    return str(text).replace("\0", "").encode(errors="replace").decode()


def _is_text(column: NDArray[Any]) -> bool:
    return column.dtype.kind in "OU"


def _append(samples: h5py.Group, chunk: Columns) -> None:
    for name, values in chunk.items():
        column = np.asarray(values)
        if _is_text(column):
            column = _by_runs(column, storable)
        if name not in samples:
            dataset = samples.create_dataset(
                name,
                (0,),
                TEXT if _is_text(column) else column.dtype,
                maxshape=(None,),
                chunks=(min(max(len(column), 256), BLOCK_ROWS),),
                fletcher32=not _is_text(column),  # so that damage is noticed, never read as a value
            )
            dataset.attrs["units"] = quantity(name).unit
        dataset = samples[name]
        first = len(dataset)
        dataset.resize((first + len(column),))
        dataset[first:] = column


def _by_runs(column: NDArray[Any], convert: Any) -> NDArray[Any]:
    """Converts each run of equal texts once, and shares the result between its rows."""
    starts = changes(column)
    converted = np.array([convert(text) for text in column[starts]], object)
    return np.repeat(converted, np.diff(starts, append=len(column)))


def store_table(group: h5py.Group, name: str, table: Columns) -> None:
    group.create_dataset(name, data=as_records(table))


def as_records(table: Columns) -> NDArray[Any]:
    columns = {key: np.asarray(column) for key, column in table.items()}
    fields = [(key, TEXT if _is_text(column) else column.dtype) for key, column in columns.items()]
    records = np.empty(row_count(columns), fields)
    for key, column in columns.items():
        records[key] = _by_runs(column, storable) if _is_text(column) else column
    return records


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """The file for reading, with the library's errors put plainly."""
    try:
        with h5py.File(path, "r") as file:
            yield file
    except PermissionError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, AttributeError) as error:
        cause = "it has been cut short" if "truncated" in str(error) else str(error)
        raise ValueError(f"{path} is a damaged HDF5 file: {cause}") from None


def attribute_text(group: h5py.HLObject, name: str) -> str:
    return _decoded(group.attrs.get(name, ""))


def _decoded(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def require_known_version(group: h5py.Group, known: int, path: Path) -> None:
    version = attribute_text(group, "format_version")
    if not version.isdigit() or int(version) > known:
        raise ValueError(
            f"{path} has format version {version or 'unknown'}, and this labapp ({__version__}) reads up to "
            f"version {known}; update labapp to open this newer file"
        )


def load_session(group: h5py.Group, name: str, path: Path) -> Session:
    require_known_version(group, FORMAT_VERSION, path)
    stored = dict(group["samples"].items())
    lengths = {len(dataset) for dataset in stored.values()}
    if len(lengths) > 1 or (stored and not {TIME, VOLTAGE, CURRENT} <= stored.keys()):
        raise ValueError(f"{path} is damaged: its samples lack time, voltage or current, or differ in length")
    require_memory(sum(dataset.nbytes for dataset in stored.values()), path)
    tables = {key: load_table(group[key]) for key in ("steps", "cycles", "events", "spectra") if key in group}
    return Session(
        name,
        {key: _loaded(dataset[:]) for key, dataset in stored.items()},
        steps=tables.get("steps", {}),
        cycles=tables.get("cycles", {}),
        events=tables.get("events", {}),
        spectra=tables.get("spectra", {}),
        setup=load_setup(group),
        status=attribute_text(group, "status"),
        simulated=bool(group.attrs.get("simulated", False)),
        start_time_utc=attribute_text(group, "start_time_utc"),
        warnings=tuple(map(_decoded, group.get("warnings", ()))),
        path=path,
    )


def load_setup(group: h5py.Group) -> dict[str, str]:
    return {key: _decoded(dataset[()]) for key, dataset in group.get("setup", {}).items()}


def load_table(dataset: h5py.Dataset) -> Columns:
    require_memory(dataset.nbytes, Path(dataset.file.filename))
    records = dataset[:]
    return {name: _loaded(records[name].copy()) for name in records.dtype.names} if len(records) else {}


def _loaded(column: NDArray[Any]) -> NDArray[Any]:
    return _by_runs(column, _decoded) if column.dtype.kind in "OS" else column
