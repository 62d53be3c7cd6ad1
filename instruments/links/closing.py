"""Closing a port can hang after a write time-out, so nobody waits for it long."""

import contextlib
import threading
from collections.abc import Callable

CLOSE_WAIT_S = 0.5


def close_without_hanging(close: Callable[[], object]) -> None:
    def quietly() -> None:
        with contextlib.suppress(Exception):  # the port is gone either way
            close()

    closer = threading.Thread(target=quietly, name="close port", daemon=True)
    closer.start()
    closer.join(CLOSE_WAIT_S)
