"""Keeping the PC awake while hardware runs."""

import threading

from wakepy import keep

SETTLE_TIMEOUT_S = 3.0


class KeepAwake:
    """The request lives on a thread of its own, as Windows ties it to the thread that made it."""

    def __init__(self) -> None:
        self.is_held = False
        self._answered = threading.Event()
        self._released = threading.Event()
        threading.Thread(target=self._hold, name="keep awake", daemon=True).start()
        self._answered.wait(SETTLE_TIMEOUT_S)

    def release(self) -> None:
        self._released.set()

    def _hold(self) -> None:
        try:
            with keep.running(on_fail="pass") as mode:
                self.is_held = bool(mode.active)
                self._answered.set()
                self._released.wait()
        finally:
            self.is_held = False
            self._answered.set()
