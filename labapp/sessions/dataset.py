"""The dataset file: several sessions with their cell files and results, in one HDF5 file."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py

from labapp.files.output import new_file
from labapp.sessions import hdf5
from labapp.sessions.session import Columns, Session
from labapp.version import __version__

FORMAT = "labapp-dataset"
FORMAT_VERSION = 1

_DESCRIPTION = """Battery test data written by labapp.
/sessions/NAME/samples: one array a quantity, under Battery Data Format names, each with a units attribute.
/sessions/NAME/steps, cycles, events, spectra: tables, whose column names end in their units.
/sessions/NAME/setup: how the session was run, or the file that it was imported from.
/cells/NAME: a cell's limits and fitted models, as YAML.
/results/NAME/answer: a study's values, inputs, settings and version, as JSON. Its tables are in tables/.
Positive current charges the cell. A missing reading is NaN. The attribute simulated marks simulated data."""


@dataclass(frozen=True)
class StoredResult:
    answer: Mapping[str, Any]  # as --json prints it
    tables: Mapping[str, Columns] = field(default_factory=dict)


@dataclass(frozen=True)
class Dataset:
    sessions: Mapping[str, Session]
    cells: Mapping[str, str] = field(default_factory=dict)  # YAML text
    results: Mapping[str, StoredResult] = field(default_factory=dict)


def by_unique_name(items: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A repeated name gets -2, -3 and so on."""
    named: dict[str, Any] = {}
    for wanted, item in items:
        name, number = hdf5.link_name(wanted), 1
        while name in named:
            number += 1
            name = f"{hdf5.link_name(wanted)}-{number}"
        named[name] = item
    return named


def write_dataset(dataset: Dataset, path: str | Path, overwrite: bool = False) -> None:
    with new_file(Path(path), overwrite) as temporary, h5py.File(temporary, "w") as file:
        file.attrs.update(
            format=FORMAT,
            format_version=FORMAT_VERSION,
            software_version=__version__,
            description=_DESCRIPTION,
        )
        sessions, cells, results = (
            file.create_group(n, track_order=True) for n in ("sessions", "cells", "results")
        )
        for name, session in by_unique_name(dataset.sessions.items()).items():
            hdf5.store_session(sessions.create_group(name), session)
        for name, text in by_unique_name(dataset.cells.items()).items():
            cells[name] = hdf5.storable(text)
        for name, result in by_unique_name(dataset.results.items()).items():
            results[f"{name}/answer"] = json.dumps(result.answer)
            tables = results[name].create_group("tables", track_order=True)
            for title, table in by_unique_name(result.tables.items()).items():
                if table:
                    hdf5.store_table(tables, title, table)


def is_dataset(path: Path) -> bool:
    if not (path.is_file() and h5py.is_hdf5(path)):
        return False
    with hdf5.opened(path) as file:
        return hdf5.attribute_text(file, "format") == FORMAT


def open_dataset(path: str | Path, *, with_sessions: bool = True) -> Dataset:
    path = Path(path)
    if not is_dataset(path):
        raise ValueError(f"{path} is not a labapp dataset")
    with hdf5.opened(path) as file:
        hdf5.require_known_version(file, FORMAT_VERSION, path)
        groups = file["sessions"].items() if with_sessions else ()
        return Dataset(
            {name: hdf5.load_session(group, name, path) for name, group in groups},
            {name: text.asstr()[()] for name, text in file["cells"].items()},
            {name: _stored_result(group) for name, group in file["results"].items()},
        )


def _stored_result(group: h5py.Group) -> StoredResult:
    tables = {title: hdf5.load_table(table) for title, table in group["tables"].items()}
    return StoredResult(json.loads(group["answer"][()]), tables)
