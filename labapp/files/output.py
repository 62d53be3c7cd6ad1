"""Writing a file so that it appears whole or not at all, and replaces nothing unasked."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def require_new(path: Path, overwrite: bool = False) -> None:
    """Lets long work fail before it starts."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give the name of a file")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} already exists; choose another name")
    if not path.absolute().parent.is_dir():
        raise FileNotFoundError(f"the folder {path.parent} does not exist")


@contextmanager
def new_file(path: Path, overwrite: bool = False) -> Iterator[Path]:
    """Yields a temporary path with the same suffix, which becomes path once the block has closed it."""
    require_new(path, overwrite)
    temporary = path.with_name(f".{secrets.token_hex(4)}.{path.name}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        require_new(path, overwrite)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(text: str, path: Path, overwrite: bool = False) -> None:
    with new_file(path, overwrite) as temporary:
        temporary.write_text(text, encoding="utf-8")


def unused_path(path: Path) -> Path:
    """The path itself if it is free, or else the first free one of name-2, name-3 and so on."""
    candidate, number = path, 1
    while candidate.exists():
        number += 1
        candidate = path.with_stem(f"{path.stem}-{number}")
    return candidate


def file_stem(title: str) -> str:
    """The title as part of a file name that every system accepts."""
    return re.sub(r"\W+", "-", title).strip("-").lower()[:60] or "unnamed"
