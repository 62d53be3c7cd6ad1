"""Where a served emulator meets the operating system: a pseudo-terminal or a loopback socket."""

import contextlib
import os
import selectors
import socket
import sys
from pathlib import Path

LOOPBACK = "127.0.0.1"
READ_BYTES = 4096


class SocketOutlet:
    """Serves its newest client. Its port stays bound while unplugged, so that nothing else can take it."""

    def __init__(self, selector: selectors.BaseSelector) -> None:
        self._selector = selector
        self._listener = socket.create_server((LOOPBACK, 0))
        self._listener.setblocking(False)
        self._client: socket.socket | None = None
        self._plugged_in = True
        self.port_number: int = self._listener.getsockname()[1]
        selector.register(self._listener, selectors.EVENT_READ, self)

    def plug(self, plugged_in: bool) -> None:
        self._plugged_in = plugged_in
        if not plugged_in:
            self._hang_up()

    def read(self, ready: object) -> bytes:
        try:
            if ready is self._listener:
                self._accept()
            elif self._client and ready is self._client:
                if data := self._client.recv(READ_BYTES):
                    return data
                self._hang_up()
        except BlockingIOError:
            pass
        except OSError:
            self._hang_up()
        return b""

    def write(self, data: bytes) -> None:
        if self._client:
            with contextlib.suppress(OSError):
                self._client.send(data)

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _accept(self) -> None:
        client, _ = self._listener.accept()
        if not self._plugged_in:
            client.close()
            return
        self._hang_up()
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client = client
        self._selector.register(client, selectors.EVENT_READ, self)

    def _hang_up(self) -> None:
        if self._client:
            self._selector.unregister(self._client)
            self._client.close()
            self._client = None


class TerminalOutlet:
    """Reached through a symbolic link, which keeps its name when the terminal is unplugged and replaced."""

    def __init__(self, selector: selectors.BaseSelector, path: Path) -> None:
        self._selector = selector
        self._path = path
        self._ends: tuple[int, int] | None = None
        self.plug(True)

    def plug(self, plugged_in: bool) -> None:
        if not plugged_in:
            self.close()
        elif self._ends is None and sys.platform != "win32":
            import tty

            # The far end stays open here too, or reading would fail between clients.
            near, far = self._ends = os.openpty()
            tty.setraw(far)
            os.set_blocking(near, False)
            self._path.symlink_to(os.ttyname(far))
            self._selector.register(near, selectors.EVENT_READ, self)

    def read(self, ready: object) -> bytes:
        with contextlib.suppress(OSError):
            return os.read(self._ends[0], READ_BYTES) if self._ends else b""
        return b""

    def write(self, data: bytes) -> None:
        if self._ends:
            with contextlib.suppress(OSError):  # full, with nobody listening
                os.write(self._ends[0], data)

    def close(self) -> None:
        if self._ends:
            self._path.unlink(missing_ok=True)
            self._selector.unregister(self._ends[0])
            for end in self._ends:
                os.close(end)
            self._ends = None
