import pytest

from instruments.clock import SteppedClock
from instruments.drivers.meerstetter import frame
from instruments.errors import Refused
from tests.instruments.support import CUTOFFS, Solo

MANUAL = [
    (b"#0015AA?IF62AE", b"!0015AA8065-TEC SW G01     7199"),
    (b"#0015AB?VR03E801C21A", b"!0015AB41CD2F28D5C2"),
    (b"#0015B0VS0BB80141AE0000C482", b"!0015B0C482"),
    (b"#0015AC?VR04D2017BFE", b"!0015AC+0532DA"),
    (b"#0015B1VS080C014120000062E1", b"!0015B162E1"),
]


@pytest.mark.parametrize(("sent", "reply"), MANUAL)
def test_frames_and_emulator_match_the_manual(sent, reply):
    assert frame(0, int(sent[3:7], 16), sent[7:-4]) == sent + b"\r"
    device = Solo("meerstetter").device
    device.probe_c = lambda: 25.6480255
    assert device.receive(sent + b"\r") == reply + b"\r"


def test_driver_reads_the_manuals_temperature():
    bench = Solo("meerstetter").armed()
    bench.it.sequence = 0x15AA
    bench.device.answer = lambda sent: dict(MANUAL)[sent] + b"\r"
    assert bench.it.read_temperature_c() == pytest.approx(25.648, abs=1e-3)


def test_watchdog_is_set_before_the_manuals_target_and_the_output():
    bench = Solo("meerstetter").armed()
    requests, bench.it.sequence = bench.record(), 0x15AD
    bench.it.set_temperature(21.75)
    writes = [request for request in requests if request[7:9] == b"VS"]
    assert [int(write[9:13], 16) for write in writes] == [2060, 3000, 2010]
    assert writes[1] == MANUAL[2][0]
    assert bench.device.values[108] == 1


@pytest.mark.parametrize("sent", [b"#0015AA?IF62AF\r", frame(255, 1, b"?IF")])
def test_emulator_ignores_a_bad_crc_and_address_255(sent):
    assert Solo("meerstetter").device.receive(sent) == b""


def test_sequence_number_wraps():
    bench = Solo("meerstetter").armed()
    requests, bench.it.sequence = bench.record(), 0xFFFE
    bench.it.read()
    assert [request[3:7] for request in requests] == [b"FFFF", b"0000"]


def test_watchdog_stops_a_forgotten_chamber_and_arming_recovers():
    bench = Solo("meerstetter")
    wall = bench.device.real_clock = SteppedClock()
    bench.armed().it.set_temperature(40)
    wall.sleep(CUTOFFS.watchdog_s - 1)
    assert bench.it.read().output_on
    wall.sleep(CUTOFFS.watchdog_s + 1)
    assert bench.it.read()[1:] == (False, "its watchdog expired (error 183)")
    bench.it.arm(CUTOFFS)
    bench.it.set_temperature(40)
    assert bench.it.read()[1:] == (True, None)
    bench.it.switch_off()
    wall.sleep(3600)
    assert bench.it.read()[1:] == (False, None)


def test_arming_does_not_clear_any_other_fault():
    bench = Solo("meerstetter").armed()
    bench.device.receive(frame(0, 1, b"ES"))
    bench.it.arm(CUTOFFS)
    with pytest.raises(Refused, match="emergency stop"):
        bench.it.set_temperature(30)


def test_new_firmware_needs_no_saving_switch():
    bench = Solo("meerstetter")
    del bench.device.values[108]
    bench.armed().it.set_temperature(30)
    assert bench.device.target_c == 30
