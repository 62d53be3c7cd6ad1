"""A channel's trip, which outlasts the service until a person clears it."""

import json
import logging
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from labapp.files.output import write_text
from labapp.json_values import plain

log = logging.getLogger(__name__)

SUFFIX = ".trip"


class Latch:
    def __init__(self, folder: Path, channel: str) -> None:
        self._path = folder / f"{quote(channel, safe='')}{SUFFIX}"
        self.trip: dict[str, Any] | None = json.loads(self._path.read_text()) if self._path.exists() else None

    def set(self, trip: dict[str, Any]) -> None:
        self.trip = trip
        try:
            write_text(json.dumps(plain(trip)), self._path, overwrite=True)
        except OSError:
            log.exception("the trip is latched only while this service runs")

    def clear(self) -> None:
        self._path.unlink(missing_ok=True)
        self.trip = None


def latched_channels(folder: Path) -> list[str]:
    return sorted(unquote(path.name.removesuffix(SUFFIX)) for path in folder.glob(f"*{SUFFIX}"))
