"""Tables in vendors' binary files, through their optional readers, and in other tools' HDF5 files."""

import logging
import shutil
import tempfile
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

import numpy as np

from labapp.sessions import quantities as q
from labapp.sessions.importing.table import Table, table_of_arrays

_NDA_WITH_FOOTER = 130  # the format version of BTS 9
_NEWARE_HEADERS = {
    "total_time_s": q.TIME,
    "unix_time_s": q.UNIX_TIME,
    "index": q.RECORD,
}


def _extra(module: str, extra: str, path: Path) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(
            f"{path} needs the extra labapp[{extra}]: run `pip install {module.replace('_', '-')}` in "
            "labapp's environment, or export the test as CSV"
        ) from None


def read_neware(path: Path) -> dict[str, Table]:
    fastnda = _extra("fastnda", "neware", path)
    suffix = ".ndax" if is_zipfile(path) else ".nda"
    with tempfile.TemporaryDirectory() as folder:
        # The reader goes by the suffix.
        readable = path if path.suffix == suffix else shutil.copy(path, Path(folder) / f"test{suffix}")
        frame = fastnda.read(readable, cycle_mode="raw")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about fields that we do not use
            facts = fastnda.read_metadata(readable) if suffix == ".nda" else {}
    columns = {_NEWARE_HEADERS.get(name, name): frame[name].to_numpy() for name in frame.columns}
    # The instrument resolves 0.1 mV, and Neware's own exports round to that.
    columns["voltage_V"] = np.round(columns["voltage_V"].astype(float), 4)
    table = table_of_arrays(columns, "Neware")
    if facts.get("nda_version") == _NDA_WITH_FOOTER and "stop_time" not in facts:
        table.warnings.append("The file has no ending: it was cut short, or copied while its test ran.")
    return {"": table}


def read_arbin_res(path: Path) -> dict[str, Table]:
    access_parser = _extra("access_parser", "arbin", path)
    logging.getLogger("access_parser").setLevel(logging.CRITICAL)
    database = access_parser.AccessParser(str(path))
    if "Channel_Normal_Table" not in database.catalog:
        raise ValueError(f"{path} is an Access database, but not one of Arbin's")
    columns = {name: np.array(cells) for name, cells in database.parse_table("Channel_Normal_Table").items()}
    test_ids = columns.pop("Test_ID")
    order = np.argsort(columns["Data_Point"], kind="stable")
    tables = {}
    for test_id in np.unique(test_ids):
        rows = order[test_ids[order] == test_id]
        table = table_of_arrays({name: column[rows] for name, column in columns.items()}, "Arbin")
        if missing_rows := int(np.ptp(columns["Data_Point"][rows])) + 1 - len(rows):
            table.warnings.append(f"{missing_rows} records are missing: the file may be damaged.")
        tables[f"test {test_id}"] = table
    return tables


def read_foreign_hdf5(path: Path) -> dict[str, Table]:
    """Each compound dataset, and each group of arrays: battery-data-toolkit and MATLAB 7.3 among them."""
    import h5py

    from labapp.sessions.hdf5 import load_table, opened
    from labapp.sessions.memory import require_memory

    tables = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.names and item.ndim == 1:
            tables[name] = table_of_arrays(load_table(item), "HDF5")
        elif isinstance(item, h5py.Group) and not name.startswith("#"):
            arrays = {k: v for k, v in item.items() if isinstance(v, h5py.Dataset) and v.dtype.kind in "fiu"}
            longest = max((array.size for array in arrays.values()), default=0)
            require_memory(8 * longest * len(arrays), path)
            columns = {key: np.ravel(array[()]) for key, array in arrays.items() if array.size == longest}
            tables[name] = table_of_arrays(columns, "HDF5")

    with opened(path) as file:
        visit("", file)
        file.visititems(visit)
    return tables
