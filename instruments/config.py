"""A bench: its instruments, and the channels they serve."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializeAsAny,
    ValidationInfo,
    model_validator,
)

from instruments.registry import find_driver
from instruments.roles import ROLES, Chamber, ManualCharger, PowerInstrument, Thermometer, roles_of
from instruments.settings import Settings

VIRTUAL_INSTRUMENTS = {
    "load": {"driver": "bk8500"},
    "charger": {"driver": "rigol-dp800", "remote_sense": True},  # which makes it the 10 A DP811
    "chamber": {"driver": "meerstetter"},
}


def _number_as_text(name: Any) -> Any:
    return str(name) if type(name) is int else name


Name = Annotated[str, BeforeValidator(_number_as_text), Field(min_length=1, max_length=60)]


class _NamesADriver(BaseModel):
    driver: Annotated[str, AfterValidator(lambda name: find_driver(name) and name)]


def settings_from(entry: Any, needs_address: bool = True) -> Settings:
    """An entry of a bench file, checked by its own driver's settings model."""
    if isinstance(entry, Settings):
        entry = entry.model_dump(exclude_unset=True)
    driver = find_driver(_NamesADriver.model_validate(entry, extra="ignore").driver)
    settings = driver.settings_model.model_validate(entry)
    if needs_address and not (settings.port or settings.resource):
        raise ValueError(f"give its port{' or its VISA resource' if driver.speaks_visa else ''}")
    if settings.resource and not (settings.serial_port or driver.speaks_visa):
        raise ValueError(f"{settings.driver} talks over a serial port: give a port, not a resource")
    return settings


def _as_its_drivers_settings(entry: Any, info: ValidationInfo) -> Settings:
    return settings_from(entry, needs_address=not info.data.get("virtual"))


class ChannelConfig(BaseModel):
    """The instruments around one cell, by name."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    load: Name | None = None
    charger: Name | None = None
    chamber: Name | None = None
    thermometer: Name | None = None

    @property
    def roles(self) -> dict[str, str]:
        return {role: name for role in ROLES if (name := getattr(self, role))}

    @property
    def instrument_names(self) -> list[str]:
        return list(dict.fromkeys(self.roles.values()))


def _fits_the_instruments(channel: ChannelConfig, info: ValidationInfo) -> ChannelConfig:
    if not channel.roles:
        raise ValueError(f"name at least one of {', '.join(ROLES)}")
    instruments = info.data.get("instruments", {})  # absent if they have errors of their own
    for role, name in channel.roles.items() if instruments else ():
        if name not in instruments:
            raise ValueError(f"{role} is {name!r}, which is not among the instruments")
        driver = instruments[name].driver
        if role not in (roles := roles_of(find_driver(driver))):
            raise ValueError(f"{name} ({driver}) cannot be a {role}, only a {' or a '.join(roles)}")
    return channel


class BenchConfig(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    virtual: bool = False  # emulators inside the service stand in for every instrument
    emulated: bool = False  # the ports lead to `labapp emulate`
    instruments: dict[
        Name, Annotated[SerializeAsAny[Settings], BeforeValidator(_as_its_drivers_settings)]
    ] = Field(min_length=1)
    channels: dict[Name, Annotated[ChannelConfig, AfterValidator(_fits_the_instruments)]] = Field(
        min_length=1
    )
    notify: tuple[str, ...] = ()

    @property
    def simulated(self) -> bool:
        return self.virtual or self.emulated

    def channel(self, name: str) -> ChannelConfig:
        if name not in self.channels:
            raise ValueError(f"the bench has no channel {name!r}, only {', '.join(self.channels)}")
        return self.channels[name]

    def only(self, channel: str) -> Self:
        """The part of the bench that one channel uses."""
        roles = self.channel(channel)
        instruments = {name: self.instruments[name] for name in roles.instrument_names}
        return self.model_copy(update={"instruments": instruments, "channels": {channel: roles}})

    def thermometer_of(self, channel: str) -> str | None:
        """The channel's thermometer: the one it names, or else its chamber's or its charger's probe."""
        roles = self.channel(channel)
        for name in (roles.thermometer, roles.chamber, roles.charger):
            if name and issubclass(find_driver(self.instruments[name].driver), Thermometer):
                return name
        return None

    @model_validator(mode="after")
    def _an_output_serves_one_cell(self) -> Self:
        served: dict[str, str] = {}
        for channel, roles in self.channels.items():
            for name in roles.instrument_names:
                driver = find_driver(self.instruments[name].driver)
                is_wired = issubclass(driver, PowerInstrument | ManualCharger)
                if is_wired and served.setdefault(name, channel) != channel:
                    raise ValueError(
                        f"channels {served[name]} and {channel} both use {name}; one output serves one cell"
                    )
        return self

    @model_validator(mode="after")
    def _shared_ports_are_separate_outputs(self) -> Self:
        by_endpoint: dict[str, dict[str, Settings]] = {}
        for name, settings in self.instruments.items():
            if endpoint := settings.endpoint:
                by_endpoint.setdefault(endpoint, {})[name] = settings
        for sharing in by_endpoint.values():
            _require_separate_outputs(sharing)
        return self


def _require_separate_outputs(sharing: Mapping[str, Settings]) -> None:
    names = " and ".join(sharing)
    if len({(settings.driver, settings.baud) for settings in sharing.values()}) > 1:
        raise ValueError(f"{names} have the same port but different drivers or baud rates")
    if len({getattr(settings, "output", None) for settings in sharing.values()}) < len(sharing):
        is_chamber = issubclass(find_driver(next(iter(sharing.values())).driver), Chamber)
        advice = "list it once and name it in each channel" if is_chamber else "each needs its own"
        raise ValueError(f"{names} have the same port and output: {advice}")


def virtual_config(channels: Iterable[str] = ("A",)) -> BenchConfig:
    """A load, a supply and a TEC for each channel."""
    names = {channel: {role: f"{role}-{channel}" for role in VIRTUAL_INSTRUMENTS} for channel in channels}
    instruments = {
        name: VIRTUAL_INSTRUMENTS[role] for roles in names.values() for role, name in roles.items()
    }
    return BenchConfig.model_validate({"virtual": True, "instruments": instruments, "channels": names})
