"""Tables in MATLAB files: any struct of vectors, and NASA's lists of operations."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from labapp.sessions import quantities as q
from labapp.sessions.importing.binary import read_foreign_hdf5
from labapp.sessions.importing.table import Table, table_of_arrays
from labapp.sessions.memory import require_memory
from labapp.sessions.session import Columns

Struct = Mapping[str, Any]

_MAX_DEPTH = 4
_MEASURED = {
    q.VOLTAGE: "Voltage_measured",
    q.CURRENT: "Current_measured",
    q.SURFACE: "Temperature_measured",
}


def read_matlab(path: Path) -> dict[str, Table]:
    import h5py
    from scipy.io import loadmat

    if h5py.is_hdf5(path):
        return {name: replace(table, vendor="MATLAB") for name, table in read_foreign_hdf5(path).items()}
    require_memory(5 * path.stat().st_size, path)
    with path.open("rb") as file:
        return dict(_tables("", loadmat(file, simplify_cells=True), _MAX_DEPTH))


def _tables(name: str, value: Any, depth: int) -> Iterator[tuple[str, Table]]:
    if isinstance(value, list) and value and all(_is_operation(item) for item in value):
        yield name.partition(".")[0], _from_operations(value)
    elif isinstance(value, dict) and depth:
        fields = {key: item for key, item in value.items() if not key.startswith("__")}
        if columns := _vectors(fields):
            yield name, table_of_arrays(columns, "MATLAB")
        for key, item in fields.items():
            yield from _tables(f"{name}.{key}".lstrip("."), item, depth - 1)
    elif (
        isinstance(value, np.ndarray)
        and value.ndim == 2
        and value.dtype.kind in "fiu"
        and value.shape[1] < 100
    ):
        yield name, table_of_arrays({f"column {n}": column for n, column in enumerate(value.T, 1)}, "MATLAB")
    elif isinstance(value, list) and (joined := _joined_steps(value)):
        yield name, table_of_arrays(joined, "MATLAB")
    elif isinstance(value, list) and depth:
        for number, item in enumerate(value, start=1):
            yield from _tables(f"{name}({number})", item, depth - 1)


def _vectors(fields: Struct) -> Columns:
    arrays = {key: np.atleast_1d(item) for key, item in fields.items() if not isinstance(item, dict | list)}
    arrays = {key: array for key, array in arrays.items() if array.ndim == 1 and array.dtype.kind in "fiuOU"}
    longest = max(map(len, arrays.values()), default=0)
    return {key: array for key, array in arrays.items() if len(array) == longest}


def _joined_steps(items: list[Any]) -> Columns:
    """A list of steps on one clock, as in NASA's randomised sets, as one table; else nothing."""
    fields = ("time", "voltage", "current", "type")
    if len(items) < 2 or not all(isinstance(item, dict) and set(fields) <= item.keys() for item in items):
        return {}
    rows = [np.size(item["time"]) for item in items]
    names = [name for name in (*fields[:3], "temperature") if name in items[0]]
    return {
        **{name: np.concatenate([np.ravel(item[name]) for item in items]) for name in names},
        q.STEP_TYPE: np.repeat(np.array([item["type"] for item in items], object), rows),
        q.STEP: np.repeat(np.arange(1, len(items) + 1), rows),
    }


def _is_operation(item: Any) -> bool:
    return (
        isinstance(item, dict) and {"type", "time", "data"} <= item.keys() and isinstance(item["data"], dict)
    )


def _started(operation: Struct) -> datetime:
    *date, seconds = np.asarray(operation["time"], float)
    year, month, day, hour, minute = map(int, date)
    return datetime(year, month, day, hour, minute) + timedelta(seconds=seconds)


def _scalar(value: Any) -> float:
    values = np.ravel(value)
    return float(values[0].real) if len(values) else np.nan


def _from_operations(operations: list[Struct]) -> Table:
    """Each operation has its own clock. A cycle is one discharge and whatever came before it."""
    parts: list[Columns] = []
    cycles: dict[int, dict[str, float]] = {}
    cycle, end_s, net_ah = 1, 0.0, 0.0
    for operation in operations:
        kind, data = operation["type"], operation["data"]
        if kind == "impedance":  # the files hold no frequencies, only the resistances fitted to each sweep
            fitted = {"electrolyte_ohm": data.get("Re", []), "charge_transfer_ohm": data.get("Rct", [])}
            cycles.setdefault(cycle, {}).update({name: _scalar(value) for name, value in fitted.items()})
            continue
        start_s = max((_started(operation) - _started(operations[0])).total_seconds(), end_s)
        part = _operation_samples(operation, start_s, net_ah)
        rows = len(part[q.TIME])
        parts.append({**part, q.CYCLE: np.full(rows, cycle), q.STEP: np.full(rows, len(parts) + 1)})
        end_s, net_ah = part[q.TIME][-1], part[q.NET_CHARGE][-1]
        if kind == "discharge":
            cycles.setdefault(cycle, {})["capacity_ah"] = _scalar(data.get("Capacity", []))
            cycle += 1
    table = table_of_arrays(
        {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}, "NASA"
    )
    names = dict.fromkeys(name for values in cycles.values() for name in values)
    given = {name: np.array([values.get(name, np.nan) for values in cycles.values()]) for name in names}
    started = _started(operations[0]).isoformat(" ", "seconds")
    return replace(table, cycles={"cycle": np.array(list(cycles)), **given}, start_time_local=started)


def _operation_samples(operation: Struct, start_s: float, net_ah: float) -> Columns:
    data = operation["data"]
    time_s = np.ravel(data.get("Time", [])).astype(float)
    rows = max(len(time_s), 1)  # an operation with no readings keeps its place as one empty row
    samples = {q.TIME: start_s + (time_s if len(time_s) else np.zeros(1))}
    for name, field in _MEASURED.items():
        values = np.ravel(data.get(field, [])).real.astype(float)
        samples[name] = values if len(values) == rows else np.full(rows, np.nan)
    moved_ah = np.nan_to_num(samples[q.CURRENT]) * np.diff(samples[q.TIME], prepend=samples[q.TIME][0]) / 3600
    return samples | {
        q.NET_CHARGE: net_ah + np.cumsum(moved_ah),
        q.AMBIENT: np.full(rows, _scalar(operation.get("ambient_temperature", []))),
        q.STEP_TYPE: np.full(rows, operation["type"], object),
    }
