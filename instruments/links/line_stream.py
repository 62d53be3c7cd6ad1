"""Lines from an instrument that talks unasked."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

from instruments.links.link import MAX_REPLY_BYTES, Link

T = TypeVar("T")


class LineStream(Generic[T]):
    """Keeps the newest line that `parse` accepts, for max_age_s. `parse` raises ValueError on others."""

    def __init__(self, link: Link, parse: Callable[[bytes], T], max_age_s: float, skip_first: bool) -> None:
        self._link = link
        self._parse = parse
        self._max_age_s = max_age_s
        self._skipping = skip_first  # the port may have opened in the middle of a line
        self._unfinished = b""
        self._newest: T | None = None
        self._newest_s = -math.inf

    def latest(self, wait_s: float = 0.0) -> T | None:
        """None if there is no fresh line, after waiting up to wait_s for one."""
        clock = self._link.clock
        self._take(self._link.listen())
        deadline_s = clock.now_s() + wait_s
        while clock.now_s() - self._newest_s > self._max_age_s:
            remaining_s = deadline_s - clock.now_s()
            if remaining_s <= 0:
                return None
            self._take(self._link.listen(remaining_s))
        return self._newest

    def _take(self, data: bytes) -> None:
        *lines, unfinished = (self._unfinished + data).replace(b"\r", b"\n").split(b"\n")
        self._unfinished = unfinished[-MAX_REPLY_BYTES:]
        if lines and self._skipping:
            self._skipping = False
            del lines[0]
        for line in reversed(lines):
            try:
                self._newest = self._parse(line)
            except ValueError:
                continue
            self._newest_s = self._link.clock.now_s()
            return
