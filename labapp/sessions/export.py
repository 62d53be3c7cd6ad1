"""Sessions in other people's formats, chosen by the output's suffix."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from analysis.progress import Progress, no_progress
from labapp.files.output import new_file, require_new
from labapp.sessions import quantities as q
from labapp.sessions.battdat import write_battdat
from labapp.sessions.dataset import Dataset, StoredResult, by_unique_name, write_dataset
from labapp.sessions.hdf5 import write_session
from labapp.sessions.selection import column_names, main_table_name, resampled, with_cycles
from labapp.sessions.session import Columns, Session, row_count
from labapp.sessions.summaries import summarised
from labapp.sessions.tables import write_table, write_workbook

FORMATS = {
    ".h5": "HDF5",
    ".bdf.csv": "Battery Data Format CSV",
    ".csv": "Plain CSV",
    ".xlsx": "Excel",
    ".mat": "MATLAB",
}
TABLES = ("samples", "steps", "cycles", "events", "spectra")
_REQUIRED = (q.TIME, q.VOLTAGE, q.CURRENT, q.FREQUENCY, q.REAL, q.IMAGINARY, "cycle")
_MAX_MATLAB_BYTES = 2**31


class ExportOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    cycles: str | None = Field(None, title="Cycles", description="Only these cycles, as in 1,5-8,100-.")
    columns: tuple[str, ...] = Field(
        (), title="Columns", description="Only these columns, as in voltage,temperature. Time is always kept."
    )
    period_s: float | None = Field(
        None, gt=0, title="Resample every (s)", description="Resample to one row every so many seconds."
    )
    table: Literal["samples", "steps", "cycles", "events", "spectra"] | None = Field(
        None, title="Table in a CSV", description="Which table a CSV holds. By default, the measurements."
    )
    layout: Literal["session", "dataset", "battdat"] | None = Field(
        None,
        title="HDF5 layout",
        description="One session, a dataset of several, or battery-data-toolkit's. By default, what fits.",
    )


def format_of(path: Path) -> str:
    name = path.name.lower().replace(".hdf5", ".h5")
    suffix = next((suffix for suffix in FORMATS if name.endswith(suffix)), None)
    if suffix is None:
        raise ValueError(f"{path.name} names no format that labapp writes; end it with {', '.join(FORMATS)}")
    return suffix


def require_not_an_input(output: Path, inputs: Sequence[Path | None]) -> None:
    """A recording is never modified, even when asked to overwrite."""
    if output.exists() and any(path and path.exists() and path.samefile(output) for path in inputs):
        raise ValueError(f"{output} is also an input; choose another name")


def export_sessions(
    sessions: Sequence[Session],
    path: str | Path,
    options: ExportOptions | None = None,
    *,
    cells: Mapping[str, str] | None = None,
    results: Mapping[str, StoredResult] | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> list[Session]:
    """Gives the sessions as written. Cell files (YAML text) and results, by name, need an HDF5 dataset."""
    path, options = Path(path), options or ExportOptions()
    suffix = format_of(path)
    require_new(path, overwrite)
    require_not_an_input(path, [session.path for session in sessions])
    if not sessions:
        raise ValueError("there is no session to export")
    if (cells or results or options.layout) and suffix != ".h5":
        raise ValueError("cell files, results and layouts belong to HDF5; end the output's name with .h5")
    if options.table and not suffix.endswith(".csv"):
        raise ValueError(f"a {suffix} file holds every table; choose a table only for a CSV")
    named = by_unique_name((session.name, _selected(session, options, suffix)) for session in sessions)
    progress(0, f"Writing {path.name}")
    if suffix == ".h5":
        _write_hdf5(Dataset(named, cells or {}, results or {}), path, options.layout, overwrite)
    elif suffix == ".xlsx":
        write_workbook(_sheets(named), path, overwrite, progress)
    elif suffix == ".mat":
        _write_matlab(named, path, overwrite)
    else:
        write_table(_one_table(named, options.table, is_bdf=suffix == ".bdf.csv"), path, overwrite, progress)
    return list(named.values())


def _selected(session: Session, options: ExportOptions, suffix: str) -> Session:
    session = summarised(session)
    if options.cycles:
        session = with_cycles(session, options.cycles)
    if options.period_s:
        session = resampled(session, options.period_s)
    if options.columns:
        name = options.table or main_table_name(session)
        table = getattr(session, name)
        required = _REQUIRED if suffix in (".h5", ".bdf.csv") else (q.TIME, q.FREQUENCY, "cycle")
        kept = [*(key for key in required if key in table), *column_names(table, options.columns)]
        changed: dict[str, Any] = {name: {key: table[key] for key in kept}}
        session = replace(session, **changed)
    return session


def _write_hdf5(dataset: Dataset, path: Path, layout: str | None, overwrite: bool) -> None:
    has_extras = bool(dataset.cells or dataset.results)
    is_single = len(dataset.sessions) == 1 and not has_extras
    if layout == "battdat" and not has_extras:
        write_battdat(dataset.sessions, path, overwrite)
    elif layout in (None, "session") and is_single:
        write_session(next(iter(dataset.sessions.values())), path, overwrite)
    elif layout in (None, "dataset"):
        ran_with = {name: s.setup["cell"] for name, s in dataset.sessions.items() if "cell" in s.setup}
        distinct = {
            text: name for name, text in reversed(ran_with.items()) if text not in dataset.cells.values()
        }
        cells = by_unique_name([*dataset.cells.items(), *((name, text) for text, name in distinct.items())])
        write_dataset(replace(dataset, cells=cells), path, overwrite)
    else:
        raise ValueError(f"the {layout} layout cannot hold all of this; use the dataset layout")


def _one_table(sessions: Mapping[str, Session], table_name: str | None, is_bdf: bool) -> Columns:
    tables = {name: getattr(s, table_name or main_table_name(s)) for name, s in sessions.items()}
    if not any(tables.values()):
        raise ValueError(f"there are no {table_name or 'measurements'} to write")
    if not is_bdf:
        return stacked(tables) if len(tables) > 1 else tables.popitem()[1]
    if len(tables) > 1:
        raise ValueError(
            "a Battery Data Format file holds one cell; export each alone, or all to .h5 or .csv"
        )
    table = tables.popitem()[1]
    if q.VOLTAGE not in table and q.FREQUENCY not in table:
        raise ValueError(
            "the Battery Data Format holds time series and spectra; write this table as plain .csv"
        )
    return {q.QUANTITIES[name].label if name in q.QUANTITIES else name: table[name] for name in table}


def stacked(tables: Mapping[str, Columns]) -> Columns:
    """One below another, with a column that says whose each row is."""
    lengths = [row_count(table) for table in tables.values()]
    columns = {"session": np.repeat(np.array(list(tables), object), lengths)}
    for name in dict.fromkeys(name for table in tables.values() for name in table):
        parts = [table.get(name, np.full(row_count(table), np.nan)) for table in tables.values()]
        columns[name] = np.concatenate([p.astype(object) if p.dtype.kind == "U" else p for p in parts])
    return columns


def describe_setup(session: Session) -> dict[str, str]:
    """What a reader should know of a session, beside its tables."""
    facts = {
        "name": session.name,
        "status": session.status,
        "data": "simulated" if session.simulated else "",
        "start_time_utc": session.start_time_utc,
        **session.setup,
        "warnings": "\n".join(session.warnings),
    }
    return {key: text for key, text in facts.items() if text}


def _sheets(sessions: Mapping[str, Session]) -> dict[str, Columns]:
    sheets: dict[str, Columns] = {}
    for number, (name, session) in enumerate(sessions.items(), start=1):
        short_name = re.sub(r"[^\w .-]", "_", name)[:16]
        prefix = f"{number} {short_name} " if len(sessions) > 1 else ""
        sheets |= {prefix + table: getattr(session, table) for table in TABLES if getattr(session, table)}
        setup = describe_setup(session)
        sheets[f"{prefix}setup"] = {
            "item": np.array(list(setup)),
            "text": np.array(list(setup.values()), object),
        }
    return sheets


def _matlab_name(name: str) -> str:
    name = re.sub(r"\W", "_", name, flags=re.ASCII)
    return (name if name[:1].isalpha() else f"x{name}")[:58]


def _write_matlab(sessions: Mapping[str, Session], path: Path, overwrite: bool) -> None:
    """A struct of columns for each table; with several sessions, inside a struct for each."""
    from scipy.io import savemat

    structs: dict[str, Any] = {}
    for name, session in sessions.items():
        tables = {table: getattr(session, table) for table in TABLES if getattr(session, table)}
        if sum(column.nbytes for table in tables.values() for column in table.values()) > _MAX_MATLAB_BYTES:
            raise ValueError(
                f"{name} is too large for a .mat file; export it as .h5, which MATLAB also reads"
            )
        key = _matlab_name(name)
        structs[f"{key}_{len(structs) + 1}" if key in structs else key] = {
            title: {_matlab_name(field): _matlab_value(value) for field, value in table.items()}
            for title, table in (tables | {"setup": describe_setup(session)}).items()
        }
    with new_file(path, overwrite) as temporary, temporary.open("wb") as file:
        content = structs if len(structs) > 1 else structs.popitem()[1]
        savemat(file, content, long_field_names=True, oned_as="column")


def _matlab_value(value: Any) -> Any:
    return value.astype(object) if getattr(value, "dtype", np.dtype(float)).kind == "U" else value
