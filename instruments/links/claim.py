"""One owner for each port across the processes of this machine. VISA's own locks are not dependable."""

import contextlib
import hashlib
import tempfile
from pathlib import Path

import filelock

from instruments.errors import PortInUse


class Claim:
    """The operating system lets go of it when the process dies."""

    def __init__(self, endpoint: str, label: str) -> None:
        self._endpoint = endpoint
        self._label = label
        self._lock: filelock.BaseFileLock | None = None

    def take(self) -> None:
        if self._lock:
            return
        # Not under the user's own state: another user's service must be refused too.
        folder = Path(tempfile.gettempdir(), "labapp-ports")
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            folder.chmod(0o777)
        name = hashlib.sha256(self._endpoint.encode()).hexdigest()[:24]
        lock = filelock.FileLock(folder / f"{name}.lock", mode=0o666, thread_local=False)
        try:
            lock.acquire(blocking=False)
        except (filelock.Timeout, PermissionError):
            raise PortInUse(f"{self._label} is in use by another labapp service") from None
        self._lock = lock

    def release(self) -> None:
        if self._lock:
            self._lock.release()
            self._lock = None
