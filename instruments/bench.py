"""The drivers of a bench, on their links."""

import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from instruments.clock import Clock, RealClock
from instruments.config import BenchConfig
from instruments.links.link import Link
from instruments.links.transport import Transport
from instruments.registry import find_driver
from instruments.roles import Chamber, Charger, Instrument, Load, ManualCharger, Thermometer
from instruments.settings import Settings


@dataclass(frozen=True)
class ChannelInstruments:
    load: Load | None
    charger: Charger | ManualCharger | None
    chamber: Chamber | None
    thermometer: Thermometer | None
    all: tuple[Instrument, ...]


def link_over(transport: Transport, clock: Clock, label: str, settings: Settings) -> Link:
    driver = find_driver(settings.driver)
    gap_s = driver.gap_s if settings.gap_s is None else settings.gap_s
    return Link(transport, clock, label, settings.timeout_s, gap_s, driver.read_delay_s)


def hardware_link(name: str, settings: Settings) -> Link:
    """A link to the port or resource in these settings, not yet opened."""
    from instruments.links.claim import Claim  # these libraries are slow to import

    if settings.endpoint is None:
        raise ValueError(f"{name} has no port")
    address = settings.serial_port or str(settings.resource)
    # A serial port is claimed as spelled, since a link to it may move. pyserial locks the device itself.
    claim = Claim(settings.serial_port or settings.endpoint, address)
    transport: Transport
    if settings.serial_port:
        from instruments.links.serial_port import SerialTransport

        driver = find_driver(settings.driver)
        baud = driver.baud_for(settings)
        transport = SerialTransport(address, claim, baud, driver.stop_bits, settings.timeout_s)
    else:
        from instruments.links.visa import VisaTransport

        transport = VisaTransport(address, claim, settings.timeout_s)
    return link_over(transport, RealClock(), f"{name} on {address}", settings)


class Bench:
    """Opens nothing until an instrument is used. The outputs of one instrument share one link."""

    def __init__(self, config: BenchConfig) -> None:
        self.config = config
        self.instruments: dict[str, Instrument] = {}
        self._links: dict[str, Link] = {}
        for name, settings in config.instruments.items():
            key = settings.endpoint or name
            if key not in self._links:
                self._links[key] = self._make_link(name, settings)
            self.instruments[name] = find_driver(settings.driver)(name, self._links[key], settings)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def channel(self, name: str) -> ChannelInstruments:
        roles = self.config.channel(name)
        names = (roles.load, roles.charger, roles.chamber, self.config.thermometer_of(name))
        players: list[Any] = [self.instruments[player] if player else None for player in names]
        load, charger, chamber, thermometer = players
        everyone = tuple(self.instruments[player] for player in roles.instrument_names)
        return ChannelInstruments(load, charger, chamber, thermometer, everyone)

    def switch_off(self, names: Iterable[str] | None = None, timeout_s: float = 5.0) -> dict[str, str]:
        """Switches these outputs off side by side, so that a dead instrument holds up no other.

        Returns the reason for each one that was not confirmed off in time.
        """
        chosen = [self.instruments[name] for name in (self.instruments if names is None else names)]
        switchable = [instrument for instrument in chosen if instrument.can_switch_off]
        failures = {each.name: f"{each.name} did not confirm within {timeout_s:g} s" for each in switchable}

        def switch(instrument: Instrument) -> None:
            try:
                instrument.switch_off()
                failures.pop(instrument.name, None)
            except Exception as error:  # a faulty driver is a failure to report too
                failures[instrument.name] = str(error)

        threads = [threading.Thread(target=switch, args=(each,), daemon=True) for each in switchable]
        deadline_s = time.monotonic() + timeout_s
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join(max(deadline_s - time.monotonic(), 0.0))
        return failures.copy()

    def close(self) -> None:
        """Frees the ports and leaves the outputs as they are."""
        for link in self._links.values():
            link.close()

    def _make_link(self, name: str, settings: Settings) -> Link:
        if self.config.virtual:
            raise ValueError("a virtual bench has no ports to open")
        return hardware_link(name, settings)
