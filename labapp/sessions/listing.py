"""What a folder holds, found without reading any samples."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import h5py

from analysis.progress import Progress, no_progress
from labapp.files.yaml_file import parse_yaml
from labapp.sessions import dataset, hdf5, journal
from labapp.sessions.importing.recognise import session_name
from labapp.sessions.quantities import CYCLE

NOT_IMPORTED = "not imported"

_DATA_SUFFIX = re.compile(
    r"\.(h5|hdf5|csv|tsv|txt|bdf|gz|xlsx?|ods|mat|mp[tr]|dta|z|ndax?|res|\d{3})", re.IGNORECASE
)


@dataclass(frozen=True)
class Entry:
    path: Path  # FILE/NAME for a session in a dataset
    name: str
    status: str = NOT_IMPORTED
    cell: str = ""
    protocol: str = ""
    date: str = ""
    cycles: int | None = None
    simulated: bool = False


def list_folder(folder: Path, others: Sequence[Path] = (), progress: Progress = no_progress) -> list[Entry]:
    """The recordings in this folder and at these other paths, newest first."""
    inside = [p for p in sorted(folder.iterdir()) if _DATA_SUFFIX.fullmatch(p.suffix) and p.name[0] != "."]
    paths = list(dict.fromkeys(path.resolve() for path in (*others, *inside)))
    entries = {e.path: e for e in _unfinished() if e.path.parent == folder.resolve() or e.path in paths}
    for number, path in enumerate(paths):
        progress(number / len(paths), f"Looking at {path.name}")
        if path not in entries and path.is_file():
            entries |= {entry.path: entry for entry in _entries_of(path)}
    return sorted(entries.values(), key=lambda entry: entry.date, reverse=True)


def _entries_of(path: Path) -> list[Entry]:
    try:
        if h5py.is_hdf5(path):
            with hdf5.opened(path) as file:
                marked = hdf5.attribute_text(file, "format")
                if marked == hdf5.FORMAT:
                    return [_stored(file, path, session_name(path))]
                if marked == dataset.FORMAT:
                    groups = file["sessions"].items()
                    return [_stored(group, path / name, f"{path.stem}/{name}") for name, group in groups]
    except (ValueError, OSError):
        return [Entry(path, path.name, "unreadable")]
    return [Entry(path, path.name)]


def _stored(group: h5py.Group, path: Path, name: str) -> Entry:
    status, started = (hdf5.attribute_text(group, key) for key in ("status", "start_time_utc"))
    simulated = bool(group.attrs.get("simulated", False))
    return _entry(path, name, status, started, hdf5.load_setup(group), len(group["cycles"]), simulated)


def _unfinished() -> Iterator[Entry]:
    for path in journal.journal_folder().glob("*.sqlite"):
        with suppress(OSError, ValueError), journal.Journal(path) as opened:  # it may end meanwhile
            facts, rows = opened.facts(), opened.row_count()
            header, recorded = facts["header"], Path(facts["header"]["session"]).resolve()
            numbers = [*opened.samples(0, 1)[CYCLE], *opened.samples(rows - 1, rows)[CYCLE]] or [1, 0]
            yield _entry(
                recorded,
                session_name(recorded),
                "running" if journal.is_being_written(path) else "interrupted",
                header["start_time_utc"],
                facts["setup"],
                int(numbers[-1] - numbers[0] + 1),
                header["simulated"],
            )


def _entry(
    path: Path, name: str, status: str, started: str, setup: Mapping[str, str], cycles: int, simulated: bool
) -> Entry:
    date = setup.get("start_time_local", "")
    with suppress(ValueError):
        date = f"{datetime.fromisoformat(started or date).astimezone():%Y-%m-%d %H:%M}"
    cell, protocol = (_name_in(setup.get(key, "")) for key in ("cell", "protocol"))
    return Entry(
        path, name, status, cell, protocol or setup.get("source_format", ""), date, cycles, simulated
    )


def _name_in(yaml_text: str) -> str:
    """Parses only the line of the name, as a cell file with its fits can be long."""
    line = re.search(r"^name:.*", yaml_text, re.MULTILINE)
    try:
        return str(parse_yaml(line[0] if line else yaml_text, "").data["name"])
    except (ValueError, KeyError, TypeError):
        return ""
