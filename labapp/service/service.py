"""One bench's service: its channels, and the commands that clients may give."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from labapp.service.channel import Channel
from labapp.service.controls import CONTROLS, INJECTABLE
from labapp.service.endpoint import Message
from labapp.service.latch import latched_channels
from labapp.service.live import LiveEstimates
from labapp.service.rack import Rack
from labapp.service.recovery import resumable_header
from labapp.service.request import RunRequest

MAX_CHANNELS = 64


class Service:
    def __init__(self, bench: str | None) -> None:
        self.channels: dict[str, Channel] = {}
        self.is_shutting_down = False
        self._lock = threading.Lock()
        self.rack = Rack(bench, lambda: not any(channel.is_stalled for channel in self._all()))
        for name in [*self.rack.config.channels, *([] if bench else latched_channels(self.rack.folder))]:
            self._channel(name)
        self._live = LiveEstimates(self._all, self.rack.folder)
        commands: tuple[Callable[..., Any], ...] = (
            *(self.status, self.channel_status, self.outline, self.ended),
            *(self.start, self.continue_run, self.control, self.stop_all),
            *(self.shut_down, self.leave_if_outdated),
        )
        self._commands = {command.__name__: command for command in commands}

    def answer(self, command: str, arguments: Message) -> Any:
        if command not in self._commands:
            raise ValueError(f"the service knows no command {command!r}; it may be of another version")
        return self._commands[command](**arguments)

    def is_idle(self) -> bool:
        return not any(channel.is_busy or channel.may_be_on for channel in self._all())

    def status(self) -> Message:
        if self.is_shutting_down:
            raise ConnectionAbortedError
        rack = self.rack
        return {
            "pid": os.getpid(),
            "guardian_pid": rack.guardian and rack.guardian.pid,
            "bench": rack.bench_path,
            "simulated": rack.config.simulated,
            "kept_awake": rack.is_kept_awake,
            "faults": INJECTABLE if rack.config.virtual else (),
            "channels": {channel.name: channel.status() for channel in self._all()},
        }

    def channel_status(self, channel: str | None) -> Message:
        return self._meant(channel).status()

    def outline(self, channel: str | None) -> Message:
        run = self._meant(channel).run
        if run is None:
            return {"protocol": None, "cell": None, "steps": []}
        rows = [] if run.plan.is_manual else run.plan.program.outline()
        steps = [{"step": row.path, "depth": row.depth, "text": row.text} for row in rows]
        return {"protocol": run.plan.protocol_yaml, "cell": run.plan.request.cell, "steps": steps}

    def ended(self, run: str) -> Message | None:
        return next((ending for channel in self._all() if (ending := channel.endings.get(run))), None)

    def start(self, request: Message, queue: bool) -> Message:
        wanted = RunRequest(**request)
        if self.rack.is_outdated():
            raise ValueError(
                "the bench file has been edited; let the bench's tests end, and connect to it again"
            )
        channel = self._channel(wanted.channel or next(iter(self.channels)))
        if queue and channel.is_active:
            name = channel.check_for_queue(wanted)  # here, so that the running test is not held up
            return dict(channel.post(lambda: channel.enqueue(name, wanted)).result())
        return dict(channel.post(lambda: channel.start(wanted)).result())

    def continue_run(self, session: str) -> Message:
        channel = self._channel(resumable_header(Path(session))["channel"])
        return dict(channel.post(lambda: channel.take_up(Path(session))).result())

    def control(self, action: str, channel: str | None, arguments: Message) -> Message:
        if action not in (*CONTROLS, "clear", "unqueue"):
            raise ValueError(f"there is no control {action!r}")
        meant = self._meant(channel, is_tripped=action == "clear")
        meant.post(lambda: meant.control(action, arguments)).result()
        return meant.status()

    def stop_all(self, status: str = "stopped", message: str = "Stopped by Stop all") -> None:
        """Outputs go off at once, without waiting for any channel's thread."""
        channels = self._all()
        endings = [channel.halt(status, message) for channel in channels]
        if bench := self.rack.bench:
            bench.switch_off(name for name, each in bench.instruments.items() if each.identity)
        for ending in endings:
            ending.result()

    def shut_down(self) -> None:
        self.stop_all(message="Stopped, as the service was shut down")
        self.is_shutting_down = True

    def leave_if_outdated(self) -> bool:
        """So that the next service reads the edited bench file."""
        with suppress(ValueError, OSError):  # a file that cannot be read must not bar the way to a stop
            self.is_shutting_down |= self.is_idle() and self.rack.is_outdated()
        return self.is_shutting_down

    def close(self) -> None:
        """Runs that are still open can be continued later."""
        if any(channel.is_busy for channel in self._all()):
            self.stop_all("interrupted", "Interrupted, as the service was told to end")
        self._live.close()
        for channel in self._all():
            channel.close()
        self.rack.close(is_all_off=not any(channel.may_be_on for channel in self._all()))

    def _all(self) -> list[Channel]:
        return list(self.channels.values())

    def _channel(self, name: str) -> Channel:
        with self._lock:
            if name not in self.channels:
                if not (0 < len(name) <= 40 and name.isprintable()):
                    raise ValueError("a channel's name has 1 to 40 printable characters")
                if len(self.channels) >= MAX_CHANNELS:
                    raise ValueError(f"a bench has at most {MAX_CHANNELS} channels")
                self.channels[name] = Channel(name, self.rack)
            return self.channels[name]

    def _meant(self, name: str | None, is_tripped: bool = False) -> Channel:
        if name is not None:
            if name not in self.channels:
                raise ValueError(f"the bench has no channel {name!r}, only {', '.join(self.channels)}")
            return self.channels[name]
        channels = self._all()
        candidates = [
            channel for channel in channels if (channel.latch.trip if is_tripped else channel.is_active)
        ]
        if len(candidates) > 1:
            raise ValueError(f"say which channel you mean: {', '.join(each.name for each in candidates)}")
        return next(iter(candidates or [channel for channel in channels if channel.run] or channels))
