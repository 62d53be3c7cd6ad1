"""Runs a study by name and saves its result: the one path that the window, the CLI and scripts take."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from analysis.progress import Progress, no_progress
from labapp.files.cell_file import Cell, Section, save_cell
from labapp.files.output import write_text
from labapp.files.yaml_file import validated
from labapp.json_values import plain
from labapp.sessions.hdf5 import write_session
from labapp.sessions.opening import ImportOptions, open_session, open_sessions
from labapp.sessions.session import Session
from labapp.sessions.tables import write_table
from labapp.studies.catalogue import load_study
from labapp.studies.result import Result
from labapp.studies.study import Settings, Study
from labapp.version import __version__

Input = Session | str | Path


def run_study(
    name: str,
    /,
    *inputs: Input,
    import_options: ImportOptions | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> Result:
    """Runs the study of the command `labapp NAME`. Its flags are keywords here: --end-ah is end_ah."""
    study = load_study(name)
    checked = validated(study.settings, settings)
    if study.needs_data and not inputs:
        raise ValueError(f"{name} needs data. {study.needs}".strip())
    sessions = []
    for item in inputs:
        sessions += (
            [item] if isinstance(item, Session) else read_input(study, Path(item), import_options, progress)
        )
    if study.inputs == "one" and len(sessions) > 1:
        raise ValueError(f"{name} takes one file, not {len(sessions)}; a batch runs it on each")
    progress(0, "Working (the first use compiles, which takes longer)")
    return _recorded(study.run(sessions, checked, progress), name, sessions, checked)


def read_input(study: Study, path: Path, options: ImportOptions | None, progress: Progress) -> list[Session]:
    """A dataset or a workbook gives all its sessions to a study that takes several."""
    progress(0, f"Reading {path.name}")
    return [open_session(path, options)] if study.inputs == "one" else open_sessions(path, options)


def _recorded(result: Result, name: str, sessions: Sequence[Session], settings: Settings) -> Result:
    """The result with its provenance, and with what was suspected of its inputs."""
    provenance = {
        "study": name,
        "inputs": [_describe(session) for session in sessions],
        "simulated": any(session.simulated for session in sessions),
        "settings": {key: _describe(value) for key, value in settings},
        "version": __version__,
    }
    cell = result.cell
    if cell is not None:
        changed = dict.fromkeys(fitted_sections(cell, getattr(settings, "cell", None)), provenance)
        cell = cell.model_copy(update={"fitted_from": cell.fitted_from | changed})
    inherited = [
        f"{session.name}: {warning}" if len(sessions) > 1 else warning
        for session in sessions
        for warning in session.warnings
    ]
    adjust = result.adjust
    return replace(
        result,
        cell=cell,
        provenance=provenance,
        warnings=list(dict.fromkeys([*result.warnings, *inherited])),
        adjust=adjust and (lambda values: _recorded(adjust(values), name, sessions, settings)),
    )


def fitted_sections(cell: Cell, given: Cell | None) -> list[Section]:
    """The sections that a fit added to the cell it was given."""
    return [key for key, model in cell.models.items() if not given or given.models.get(key) is not model]


def _describe(value: Any) -> Any:
    if isinstance(value, Session):
        return value.path.name if value.path else value.name
    if isinstance(value, Cell | Path):
        return value.name
    return [_describe(item) for item in value] if isinstance(value, tuple) else plain(value)


def save_result(result: Result, path: str | Path, overwrite: bool = False) -> None:
    """By suffix: .yaml is the cell file with the fit added, .csv and .xlsx the trace, .json the answer."""
    path = Path(path)
    suffix = path.suffix.lower()
    table = result.trace if result.trace is not None else next(iter(result.tables.values()), None)
    if suffix in result.documents:
        write_text(result.documents[suffix], path, overwrite)
    elif suffix == ".json":
        write_text(json.dumps(result.to_json(), indent=1), path, overwrite)
    elif suffix in (".yaml", ".yml") and result.cell is not None:
        save_cell(result.cell, path, overwrite)
    elif suffix == ".h5" and result.session is not None:
        write_session(result.session, path, overwrite)
    elif suffix in (".csv", ".xlsx") and table is not None:
        write_table(table, path, overwrite)
    else:
        offered = {".json", *result.documents}
        offered |= {".yaml"} if result.cell is not None else set()
        offered |= {".h5"} if result.session is not None else set()
        offered |= {".csv", ".xlsx"} if table is not None else set()
        advice = "; give a cell file to add the fit to" if suffix == ".yaml" and result.parameters else ""
        raise ValueError(
            f"this result can be saved as {', '.join(sorted(offered))}, not as {path.name}{advice}"
        )
