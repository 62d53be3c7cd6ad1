"""Telling someone by e-mail or webhook that a run has ended or needs them."""

import logging
import threading
from collections.abc import Sequence
from typing import Any

log = logging.getLogger(__name__)


class Notifier:
    """Addresses are Apprise URLs. They may hold passwords, so no message or session repeats them."""

    def __init__(self, addresses: Sequence[str]) -> None:
        self._apprise: Any = None
        if not addresses:
            return
        try:
            import apprise
        except ImportError as error:
            raise ValueError("notifications need the notify extra: pip install 'labapp[notify]'") from error
        self._apprise = apprise.Apprise()
        for number, address in enumerate(addresses, 1):
            if not self._apprise.add(address):
                raise ValueError(
                    f"notification address {number} is not understood; "
                    "write mailto://user:password@host?to=name@host or json://host/path"
                )

    def send(self, title: str, body: str) -> None:
        """Returns at once. The process stays until the message has gone or timed out."""
        if self._apprise is not None:
            threading.Thread(target=self._deliver, args=(title, body), name="notify", daemon=False).start()

    def _deliver(self, title: str, body: str) -> None:
        if not self._apprise.notify(title=title, body=body, body_format="text"):
            log.warning("a notification was not delivered: %s", title)
