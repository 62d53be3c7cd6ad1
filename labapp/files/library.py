"""The cells, protocols and fault banks that come with labapp."""

from pathlib import Path
from typing import Literal

import resources

Kind = Literal["cells", "protocols", "banks"]

RESOURCES = Path(resources.__file__).parent


def names(kind: Kind) -> list[str]:
    return sorted(path.stem for path in (RESOURCES / kind).glob("*.yaml"))


def find(kind: Kind, name_or_path: str | Path) -> Path:
    """The user's file if there is one, or else the library's file of that name."""
    if Path(name_or_path).is_file():
        return Path(name_or_path)
    if str(name_or_path) in names(kind):
        return RESOURCES / kind / f"{name_or_path}.yaml"
    raise FileNotFoundError(
        f"{name_or_path} is neither a file nor one of the library's {kind} ({', '.join(names(kind))})"
    )
