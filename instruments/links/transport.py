"""A pipe for bytes that knows nothing of frames."""

from typing import Protocol


class Transport(Protocol):
    """Every method but close() raises LinkLost when the other end has gone."""

    queues_replies: bool  # an unread reply waits, and reading when there is none does no harm

    def open(self) -> None: ...

    def close(self) -> None:
        """Drops the connection but keeps the claim on the port, so that nobody takes it in a gap."""

    def release(self) -> None:
        """Gives up the claim."""

    def send(self, data: bytes) -> None: ...

    def receive(self, timeout_s: float) -> bytes:
        """The next bytes to arrive, or none after timeout_s."""

    def take_waiting(self) -> bytes:
        """What has already arrived, where that can be had without prompting the instrument."""
