"""A bench while it is being edited, which may be incomplete. No Qt."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import count
from string import ascii_uppercase
from typing import Any, Self

from pydantic import ValidationError

from instruments.config import BenchConfig, settings_from
from instruments.registry import find_driver
from instruments.roles import ROLES, roles_of
from instruments.settings import Settings, is_resource
from labapp.files.yaml_file import describe


@dataclass(eq=False)
class DraftInstrument:
    name: str
    driver: str
    address: str = ""
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def roles(self) -> list[str]:
        return roles_of(find_driver(self.driver))

    def entry(self) -> dict[str, Any]:
        address = {"resource" if is_resource(self.address) else "port": self.address} if self.address else {}
        return {"driver": self.driver, **address, **self.options}

    def settings(self) -> Settings:
        try:
            return settings_from(self.entry())
        except ValidationError as error:
            raise ValueError(f"{self.name}: {describe(error.errors()[0])}") from None
        except ValueError as error:
            raise ValueError(f"{self.name}: {error}") from None


@dataclass(eq=False)
class DraftChannel:
    name: str
    roles: dict[str, DraftInstrument] = field(default_factory=dict)
    other_keys: dict[str, Any] = field(default_factory=dict)


@dataclass
class BenchDraft:
    instruments: list[DraftInstrument] = field(default_factory=list)
    channels: list[DraftChannel] = field(default_factory=lambda: [DraftChannel("A")])
    other_keys: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, config: BenchConfig) -> Self:
        data = config.model_dump(mode="json", exclude_defaults=True)
        instruments = {
            name: DraftInstrument(
                name, entry.pop("driver"), entry.pop("port", entry.pop("resource", "")), entry
            )
            for name, entry in data.pop("instruments").items()
        }
        channels = [
            DraftChannel(name, {role: instruments[keys.pop(role)] for role in ROLES if role in keys}, keys)
            for name, keys in data.pop("channels").items()
        ]
        return cls(list(instruments.values()), channels, data)

    def add_instrument(self, driver: str) -> DraftInstrument:
        """It takes its roles on the first channel that lacks them."""
        roles = roles_of(find_driver(driver))
        stem = roles[0] if roles else "instrument"
        names = (f"{stem}{number}" if number > 1 else stem for number in count(1))
        taken = {instrument.name for instrument in self.instruments}
        instrument = DraftInstrument(next(name for name in names if name not in taken), driver)
        self.instruments.append(instrument)
        wanted = [role for role in roles if role != "thermometer"] or roles
        for channel in self.channels:
            if not any(role in channel.roles for role in wanted):
                channel.roles.update(dict.fromkeys(wanted, instrument))
                break
        return instrument

    def remove_instrument(self, instrument: DraftInstrument) -> None:
        self.instruments.remove(instrument)
        self._drop_impossible_roles()

    def change_driver(self, instrument: DraftInstrument, driver: str) -> None:
        find_driver(driver)
        instrument.driver, instrument.options = driver, {}
        self._drop_impossible_roles()

    def add_channel(self) -> None:
        taken = {channel.name for channel in self.channels}
        names = (ascii_uppercase[n] if n < len(ascii_uppercase) else str(n + 1) for n in count())
        self.channels.append(DraftChannel(next(name for name in names if name not in taken)))

    def config(self) -> BenchConfig:
        """Raises ValueError with the first thing to mend."""
        _require_distinct("instrument", [instrument.name for instrument in self.instruments])
        _require_distinct("channel", [channel.name for channel in self.channels])
        channels = {
            channel.name: {role: player.name for role, player in channel.roles.items()} | channel.other_keys
            for channel in self.channels
        }
        instruments = {instrument.name: instrument.entry() for instrument in self.instruments}
        try:
            return BenchConfig.model_validate(
                {**self.other_keys, "instruments": instruments, "channels": channels}
            )
        except ValidationError as error:
            problem = describe(error.errors()[0])
            raise ValueError(
                problem.removeprefix("instruments.").replace("channels.", "Channel ", 1)
            ) from None

    def _drop_impossible_roles(self) -> None:
        for channel in self.channels:
            channel.roles = {
                role: player
                for role, player in channel.roles.items()
                if player in self.instruments and role in player.roles
            }


def _require_distinct(kind: str, names: list[str]) -> None:
    if not names:
        raise ValueError(f"Add at least one {kind}.")
    if not all(names):
        raise ValueError(f"Every {kind} needs a name.")
    name, uses = Counter(names).most_common(1)[0]
    if uses > 1:
        raise ValueError(f"Two {kind}s are called {name}.")
