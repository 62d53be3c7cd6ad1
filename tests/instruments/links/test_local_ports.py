import socket
from types import SimpleNamespace

import pytest
import pyvisa
from serial.tools import list_ports

from instruments.links.local_ports import LocalPort, local_ports


def test_lists_serial_ports_without_touching_a_network(monkeypatch):
    def forbidden(*_, **__):
        pytest.fail("listing ports must not reach for a network")

    monkeypatch.setattr(socket.socket, "__init__", forbidden)
    monkeypatch.setattr(pyvisa.ResourceManager, "list_resources", forbidden)
    monkeypatch.setattr(
        list_ports, "comports", lambda: [SimpleNamespace(device="COM3", description="IT-E132")]
    )
    ports = local_ports()
    assert ports[0] == LocalPort("COM3", "IT-E132")
    assert all(port.address.startswith("USB") for port in ports[1:])
