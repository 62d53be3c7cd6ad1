"""The far side of a bench's cables: an emulator for each instrument and a cell for each channel."""

import pkgutil
import threading
from collections.abc import Mapping

from analysis.plant import Plant
from instruments.clock import Clock
from instruments.config import BenchConfig
from instruments.emulators.cable import LINK_FAULTS, Cable
from instruments.emulators.emulator import Emulator
from instruments.emulators.icharger import IChargerEmulator
from instruments.emulators.rig import CELL_FAULTS, OUTPUT_FAULTS, Air, Rig
from instruments.registry import find_driver
from instruments.settings import Settings

INSTRUMENT_FAULTS = (*LINK_FAULTS, "swapped", *OUTPUT_FAULTS)
FIRST_SERIAL_NUMBER, STRANGERS_SERIAL_NUMBER = 1001, 9999


def make_emulator(settings: Settings, clock: Clock) -> Emulator:
    path = find_driver(settings.driver).emulator
    if path is None:
        raise ValueError(f"the driver {settings.driver} has no emulator")
    return pkgutil.resolve_name(path)(settings, clock)


class Laboratory:
    """Hold `lock` to touch an emulator or a rig while another thread may be using the bench."""

    def __init__(
        self,
        config: BenchConfig,
        clock: Clock,
        plants: Mapping[str, Plant | None],
        seed: int = 0,
        ambient_c: float = 23.0,
    ) -> None:
        self.lock = threading.RLock()
        self.cables: dict[str, Cable] = {}  # the outputs of one instrument share theirs
        self.rigs: dict[str, Rig] = {}
        self._settings = config.instruments
        by_endpoint: dict[str, Cable] = {}
        for name, settings in config.instruments.items():
            key = settings.endpoint or name
            if key not in by_endpoint:
                by_endpoint[key] = Cable(make_emulator(settings, clock), f"{seed} {name}")
            self.cables[name] = by_endpoint[key]
        for channel, roles in config.channels.items():
            rig = self.rigs[channel] = Rig(plants.get(channel), clock, Air(ambient_c), f"{seed} {channel}")
            for role, name in roles.roles.items():
                self.emulator(name).attach(rig, config.instruments[name], role)

    def emulator(self, name: str) -> Emulator:
        return self.cables[name].emulator

    def inject(self, target: str, fault: str, count: int | None = None) -> None:
        """Breaks an instrument or a channel's cell until heal(), or a link for `count` messages."""
        self._require_known(target)
        with self.lock:
            if target in self.rigs and fault in CELL_FAULTS:
                self.rigs[target].inject(fault)
            elif target in self.cables and fault in INSTRUMENT_FAULTS:
                self._break_instrument(target, fault, count)
            else:
                faults = INSTRUMENT_FAULTS if target in self.cables else CELL_FAULTS
                raise ValueError(f"{fault!r} cannot happen to {target}; choose from {', '.join(faults)}")

    def heal(self, target: str | None = None) -> None:
        if target is not None:
            self._require_known(target)
        with self.lock:
            for name, cable in self.cables.items():
                if target in (None, name):
                    cable.emulator.catch_up()
                    cable.faults.clear()
                    cable.emulator.serial_number = FIRST_SERIAL_NUMBER
                    if output := cable.emulator.output_for(self._settings[name]):
                        output.faults.clear()
                    cable.emulator.settle()
            for channel, rig in self.rigs.items():
                if target in (None, channel):
                    rig.heal()

    def press_start(self, name: str, current_a: float, voltage_v: float) -> None:
        """Does on a manual charger's panel what a person would."""
        with self.lock:
            self._manual_charger(name).press_start(current_a, voltage_v)

    def press_stop(self, name: str) -> None:
        with self.lock:
            self._manual_charger(name).press_stop()

    def _manual_charger(self, name: str) -> IChargerEmulator:
        emulator = self.emulator(name) if name in self.cables else None
        if not isinstance(emulator, IChargerEmulator):
            raise ValueError(f"{name} is not a charger that a person starts")
        return emulator

    def _break_instrument(self, name: str, fault: str, count: int | None) -> None:
        emulator = self.emulator(name)
        if fault in LINK_FAULTS:
            self.cables[name].inject(fault, count)
        elif fault == "swapped":
            emulator.serial_number = STRANGERS_SERIAL_NUMBER
        elif output := emulator.output_for(self._settings[name]):
            emulator.catch_up()
            output.faults.add(fault)
            emulator.settle()
        else:
            raise ValueError(f"{fault!r} can only happen to a load or a charger, which {name} is not")

    def _require_known(self, target: str) -> None:
        if target not in self.cables and target not in self.rigs:
            raise ValueError(f"there is no {target!r}; choose from {', '.join([*self.cables, *self.rigs])}")
