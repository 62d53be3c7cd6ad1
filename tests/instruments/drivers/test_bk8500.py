"""Frames are spelled out as the manual gives them; 00*n is n zero bytes."""

import pytest

from instruments.errors import BadReply, Refused
from instruments.roles import Mode
from tests.instruments.support import CUTOFFS, Solo, scripted


def frame(text):
    parts = (part.partition("*") for part in text.split())
    return b"".join(bytes.fromhex(byte) * int(times or 1) for byte, _, times in parts)


DONE = frame("AA 00 12 80 00*21 3C")
REMOTE_ON = frame("AA 00 20 01 00*21 CB")
INPUT_OFF = frame("AA 00 21 00*22 CB")
READ = frame("AA 00 5F 00*22 09")
READS_OFF = frame("AA 00 5F F8 18 00*10 14 00*9 2D")
READS_ON = frame("AA 00 5F 80 0E 00 00 98 3A 00 00 C0 15 00 00 1C 40 00*8 9A")
CC_1_5_A = frame("AA 00 2A 98 3A 00*20 A6")
PRODUCT = (frame("AA 00 6A 00*22 14"), frame("AA 00 6A 38 35 31 32 00 84 01 37 00*14 A0"))
CONNECT = (PRODUCT, (REMOTE_ON, DONE))


def test_connects_and_reads():
    with scripted("bk8500", *CONNECT, (READ, READS_OFF), (READ, READS_ON)) as load:
        identity = load.connect()
        assert (identity.model, identity.serial, identity.firmware) == ("8512", "7", "1.84")
        assert load.read() == (6.392, 0, False, None)
        assert load.read() == (3.712, -1.5, True, None)


def test_off_is_confirmed_by_the_input_bit_not_by_the_status_frame():
    with scripted("bk8500", *CONNECT, (INPUT_OFF, DONE), (READ, READS_ON)) as load:
        load.connect()
        with pytest.raises(Refused, match="still on"):
            load.switch_off()


def test_an_echoed_read_is_not_a_reading_of_zero():
    with scripted("bk8500", *CONNECT, (READ, [READ[:9], READ[9:], READS_ON])) as load:
        assert load.read().voltage_v == 3.712


def test_a_late_status_frame_is_not_a_reading():
    with (
        scripted("bk8500", *CONNECT, *[(READ, DONE), PRODUCT] * 2, (READ, DONE)) as load,
        pytest.raises(BadReply),
    ):
        load.read()


@pytest.mark.parametrize(
    ("sent", "reply"),
    [
        (REMOTE_ON, DONE),
        (frame("AA 00 22 66 3F 00*20 71"), DONE),
        (CC_1_5_A, DONE),
        (INPUT_OFF, DONE),
        (frame("AA 00 21 00*22 CC"), frame("AA 00 12 90 00*21 4C")),
        (frame("AA 00 28 04 00*21 D6"), frame("AA 00 12 A0 00*21 5C")),
        (frame("AA 00 01 00*22 AB"), frame("AA 00 12 B0 00*21 6C")),
        (frame("AA 01 21 00*22 CC"), b""),
    ],
)
def test_emulator_answers(sent, reply):
    device = Solo("bk8500").device
    device.receive(REMOTE_ON)
    assert b"".join(device.receive(bytes([byte])) for byte in sent) == reply


def test_emulator_reports_as_the_real_load_does():
    device = Solo("bk8500").device
    assert device.receive(CC_1_5_A) == frame("AA 00 12 C0 00*21 7C")
    device.receive(REMOTE_ON)
    device.sink.measure = lambda: (6.392, 0)
    assert device.receive(READ) == READS_OFF
    device.receive(CC_1_5_A + frame("AA 00 21 01 00*21 CC"))
    device.sink.measure = lambda: (3.712, -1.5)
    assert device.receive(READ) == READS_ON


def test_sends_off_mode_level_on_and_reads_each_back():
    bench = Solo("bk8500").armed()
    requests = bench.record()
    bench.it.discharge(Mode.CURRENT, 1.5)
    assert [request[2] for request in requests] == [0x21, 0x28, 0x29, 0x5D, 0x5E, 0x2A, 0x2B, 0x21, 0x5F]
    assert (requests[0], requests[3][3], requests[5]) == (INPUT_OFF, 4, CC_1_5_A)
    bench.it.switch_off()
    requests.clear()
    bench.it.discharge(Mode.CURRENT, 1.5)
    assert [request[2] for request in requests] == [0x2A, 0x2B, 0x21, 0x5F]


def test_a_short_circuit_left_on_the_panel_is_undone():
    bench = Solo("bk8500", remote_sense=True, address=7)
    bench.device.values[0x5D] = 1
    bench.armed().it.discharge(Mode.RESISTANCE, 10)
    assert bench.rig.current_a == pytest.approx(-3.6 / 10.1)
    assert bench.device.values[0x56] == 1
    assert not any("2.9 V" in protection for protection in bench.it.protections)


def test_a_load_without_the_battery_function_claims_no_cutoff():
    bench = Solo("bk8500").armed()
    answer = bench.device.answer
    bench.device.answer = lambda sent: frame("AA 00 12 B0 00*21 6C") if sent[2] == 0x4E else answer(sent)
    bench.it.arm(CUTOFFS)
    bench.it.discharge(Mode.CURRENT, 1)
    assert bench.it.protections == ("sinks at most 3 A",)
    assert bench.device.values[0x5D] == 0


def test_a_level_acknowledged_but_not_taken_leaves_the_input_off():
    bench = Solo("bk8500").armed()
    answer = bench.device.answer
    bench.device.answer = lambda sent: DONE if sent[2] == 0x2A else answer(sent)
    with pytest.raises(Refused, match="reads back as 0"):
        bench.it.discharge(Mode.CURRENT, 1)
    assert bench.rig.outputs_on == 0


def test_switches_off_and_arms_again_after_someone_presses_local():
    bench = Solo("bk8500").armed()
    bench.it.discharge(Mode.CURRENT, 1)
    bench.device.remote = False
    bench.device.values.update({0x5D: 1, 0x4E: 0})
    bench.it.switch_off()
    assert bench.rig.outputs_on == 0
    bench.it.discharge(Mode.CURRENT, 1)
    assert (bench.rig.current_a, bench.device.values[0x4E]) == (-1, 2900)


def test_reports_a_reversed_cell():
    bench = Solo("bk8500")
    bench.inject("A", "reversed")
    assert bench.it.read().fault == "reversed voltage"
