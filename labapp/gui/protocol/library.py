"""The standard tests, under the same titles wherever the window offers them."""

from functools import cache
from pathlib import Path

from labapp.files import library
from labapp.files.protocol_file import load_protocol
from protocols.document import Protocol


@cache
def library_protocols() -> dict[Path, Protocol]:
    paths = (library.RESOURCES / "protocols" / f"{name}.yaml" for name in library.names("protocols"))
    return {path: load_protocol(path) for path in paths}
