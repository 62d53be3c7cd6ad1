"""The service's socket: local, and open to this user only."""

import hmac
import logging
import secrets
import socket
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from labapp.service import endpoint
from labapp.service.endpoint import Message

log = logging.getLogger(__name__)

MAX_SOCKET_PATH_BYTES = 100
ACCEPT_PERIOD_S = 0.2


class Server:
    def __init__(self, folder: Path, answer: Callable[[str, Message], Any]) -> None:
        self._answer = answer
        self._token = secrets.token_hex(16)
        self._clients: set[socket.socket] = set()
        self._last_client_s = time.monotonic()
        self._resources = ExitStack()
        self._listener, address = self._listen(folder)
        self._listener.settimeout(ACCEPT_PERIOD_S)
        self.endpoint = {"address": address, "token": self._token}

    def _listen(self, folder: Path) -> tuple[socket.socket, str | int]:
        if not hasattr(socket, "AF_UNIX"):
            listener = self._resources.enter_context(socket.create_server(("127.0.0.1", 0)))
            return listener, listener.getsockname()[1]
        path = folder / "socket"
        if len(bytes(path)) > MAX_SOCKET_PATH_BYTES:
            path = Path(
                self._resources.enter_context(tempfile.TemporaryDirectory(prefix="labapp-")), "socket"
            )
        path.unlink(missing_ok=True)
        listener = self._resources.enter_context(socket.socket(socket.AF_UNIX))
        listener.bind(str(path))
        path.chmod(0o600)
        listener.listen(64)
        return listener, str(path)

    @property
    def unattended_s(self) -> float:
        return 0.0 if self._clients else time.monotonic() - self._last_client_s

    def accept(self) -> None:
        """Admits the next client, or returns after a short wait."""
        with suppress(TimeoutError):
            connection, _ = self._listener.accept()
            self._clients.add(connection)
            threading.Thread(target=self._serve, args=(connection,), name="client", daemon=True).start()

    def close(self) -> None:
        self._resources.close()

    def _serve(self, connection: socket.socket) -> None:
        with suppress(OSError, ValueError, RecursionError), connection, connection.makefile("rwb") as stream:
            while True:
                message = endpoint.receive(stream)
                if not hmac.compare_digest(str(message.get("token")).encode(), self._token.encode()):
                    break
                endpoint.send(stream, self._reply(message))
        self._last_client_s = time.monotonic()
        self._clients.discard(connection)

    def _reply(self, message: Message) -> Message:
        try:
            return {"result": self._answer(message["command"], message["arguments"])}
        except ConnectionAbortedError:  # the service is leaving, and hangs up
            raise
        except (ValueError, OSError) as error:
            return {"error": str(error)}
        except Exception as error:
            log.exception("%s failed", message.get("command"))
            return {"error": f"the service could not do that: {error!r}"}
