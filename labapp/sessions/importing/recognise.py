"""What kind of file this is, by its first bytes: vendors' suffixes often mislead."""

import zipfile
from pathlib import Path
from typing import Literal

from labapp.sessions.memory import require_memory

Kind = Literal["hdf5", "matlab", "workbook", "neware", "access", "gzip", "text"]

_SIGNATURES: dict[bytes, Kind] = {
    b"\x89HDF\r\n\x1a\n": "hdf5",
    b"MATLAB 5.0 MAT": "matlab",
    b"MATLAB 7.3 MAT": "matlab",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"NEWARE20": "neware",
    b"NEWARE\0": "neware",
    b"\0\x01\0\0Standard ": "access",
    b"\x1f\x8b": "gzip",
}
_REFUSALS = {
    b"BIO-LOGIC MODULAR": "a binary BioLogic file; export it from EC-Lab or BT-Lab as text (.mpt)",
    b"PAR1": "a Parquet file; save it as CSV, and open that",
    b"SQLite format": "a database; open a running or interrupted test by its .h5 name",
    b"%PDF": "a PDF document, not a recording",
}


def kind_of(path: Path) -> Kind:
    with path.open("rb") as file:
        start = file.read(32)
    if not start:
        raise ValueError(f"{path} is empty")
    for signature, reason in _REFUSALS.items():
        if start.startswith(signature):
            raise ValueError(f"{path} is {reason}")
    if start.startswith(b"PK\x03\x04"):
        return _kind_of_archive(path)
    by_suffix: Kind = "neware" if start.startswith(b"NEWARE") and path.suffix.lower() == ".nda" else "text"
    return next((kind for signature, kind in _SIGNATURES.items() if start.startswith(signature)), by_suffix)


def _kind_of_archive(path: Path) -> Kind:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except zipfile.BadZipFile:
        raise ValueError(f"{path} is a damaged workbook or archive: it may have been cut short") from None
    require_memory(4 * sum(member.file_size for member in members), path)
    if any(member.filename.endswith(".ndc") for member in members):
        return "neware"
    if any(member.filename.startswith(("xl/", "content.xml")) for member in members):
        return "workbook"
    raise ValueError(f"{path} is an archive, not a recording; unpack it first")


def session_name(path: Path) -> str:
    """The file's name without suffixes, except a numeric one, which is Maccor's channel."""
    name = path.name.removesuffix(".gz")
    stem, _, suffix = name.rpartition(".")
    return (stem if stem and not suffix.isdigit() else name).removesuffix(".bdf")
