import math

import pytest

from instruments.drivers.icharger import ICharger, parse_line
from instruments.errors import NoReply
from instruments.roles import Program
from tests.instruments.support import Solo, config_of

CHARGING = b"$1;1;;12250;3874;93;0;0;0;0;0;0;0;0;291;236;0;20"


@pytest.mark.parametrize(
    ("line", "program", "values"),
    [
        (CHARGING, Program.RUNNING, (3.874, 0.93, 23.6, 0)),
        (b"$1;6;;12250;4119;0;0;0;0;0;0;0;0;0;317;243;503;39", Program.FINISHED, (4.119, 0, 24.3, 0.503)),
        (
            b"$1;1;;11879;11620;39;3849;3850;3850;0;0;0;319;0;637;24",
            Program.RUNNING,
            (11.62, 0.39, math.nan, 0.637),
        ),
        (
            b"$1;2;;15554;10611;201;3679;3668;3624;0;0;0;368;271;647;39",
            Program.RUNNING,
            (10.611, -2.01, 27.1, 0.647),
        ),
        (
            b"$1;2;;13741;3600;250;0;0;0;0;0;0;0;0;0;0;394;239;717;41",
            Program.RUNNING,
            (3.6, -2.5, 23.9, 0.717),
        ),
    ],
)
def test_parses_captured_lines(line, program, values):
    parsed = parse_line(line)
    assert parsed.program is program
    found = (parsed.voltage_v, parsed.current_a, parsed.probe_c, parsed.charge_ah)
    assert found == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize("line", [CHARGING.replace(b"3874", b"3875"), CHARGING[5:], CHARGING[:-2], b""])
def test_rejects_damaged_lines(line):
    with pytest.raises(ValueError, match=r"checksum|log line|literal"):
        parse_line(line)


@pytest.mark.parametrize(("model", "baud"), [("106B+", 9600), ("208B", 128_000), ("1010b+", 9600)])
def test_model_sets_the_baud_rate(model, baud):
    assert ICharger.baud_for(config_of("icharger", model=model).instruments["it"]) == baud


@pytest.mark.parametrize("model", ["106B", "208B", "3010B"])
def test_follows_a_charge_that_a_person_starts_and_sends_nothing(model):
    bench = Solo("icharger", model=model)
    bench.device.receive = lambda data: pytest.fail("it obeys nothing")
    assert math.isnan(bench.it.read().current_a)
    assert (bench.it.program, bench.it.can_switch_off) == (Program.SILENT, False)
    bench.press_start("it", 1.0, 4.2)
    assert bench.it.read() == (3.7, 1.0, True, None)
    assert bench.it.read_temperature_c() == pytest.approx(23, abs=0.2)
    bench.clock.sleep(7200)
    assert bench.it.read() == (pytest.approx(4.19, abs=1e-3), 0, False, None)
    assert bench.it.program is Program.FINISHED


def test_silence_in_mid_charge_is_an_alarm_until_lines_come_again():
    bench = Solo("icharger")
    bench.press_start("it", 1.0, 4.2)
    bench.it.read()
    bench.inject("it", "missing")
    bench.clock.sleep(10)
    with pytest.raises(NoReply, match="may still be charging"):
        bench.it.read()
    for _ in range(2):
        with pytest.raises(NoReply, match="may still be charging"):
            bench.it.connect()
    bench.heal()
    bench.it.connect()
    assert bench.it.read().output_on


def test_a_person_can_clear_the_silence_of_a_charger_they_stopped():
    bench = Solo("icharger")
    bench.press_start("it", 1.0, 4.2)
    bench.it.read()
    bench.press_stop("it")
    bench.clock.sleep(10)
    with pytest.raises(NoReply):
        bench.it.read()
    bench.it.clear_fault()
    bench.it.connect()
    assert not bench.it.read().output_on
