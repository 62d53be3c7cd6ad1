"""An instrument's entry in a bench file. Each driver extends it with its own keys."""

import os
import re
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

SERIAL_OVER_TCP = "socket://"
RARE: dict[str, Any] = {"advanced": True}  # as json_schema_extra, folds a field away in the window

_SERIAL_RESOURCE = re.compile(r"ASRL(.+?)(?:::INSTR)?", re.IGNORECASE)
_RESOURCE = re.compile(r"(?:(?:USB|TCPIP|GPIB)\d*::|ASRL)\S.*", re.IGNORECASE)
_NETWORK_ADDRESS = re.compile(r"\d+(\.\d+){3}(:\d+)?")


def is_resource(address: str) -> bool:
    return _RESOURCE.fullmatch(address) is not None


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    driver: str
    port: str | None = Field(None, min_length=1, title="Serial port", description="/dev/ttyUSB0 or COM3")
    resource: str | None = Field(None, title="VISA resource", description="A USB, GPIB or LAN address")
    baud: int | None = Field(
        None, ge=300, le=4_000_000, title="Baud rate", description="As set on the instrument's panel"
    )
    timeout_s: float = Field(
        1.0, ge=0.02, le=10, title="Time-out (s)", description="For one whole reply", json_schema_extra=RARE
    )
    gap_s: float | None = Field(
        None, ge=0, le=2, title="Gap (s)", description="Between two commands", json_schema_extra=RARE
    )

    @field_validator("port")
    @classmethod
    def _is_a_port(cls, port: str | None) -> str | None:
        if port and (is_resource(port) or _NETWORK_ADDRESS.fullmatch(port)):
            raise ValueError(
                f"{port!r} is not a serial port; USB and LAN instruments take a resource, "
                "such as TCPIP::HOST::5025::SOCKET"
            )
        return port

    @field_validator("resource")
    @classmethod
    def _is_a_resource(cls, resource: str | None) -> str | None:
        if resource is not None and not is_resource(resource):
            raise ValueError(
                f"{resource!r} is not a VISA resource such as USB0::0x1AB1::0x0E11::SERIAL::INSTR "
                "or TCPIP::HOST::5025::SOCKET"
            )
        return resource

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if self.port and self.resource:
            raise ValueError("give a port or a resource, not both")
        return self

    @property
    def serial_port(self) -> str | None:
        """The port, also where it is spelled as a VISA resource."""
        match = _SERIAL_RESOURCE.fullmatch(self.resource or "")
        if match is None:
            return self.port
        return f"COM{match[1]}" if match[1].isdigit() else match[1]

    @property
    def endpoint(self) -> str | None:
        """The same text for every spelling of one address."""
        if port := self.serial_port:
            if port.startswith(SERIAL_OVER_TCP):
                return port
            return port.upper().removeprefix("\\\\.\\") if os.name == "nt" else os.path.realpath(port)
        if self.resource is None:
            return None
        interface, *parts = self.resource.upper().removesuffix("::INSTR").split("::")
        if interface.startswith("USB"):
            parts = [str(int(p, 16)) if re.fullmatch(r"0X[0-9A-F]+", p) else p for p in parts[:3]]
        if not interface.startswith("GPIB"):
            interface = interface.rstrip("0123456789")
        return "::".join([interface, *(part for part in parts if part != "INST0")])


class SensingSettings(Settings):
    remote_sense: bool = Field(
        False, title="Remote sense", description="Measure the voltage on a second pair of leads at the cell"
    )
