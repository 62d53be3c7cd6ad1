"""Sessions in the HDF5 layout of battery-data-toolkit."""

import json
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

from labapp.files.output import new_file
from labapp.sessions import quantities as q
from labapp.sessions.hdf5 import as_records
from labapp.sessions.session import Columns, Session, cell_temperature_name, row_count
from labapp.version import __version__

_BATTDAT_VERSION = "0.4.6"
_UNITS = {
    "test_time": "s",
    "time": "s",
    "voltage": "V",
    "current": "A",
    "temperature": "C",
    "capacity_charge": "A-hr",
    "capacity_discharge": "A-hr",
    "energy_charge": "W-hr",
    "energy_discharge": "W-hr",
    "cycle_start": "s",
    "cycle_duration": "s",
    "frequency": "Hz",
    "z_real": "Ohm",
    "z_imag": "Ohm",
    "z_mag": "Ohm",
    "z_phase": "Degree",
}
_SAMPLES = {"test_time": q.TIME, "voltage": q.VOLTAGE, "current": q.CURRENT, "time": q.UNIX_TIME}
_CYCLES = {
    "cycle_start": "start_s",
    "cycle_duration": "duration_s",
    "capacity_charge": "charge_ah",
    "capacity_discharge": "capacity_ah",
    "energy_charge": "charge_wh",
    "energy_discharge": "energy_wh",
}


def write_battdat(sessions: Mapping[str, Session], path: Path, overwrite: bool = False) -> None:
    """Several sessions each go under their name, which that toolkit calls a prefix."""
    with new_file(path, overwrite) as temporary, h5py.File(temporary, "w") as file:
        simulated = any(session.simulated for session in sessions.values())
        metadata = {
            "name": ", ".join(sessions),
            "is_measurement": not simulated,
            "source": f"labapp {__version__}",
        }
        _set_text(file, "metadata", json.dumps(metadata))
        _set_text(file, "battdat_version", _BATTDAT_VERSION)
        for name, session in sessions.items():
            group = file.create_group(name) if len(sessions) > 1 else file
            for title, table in _tables(session).items():
                if row_count(table):
                    records = as_records(table)
                    dataset = group.create_dataset(title, data=records, chunks=True, maxshape=(None,))
                    _set_text(dataset, "metadata", json.dumps(_schema(table)))


def _set_text(item: h5py.HLObject, name: str, text: str) -> None:
    item.attrs[name] = np.bytes_(text)  # PyTables reads only fixed-length text


def _tables(session: Session) -> dict[str, Columns]:
    def renamed(table: Columns, names: Mapping[str, str | None]) -> dict[str, np.ndarray]:
        return {theirs: table[ours] for theirs, ours in names.items() if ours and ours in table}

    raw = renamed(session.samples, _SAMPLES | {"temperature": cell_temperature_name(session.samples)})
    numbers = np.arange(row_count(session.cycles))  # that toolkit counts from 0
    if row_count(raw):
        raw["cycle_number"] = np.repeat(numbers, session.cycles["rows"])
        raw["step_index"] = np.repeat(np.arange(row_count(session.steps)), session.steps["rows"])
    tables: dict[str, Columns] = {
        "raw_data": raw,
        "cycle_stats": {"cycle_number": numbers, **renamed(session.cycles, _CYCLES)},
    }
    if session.spectra:
        impedance_ohm = session.spectra[q.REAL] + 1j * session.spectra[q.IMAGINARY]
        tables["eis_data"] = {
            "test_id": session.spectra.get("sweep", np.ones(len(impedance_ohm), np.int64)),
            "frequency": session.spectra[q.FREQUENCY],
            "z_real": impedance_ohm.real,
            "z_imag": impedance_ohm.imag,
            "z_mag": np.abs(impedance_ohm),
            "z_phase": np.angle(impedance_ohm, deg=True),
        }
    return tables


def _schema(table: Columns) -> dict[str, object]:
    return {
        name: {
            "type": "float" if column.dtype.kind == "f" else "integer",
            "description": name.replace("_", " "),
            "units": _UNITS.get(name),
        }
        for name, column in table.items()
    }
