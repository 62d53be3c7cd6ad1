"""The ports of this computer. Nothing here touches a network: LAN addresses are typed by a person."""

from dataclasses import dataclass

from serial.tools import list_ports


@dataclass(frozen=True)
class LocalPort:
    address: str
    description: str
    is_visa: bool = False


def local_ports() -> list[LocalPort]:
    return [*_serial_ports(), *_usb_instruments()]


def _serial_ports() -> list[LocalPort]:
    return [
        LocalPort(port.device, "" if port.description == "n/a" else port.description)
        for port in sorted(list_ports.comports(), key=lambda port: port.device)
    ]


def _usb_instruments() -> list[LocalPort]:
    # pyvisa-py's list_resources() broadcasts on every network before it applies its filter,
    # so only its USB session is asked.
    try:
        from pyvisa_py.usb import USBInstrSession

        return [LocalPort(name, "USB instrument", is_visa=True) for name in USBInstrSession.list_resources()]
    except (ImportError, OSError, ValueError):  # no libusb
        return []
