"""How the window, the command line and scripts talk to a bench's service."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from labapp.files.home import home
from labapp.service import endpoint
from labapp.service.endpoint import Message, ServiceUnavailable
from labapp.service.processes import spawn

if TYPE_CHECKING:
    from labapp.service.request import RunRequest

__all__ = ["Client", "ServiceUnavailable"]

START_TIMEOUT_S = 60.0
STATUS_TIMEOUT_S = 15.0
COMMAND_TIMEOUT_S = 600.0  # a stop returns once the session, which may hold months, is written
POLL_PERIOD_S = 0.1


class _Connection:
    def __init__(self, published: Message) -> None:
        self._token = published["token"]
        self._socket = endpoint.dial(published["address"], STATUS_TIMEOUT_S)
        self._stream = self._socket.makefile("rwb")

    def exchange(self, command: str, arguments: Message, timeout_s: float) -> Message:
        self._socket.settimeout(timeout_s)
        endpoint.send(self._stream, {"token": self._token, "command": command, "arguments": arguments})
        return endpoint.receive(self._stream)

    def close(self) -> None:
        with suppress(OSError):
            self._stream.close()
        self._socket.close()


class Client:
    """Any thread may call it, and no call waits for another. A refusal is a ValueError.

    Where a channel is None, it is the only one in use.
    """

    def __init__(self, folder: Path) -> None:
        self._lock = threading.Lock()
        self._free: list[_Connection] = []
        self._closed = False
        try:
            self._published = endpoint.published(folder)
        except (OSError, ValueError) as error:
            raise ServiceUnavailable("no service is running for this bench") from error
        self.bench: str | None = self._published["bench"]
        self.status()

    @classmethod
    def connect(cls, bench: str | Path | None = None, start: bool = True) -> Self:
        """To the service of this bench file, or of the virtual bench. It runs while a client is open."""
        name = endpoint.bench_name(bench)
        folder = endpoint.service_folder(name)
        if not start:
            return cls(folder)
        with suppress(ServiceUnavailable):
            client = cls(folder)
            if not client._call("leave_if_outdated"):
                return client
            client.close()
        if name is not None:
            from labapp.files.bench_file import load_bench

            load_bench(Path(name))  # a mistake in the file is told here, not in the service's log
        return cls._launch(name, folder)

    @classmethod
    def _launch(cls, bench: str | None, folder: Path) -> Self:
        log = folder / "service.log"
        deadline_s = time.monotonic() + START_TIMEOUT_S
        process = None
        while time.monotonic() < deadline_s:
            # It ends at once, and without error, while another service for the bench starts or leaves.
            if process is None or process.poll() == 0:
                process = spawn("labapp.service", os.fspath(home()), bench or "", log=log)
                threading.Thread(target=process.wait, daemon=True).start()
            time.sleep(POLL_PERIOD_S / 2)
            with suppress(ServiceUnavailable):
                return cls(folder)
            if process.poll():
                break
        cause = log.read_text(errors="replace").strip().rpartition("\n")[2]
        raise ServiceUnavailable(f"the service did not start: {cause or 'no answer'} (see {log})")

    @classmethod
    def running_benches(cls) -> list[str | None]:
        benches = []
        for path in sorted(endpoint.services_folder().glob("*/endpoint.json")):
            with suppress(ServiceUnavailable), cls(path.parent) as client:
                benches.append(client.bench)
        return benches

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            while self._free:
                self._free.pop().close()

    def _call(self, command: str, **arguments: Any) -> Any:
        with self._lock:
            connection = self._free.pop() if self._free else None
        try:
            connection = connection or _Connection(self._published)
            timeout_s = STATUS_TIMEOUT_S if command == "status" else COMMAND_TIMEOUT_S
            reply = connection.exchange(command, arguments, timeout_s)
        except BaseException as error:
            if connection:
                connection.close()
            if isinstance(error, OSError):
                raise ServiceUnavailable(f"the service does not answer ({error})") from error
            raise
        with self._lock:
            if self._closed:
                connection.close()
            else:
                self._free.append(connection)
        if "error" in reply:
            raise ValueError(reply["error"])
        return reply["result"]

    def _control(self, action: str, channel: str | None, **arguments: Any) -> Message:
        """Returns the channel's status after the action."""
        status: Message = self._call("control", action=action, channel=channel, arguments=arguments)
        return status

    def status(self) -> Message:
        status: Message = self._call("status")
        return status

    def channel_status(self, channel: str | None = None) -> Message:
        status: Message = self._call("channel_status", channel=channel)
        return status

    def start(self, request: "RunRequest", queue: bool = False) -> Message:
        """Returns once the checks before the start have passed. With queue, a busy channel runs it next."""
        started: Message = self._call("start", request=request.model_dump(), queue=queue)
        return started

    def continue_run(self, session: str | Path) -> Message:
        """Takes up an interrupted run where it stopped."""
        started: Message = self._call("continue_run", session=Path(session).resolve())
        return started

    def stop_all(self) -> None:
        self._call("stop_all")

    def shut_down(self) -> None:
        """Stops every run, and ends the service."""
        self._call("shut_down")

    def pause(self, channel: str | None = None) -> Message:
        return self._control("pause", channel)

    def resume(self, channel: str | None = None) -> Message:
        return self._control("resume", channel)

    def skip(self, channel: str | None = None) -> Message:
        return self._control("skip", channel)

    def stop(self, channel: str | None = None) -> Message:
        return self._control("stop", channel)

    def clear(self, channel: str | None = None) -> Message:
        return self._control("clear", channel)

    def jump(self, channel: str | None, step: str) -> Message:
        return self._control("jump", channel, step=step)

    def note(self, channel: str | None, text: str) -> Message:
        return self._control("note", channel, text=text)

    def answer(self, channel: str | None = None, text: str = "") -> Message:
        return self._control("answer", channel, text=text)

    def edit(self, channel: str | None, protocol: str) -> Message:
        """Replaces the protocol by this YAML, which may differ only in steps not yet reached."""
        return self._control("edit", channel, protocol=protocol)

    def unqueue(self, channel: str | None, index: int) -> Message:
        return self._control("unqueue", channel, index=index)

    def set_speed(self, channel: str | None, speed: float | None) -> Message:
        return self._control("set_speed", channel, speed=speed)

    def inject(self, channel: str | None, fault: str, size: float | None = None) -> Message:
        return self._control("inject", channel, fault=fault, size=size)

    def manual(
        self,
        channel: str | None,
        role: str,
        on: bool,
        mode: str = "current",
        value: float | None = None,
        voltage_v: float | None = None,
    ) -> Message:
        """Sets the load, the charger or the chamber in a manual session. Values are magnitudes."""
        return self._control("manual", channel, role=role, on=on, mode=mode, value=value, voltage_v=voltage_v)

    def outline(self, channel: str | None = None) -> Message:
        outline: Message = self._call("outline", channel=channel)
        return outline

    def rows(
        self, channel: str | None = None, since: int = 0, limit: int = 20_000, stride: int = 1
    ) -> Message:
        """Saved rows of the current or last run. They are read from disk, not through the service."""
        from labapp.service.following import read_rows

        status = self.channel_status(channel)
        return {"run": status["run"], **read_rows(status["session"], since, limit, stride)}

    def events(self, channel: str | None = None, since: int = 0) -> Message:
        from labapp.service.following import read_events

        status = self.channel_status(channel)
        events = read_events(status["session"], since)
        return {"run": status["run"], "next": since + len(events), "events": events}

    def wait(
        self,
        channel: str | None = None,
        on_status: Callable[[Message], None] | None = None,
        run: str | None = None,
    ) -> Message:
        """The channel's last status in this run (by default the current one), once its file is written."""
        status = self.channel_status(channel)
        run = run or status["run"]
        while run is not None:
            if ended := self._call("ended", run=run):
                return dict(ended)
            if on_status:
                on_status(status)
            time.sleep(POLL_PERIOD_S)
            status = self.channel_status(status["name"])
        return status
