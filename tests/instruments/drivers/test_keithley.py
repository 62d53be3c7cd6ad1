import pytest

from instruments.errors import Refused
from instruments.roles import Mode
from tests.instruments.support import CUTOFFS, Solo, lines, scripted

IDENTIFY = ("*IDN?", "KEITHLEY INSTRUMENTS,MODEL 2450,04096331,1.7.7b")
HIGH_IMPEDANCE = (":OUTP:SMOD HIMP", (":OUTP:SMOD?", "HIMP"))


def test_connects_with_a_high_impedance_off_state_and_reads():
    exchanges = lines(
        *(IDENTIFY, ("*LANG?", "SCPI"), *HIGH_IMPEDANCE, (":OUTP?", "1")),
        *((':READ? "defbuffer1"', "-5.000E-01"), (':FETC? "defbuffer1",SOUR', "3.712E+00")),
    )
    with scripted("keithley-2450", *exchanges) as smu:
        assert smu.read() == (3.712, -0.5, True, None)
        assert smu.rating.current_a == 1


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ([("*LANG?", "TSP")], "SCPI"),
        ([("*LANG?", "SCPI"), ":OUTP:SMOD HIMP", (":OUTP:SMOD?", "NORM")], "NORM"),
    ],
)
def test_a_wrong_language_or_off_state_is_refused(rest, message):
    with scripted("keithley-2450", *lines(IDENTIFY, *rest)) as smu, pytest.raises(Refused, match=message):
        smu.connect()


def test_the_factory_off_state_drains_the_cell_until_the_driver_connects():
    bench = Solo("keithley-2460")
    assert bench.rig.current_a < 0
    bench.it.connect()
    assert bench.rig.current_a == 0


def test_sources_voltage_both_ways_and_never_resets():
    bench = Solo("keithley-2460")
    requests = bench.record()
    bench.armed().it.discharge(Mode.CURRENT, 3)
    bench.it.charge(0.5, 4.2)
    assert bench.rig.current_a == 0.5
    levels = [request for request in requests if request.startswith((b":SOUR:VOLT ", b":SOUR:VOLT:ILIM "))]
    assert levels == [b":SOUR:VOLT:ILIM 3", b":SOUR:VOLT 2.9", b":SOUR:VOLT:ILIM 0.5", b":SOUR:VOLT 4.2"]
    assert not any(b"*RST" in request for request in requests)


def test_no_level_outside_the_cutoffs_is_sourced_in_either_role():
    smu = Solo("keithley-2450").armed().it
    with pytest.raises(ValueError, match=r"2\.9"):
        smu.charge(0.5, 0.0)
    with pytest.raises(ValueError, match=r"4\.25"):
        smu.discharge(Mode.VOLTAGE, 5.0)
    with pytest.raises(ValueError, match="no constant-power"):
        smu.discharge(Mode.POWER, 1.0)


def test_a_power_cycle_is_followed_by_arming_again():
    bench = Solo("keithley-2450").armed()
    bench.device.receive(b"*RST\n")
    bench.inject("it", "missing", 1)
    bench.it.read()
    bench.it.charge(0.5, CUTOFFS.max_voltage_v)
    assert (bench.device.values["OUTP:SMOD"], bench.device.values["SOUR:VOLT:RANG"]) == ("HIMP", 20)
