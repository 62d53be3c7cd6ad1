"""Starting the service and its helpers as processes of their own."""

import subprocess
import sys
from pathlib import Path

MAX_LOG_BYTES = 1_000_000


def spawn(module: str, *arguments: str, log: Path, piped: bool = False) -> subprocess.Popen[bytes]:
    """The process outlives its parent, the terminal and Ctrl-C."""
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    else:
        flags = 0
    pipe = subprocess.PIPE if piped else subprocess.DEVNULL
    is_long = log.exists() and log.stat().st_size > MAX_LOG_BYTES
    with log.open("wb" if is_long else "ab") as errors:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=pipe,
            stdout=pipe,
            stderr=errors,
            cwd=log.parent,
            start_new_session=True,
            creationflags=flags,
        )
