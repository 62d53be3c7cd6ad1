"""Where a bench's service keeps its state and listens, and the JSON lines that pass over its socket."""

import hashlib
import json
import os
import socket
from io import BufferedIOBase
from pathlib import Path
from typing import IO, Any

from labapp.files.home import home
from labapp.json_values import plain

MAX_MESSAGE_BYTES = 32_000_000

Message = dict[str, Any]
Stream = IO[bytes] | BufferedIOBase


class ServiceUnavailable(OSError):
    """No service runs for this bench, or it no longer answers."""


def bench_name(bench: str | Path | None) -> str | None:
    """None is the virtual bench."""
    return None if bench is None else str(Path(bench).resolve())


def services_folder() -> Path:
    return home() / "services"


def service_folder(bench: str | None) -> Path:
    name = os.fsencode(os.path.normcase(bench or ""))
    folder = services_folder() / (hashlib.sha256(name).hexdigest()[:12] if bench else "virtual")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def publish(folder: Path, endpoint: Message) -> None:
    """The file holds the token that admits a client, so only this user may read it."""
    draft = folder / "endpoint.draft"
    with open(draft, "w", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
        json.dump(endpoint, file)
    draft.replace(folder / "endpoint.json")


def withdraw(folder: Path) -> None:
    (folder / "endpoint.json").unlink(missing_ok=True)


def published(folder: Path) -> Message:
    endpoint: Message = json.loads((folder / "endpoint.json").read_text())
    return endpoint


def dial(address: str | int, timeout_s: float) -> socket.socket:
    """An address is the path of a Unix socket or, where there are none, a port on loopback."""
    if isinstance(address, int):
        return socket.create_connection(("127.0.0.1", address), timeout_s)
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.settimeout(timeout_s)
        connection.connect(address)
    except OSError:
        connection.close()
        raise
    return connection


def send(stream: Stream, message: Message) -> None:
    stream.write(json.dumps(plain(message)).encode() + b"\n")
    stream.flush()


def receive(stream: Stream) -> Message:
    line = stream.readline(MAX_MESSAGE_BYTES)
    if not line.endswith(b"\n"):
        raise ConnectionError("the connection was closed")
    message = json.loads(line)
    if not isinstance(message, dict):
        raise ValueError("a message must be a JSON object")
    return message
