"""Opens any file as sessions, recognising it by its content."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from analysis.progress import Progress, no_progress, part_of
from labapp.files.text import require_file
from labapp.sessions.importing.options import ImportOptions
from labapp.sessions.importing.recognise import kind_of, session_name
from labapp.sessions.session import Session
from labapp.sessions.summaries import summarised

__all__ = ["ImportOptions", "list_contents", "open_all", "open_session", "open_sessions"]

Contents = dict[str, Callable[[], Session]]  # how to read each session of a file, by its name in the file


def open_session(
    path: str | Path, options: ImportOptions | None = None, progress: Progress = no_progress
) -> Session:
    """A session, finished or not, or any file that can be imported."""
    contents = list_contents(Path(path), options, progress)
    if len(contents) > 1:
        raise ValueError(
            f"{path} holds {len(contents)} recordings; choose one with --sheet: {', '.join(contents)}"
        )
    return summarised(contents.popitem()[1]())


def open_sessions(
    path: str | Path, options: ImportOptions | None = None, progress: Progress = no_progress
) -> list[Session]:
    """Every session of a dataset, or every channel of a workbook."""
    return [summarised(read()) for read in list_contents(Path(path), options, progress).values()]


def open_all(
    paths: Sequence[Path], options: ImportOptions | None = None, progress: Progress = no_progress
) -> list[Session]:
    sessions = []
    for number, path in enumerate(paths):
        sessions += open_sessions(
            path, options, part_of(progress, number / len(paths), (number + 1) / len(paths))
        )
    return sessions


def list_contents(
    path: Path, options: ImportOptions | None = None, progress: Progress = no_progress
) -> Contents:
    options = options or ImportOptions()
    if path.parent.is_file():  # FILE/NAME is one recording of several
        path, options = path.parent, options.model_copy(update={"sheet": path.name})
    contents = _contents(path, options, progress)
    if not contents:
        raise ValueError(f"{path} holds no recording")
    if options.sheet is None or list(contents) == [""]:
        return contents
    chosen = {name: read for name, read in contents.items() if name.lower() == options.sheet.lower()}
    if not chosen:
        raise ValueError(
            f"{path} has no recording named {options.sheet!r}; choose from: {', '.join(contents)}"
        )
    return chosen


def _contents(path: Path, options: ImportOptions, progress: Progress) -> Contents:
    if path.suffix.lower() in (".h5", ".hdf5") and (unfinished := _unfinished(path)):
        return {"": partial(replace, unfinished, name=session_name(path), path=path)}
    require_file(path)
    if kind_of(path) == "hdf5" and (own := _own_contents(path)) is not None:
        return own
    from labapp.sessions.importing.importer import import_contents

    return import_contents(path, options, progress)


def _unfinished(path: Path) -> Session | None:
    from labapp.sessions.journal import read_unfinished

    return read_unfinished(path)


def _own_contents(path: Path) -> Contents | None:
    from labapp.sessions import dataset, hdf5

    def read(location: str, name: str) -> Session:
        with hdf5.opened(path) as file:
            return hdf5.load_session(file[location], name, path)

    with hdf5.opened(path) as file:
        marked = hdf5.attribute_text(file, "format")
        if marked == hdf5.FORMAT:
            return {"": partial(read, "/", session_name(path))}
        if marked == dataset.FORMAT:
            hdf5.require_known_version(file, dataset.FORMAT_VERSION, path)
            return {name: partial(read, f"sessions/{name}", name) for name in file["sessions"]}
    return None
