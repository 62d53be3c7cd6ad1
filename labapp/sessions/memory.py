"""Refuses a file that cannot fit in memory, before reading it."""

from pathlib import Path

_ALWAYS_FITS_BYTES = 200_000_000
_USABLE_SHARE = 0.5  # the rest is for working on it


def require_memory(needed_bytes: float, path: Path) -> None:
    if needed_bytes < _ALWAYS_FITS_BYTES:
        return
    import psutil

    usable_bytes = _USABLE_SHARE * psutil.virtual_memory().total
    if needed_bytes > usable_bytes:
        raise ValueError(
            f"{path} is too large: it needs about {needed_bytes / 1e9:.1f} GB of memory, and this computer "
            f"can spare {usable_bytes / 1e9:.1f} GB; export it in parts"
        )
