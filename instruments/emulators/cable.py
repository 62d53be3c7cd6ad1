"""What lies between an emulator and its driver, and the ways it can misbehave."""

import math
import random
from collections import deque

from instruments.emulators.emulator import Emulator

LINK_FAULTS = ("split", "late", "corrupt", "echoed", "missing", "unplugged")
PIECE_GAP_S = 0.002
LATENESS = 1.5  # in time-outs


class Cable:
    """Bytes keep their order, as on a real link: a late reply holds up those behind it."""

    def __init__(self, emulator: Emulator, seed: int | str = 0) -> None:
        self.emulator = emulator
        self.faults: dict[str, float] = {}  # with how many more messages each will strike
        self.in_flight: deque[tuple[float, bytes]] = deque()  # with the time each piece arrives
        self._random = random.Random(seed)

    @property
    def unplugged(self) -> bool:
        return "unplugged" in self.faults

    def inject(self, fault: str, count: int | None = None) -> None:
        self.faults[fault] = count or math.inf

    def carry_request(self, data: bytes, now_s: float) -> None:
        if self._strikes("echoed"):
            self._deliver(data, now_s)
        self.carry_reply(self.emulator.receive(data), now_s)

    def carry_reply(self, reply: bytes, now_s: float) -> None:
        if not reply or self.unplugged or self._strikes("missing"):
            return
        if self._strikes("corrupt"):
            damaged = bytearray(reply)
            damaged[self._random.randrange(len(reply))] ^= 0x80
            reply = bytes(damaged)
        self._deliver(reply, now_s + LATENESS * self.emulator.settings.timeout_s * self._strikes("late"))

    def arrived(self, now_s: float) -> bytes:
        data = b""
        while self.in_flight and self.in_flight[0][0] <= now_s:
            data += self.in_flight.popleft()[1]
        return data

    def _deliver(self, data: bytes, due_s: float) -> None:
        if self.in_flight:
            due_s = max(due_s, self.in_flight[-1][0])
        if not self._strikes("split"):
            self.in_flight.append((due_s, data))
            return
        while data:
            size = self._random.randint(1, 4)
            due_s += PIECE_GAP_S
            self.in_flight.append((due_s, data[:size]))
            data = data[size:]

    def _strikes(self, fault: str) -> bool:
        if fault not in self.faults:
            return False
        self.faults[fault] -= 1
        if self.faults[fault] <= 0:
            del self.faults[fault]
        return True
