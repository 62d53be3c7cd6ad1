"""Requests and replies over a transport: one deadline a reply, pacing, echo and late replies."""

import math
import threading
from collections.abc import Callable
from typing import TypeVar

from instruments.clock import Clock
from instruments.errors import BadReply, LinkLost, NoReply
from instruments.links.transport import Transport

T = TypeVar("T")
Framer = Callable[[bytes], bytes | None]  # the whole reply in a buffer, or None while more must come

ATTEMPTS = 3
QUIET_S = 0.1  # this much silence ends a reply that has no terminator
STRAGGLER_TIME_OUTS = 2  # a reply later than this is taken as lost
MAX_REPLY_BYTES = 4096


class Link:
    """Hold `lock` to keep several exchanges together."""

    def __init__(
        self,
        transport: Transport,
        clock: Clock,
        label: str,
        timeout_s: float = 1.0,
        gap_s: float = 0.0,
        read_delay_s: float = 0.0,
    ) -> None:
        self.lock = threading.RLock()
        self.clock = clock
        self.label = label
        self.timeout_s = timeout_s
        self.is_open = False
        self.in_step = True  # False while a reply to an earlier request may still come
        self.openings = 0
        self.upsets = 0  # openings, time-outs and damaged replies
        self._transport = transport
        self._gap_s = gap_s
        self._read_delay_s = read_delay_s
        self._last_sent_s = -math.inf
        self._unanswered: list[bytes] = []  # sent since the last reply, so their echo may lead the next
        self._echoes = False
        self._failures = 0  # since the link was last known to be in step
        self._marker: tuple[bytes, bytes] | None = None

    def open(self) -> None:
        """Opens the transport, afresh if it has been giving trouble."""
        with self.lock:
            if self.is_open and self.in_step:
                return
            self._drop()
            self._transport.open()
            self.is_open = self.in_step = True
            self.openings += 1
            self.upsets += 1

    def close(self) -> None:
        with self.lock:
            self._drop()
            self._transport.release()

    def mark_with(self, request: bytes, reply: bytes) -> None:
        """Names an exchange, just made, with an unmistakable reply. What comes before that is stale."""
        with self.lock:
            self._marker = (request, reply)
            try:
                self._outwait_markers(owed=self._failures > 0)
            except LinkLost:
                self._drop()
                raise

    def send(self, request: bytes) -> None:
        """Sends a command that gets no reply."""
        with self.lock:
            try:
                self._send(request)
            except LinkLost:
                self._drop()
                raise

    def query(
        self, request: bytes, cut: Framer | None, parse: Callable[[bytes], T], *, may_mirror: bool = False
    ) -> T:
        """Asks, up to ATTEMPTS times, so the request must be safe to repeat.

        `parse` raises ValueError for a damaged reply. With no `cut`, silence ends the reply.
        `may_mirror` says that a true reply can look like the request's echo.
        """
        with self.lock:
            attempts_left = ATTEMPTS
            while True:
                try:
                    if not self.in_step:
                        self._get_in_step()
                    self._send(request)
                    reply = self._receive(cut, may_mirror)
                    try:
                        return parse(reply)
                    except ValueError:
                        raise BadReply(f"{self.label} sent a reply that makes no sense: {reply!r}") from None
                except (NoReply, BadReply):
                    self.in_step = False
                    self.upsets += 1
                    self._failures += 1
                    attempts_left -= 1
                    if not attempts_left:
                        raise
                except LinkLost:
                    self._drop()
                    raise

    def listen(self, timeout_s: float = 0.0) -> bytes:
        """What an instrument that talks unasked has sent."""
        with self.lock:
            try:
                self._require_open()
                return self._transport.receive(timeout_s) if timeout_s else self._transport.take_waiting()
            except LinkLost:
                self._drop()
                raise

    def _drop(self) -> None:
        self._unanswered.clear()
        self._marker = None
        if self.is_open:
            self.is_open = False
            self._transport.close()

    def _require_open(self) -> None:
        if not self.is_open:
            raise LinkLost(f"{self.label} is not connected")

    def _send(self, request: bytes) -> None:
        self._require_open()
        if self._gap_s:
            self.clock.sleep(self._last_sent_s + self._gap_s - self.clock.now_s())
        if not self._unanswered:
            self._transport.take_waiting()  # nothing is owed, so these are strays
        self._transport.send(request)
        self._unanswered.append(request)
        if self._gap_s:
            self._last_sent_s = self.clock.now_s()

    def _receive(self, cut: Framer | None, may_mirror: bool) -> bytes:
        echoes, self._unanswered = self._unanswered, []
        if may_mirror and not self._echoes:
            echoes.pop()
        if self._read_delay_s:
            self.clock.sleep(self._read_delay_s)
        deadline_s = self.clock.now_s() + self.timeout_s
        wait_s, buffer = self.timeout_s, b""
        while wait_s > 0 and len(buffer) < MAX_REPLY_BYTES:
            chunk = self._transport.receive(wait_s)
            buffer += chunk
            if echoes:
                buffer = self._strip_echo(buffer, echoes)
            if buffer and not echoes:
                if cut is None:
                    return buffer + self._read_until_quiet(QUIET_S, deadline_s)
                if (reply := cut(buffer)) is not None:
                    return reply
            wait_s = deadline_s - self.clock.now_s() if chunk else 0.0
        what = f"only {buffer[:40]!r}" if buffer else "no reply"
        raise NoReply(f"{self.label} sent {what} within {self.timeout_s:g} s")

    def _strip_echo(self, buffer: bytes, echoes: list[bytes]) -> bytes:
        """Takes requests off the front of the buffer, and off `echoes` once seen or ruled out."""
        while echoes and buffer:
            request = echoes[0]
            self._echoes = buffer.startswith(request)
            if self._echoes:
                buffer = buffer[len(request) :]
            elif request.startswith(buffer):
                break
            del echoes[0]
        return buffer

    def _read_until_quiet(self, quiet_s: float, deadline_s: float) -> bytes:
        buffer = b""
        while chunk := self._transport.receive(quiet_s):
            buffer += chunk
            if self.clock.now_s() > deadline_s or len(buffer) > MAX_REPLY_BYTES:
                break
        return buffer

    def _get_in_step(self) -> None:
        """Replies keep their order, so once the marker's has come no older one can."""
        self._require_open()
        self._unanswered.clear()
        if self._marker:
            request, reply = self._marker
            self._send(request)
            self._receive(lambda buffer: reply if reply in buffer else None, may_mirror=False)
            self._outwait_markers(owed=self._failures > 1)
        self.in_step = True

    def _outwait_markers(self, owed: bool) -> None:
        """With several markers unanswered, the one that came may be an old one with more replies behind."""
        if owed and self._transport.queues_replies:
            quiet_s = STRAGGLER_TIME_OUTS * self.timeout_s
            self._read_until_quiet(quiet_s, self.clock.now_s() + ATTEMPTS * quiet_s)
        self._failures = 0
