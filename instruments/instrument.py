"""What every driver has: a link, an identity and, if it drives anything, cut-offs of its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

from instruments.errors import LinkError, Refused, WrongInstrument
from instruments.links.link import ATTEMPTS, Link
from instruments.settings import Settings


@dataclass(frozen=True)
class Identity:
    maker: str
    model: str
    serial: str = ""
    firmware: str = ""

    @property
    def is_emulated(self) -> bool:
        return self.serial.startswith("EMU")

    def __str__(self) -> str:
        serial = f", serial {self.serial}" if self.serial else ""
        return f"{self.maker} {self.model}{serial}".strip()


@dataclass(frozen=True)
class Cutoffs:
    """Where an instrument should stop by itself. Currents are magnitudes; None leaves the rating."""

    min_voltage_v: float
    max_voltage_v: float
    max_charge_current_a: float | None = None
    max_discharge_current_a: float | None = None
    min_temperature_c: float | None = None
    max_temperature_c: float | None = None
    watchdog_s: float = 30.0


class Instrument(ABC):
    driver: ClassVar[str]  # its name in a bench file
    title: ClassVar[str]
    settings_model: ClassVar[type[Settings]] = Settings
    emulator: ClassVar[str | None] = None  # "module:Class"
    default_baud: ClassVar[int] = 9600
    stop_bits: ClassVar[int] = 1
    gap_s: ClassVar[float] = 0.0  # the least time between two commands
    read_delay_s: ClassVar[float] = 0.0  # between a query and reading its reply
    speaks_visa: ClassVar[bool] = False
    can_switch_off: ClassVar[bool] = False

    def __init__(self, name: str, link: Link, settings: Settings) -> None:
        self.name = name
        self.link = link
        self.settings = settings
        self.identity: Identity | None = None
        self._verified_opening = -1

    @classmethod
    def baud_for(cls, settings: Settings) -> int:
        return settings.baud or cls.default_baud

    @property
    def connected(self) -> bool:
        return self.link.is_open and self._verified_opening == self.link.openings

    @property
    def is_in_reach(self) -> bool:
        """It is connected, and answered when it was last asked."""
        return self.connected and self.link.in_step

    @property
    def protections(self) -> tuple[str, ...]:
        """What the instrument, as now armed, would do for the cell if the PC died."""
        return ()

    def connect(self) -> Identity:
        """Opens or reopens the link and checks who answers. Switches nothing on."""
        with self.link.lock:
            self._verified_opening = -1
            self.link.open()
            found = self._identify()
            known = self.identity or found
            if (found.model, found.serial) != (known.model, known.serial):
                raise WrongInstrument(f"{self.name} was {known}, but {found} now answers in its place")
            self.identity = found
            self._prepare()
            self._verified_opening = self.link.openings
            return found

    def arm(self, cutoffs: Cutoffs) -> None:  # noqa: B027
        """Sets the instrument's own cut-offs and reads them back. No output goes on without it."""

    def switch_off(self) -> None:  # noqa: B027
        """Switches the output off and confirms it."""

    def clear_fault(self) -> None:  # noqa: B027
        """Releases a protection that the instrument has latched, leaving its output off."""

    @abstractmethod
    def _identify(self) -> Identity: ...

    def _prepare(self) -> None:  # noqa: B027
        """What the instrument needs before it can be read or switched off."""

    def _ensure_connected(self) -> None:
        # A neighbour on the same link may have reopened it, to who knows what.
        if self._verified_opening != self.link.openings or not self.link.is_open:
            self.connect()

    def _confirm(self, what: str, wanted: float, found: float, tolerance: float = 0.0) -> None:
        if not abs(found - wanted) <= tolerance:
            raise Refused(f"{self.name}: {what} was set to {wanted:g} but reads back as {found:g}")

    def _insist(self, what: str, wanted: float, set_and_read: Callable[[], float], tolerance: float) -> None:
        """For a setting that is safe to repeat, since a command can be lost without a word."""
        for _ in range(ATTEMPTS):
            if abs((found := set_and_read()) - wanted) <= tolerance:
                return
        self._confirm(what, wanted, found, tolerance)

    def _require_within(self, what: str, value: float, low: float, high: float, unit: str) -> None:
        if not low <= value <= high:  # also rejects NaN
            raise ValueError(f"{self.name}: {what} must be {low:g} to {high:g} {unit}, got {value:g}")


class Switched(Instrument):
    """An instrument with an output."""

    can_switch_off = True

    def __init__(self, name: str, link: Link, settings: Settings) -> None:
        super().__init__(name, link, settings)
        self._cutoffs: Cutoffs | None = None
        self._armed_at_upset: int | None = None
        self._on = False

    @property
    def cutoffs(self) -> Cutoffs:
        if self._cutoffs is None:
            raise Refused(f"{self.name}: its cut-offs must be armed before its output goes on")
        return self._cutoffs

    @property
    def protections(self) -> tuple[str, ...]:
        return () if self._armed_at_upset is None else self._describe_protections(self.cutoffs)

    def arm(self, cutoffs: Cutoffs) -> None:
        with self.link.lock:
            self._cutoffs, self._armed_at_upset = cutoffs, None
            self._ensure_connected()
            upsets = self.link.upsets
            self._arm(cutoffs)
            self._armed_at_upset = upsets

    def switch_off(self) -> None:
        with self.link.lock:
            self._on = False
            if self.is_in_reach:
                with suppress(LinkError):  # the port may have come back since, and only need reopening
                    return self._switch_off()
            # An instrument whose replies are lost may still hear, so tell it before asking anything.
            self.link.open()
            self.link.send(self._off_request())
            self.connect()
            return self._switch_off()

    def _ensure_armed(self) -> None:
        """After any trouble on the link the instrument may have restarted and forgotten its cut-offs."""
        cutoffs = self.cutoffs
        self._ensure_connected()
        if self._armed_at_upset != self.link.upsets:
            self.arm(cutoffs)

    @abstractmethod
    def _arm(self, cutoffs: Cutoffs) -> None: ...

    @abstractmethod
    def _describe_protections(self, cutoffs: Cutoffs) -> tuple[str, ...]: ...

    @abstractmethod
    def _off_request(self) -> bytes:
        """The bytes that switch the output off."""

    @abstractmethod
    def _switch_off(self) -> None: ...
