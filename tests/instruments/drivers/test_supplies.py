import contextlib

import pytest

from instruments.errors import NoReply, Refused
from tests.instruments.support import CUTOFFS, Solo, lines, scripted


def test_rigol_arms_then_charges():
    off, no_error = (":OUTP CH2,OFF", (":OUTP? CH2", "OFF")), (":SYST:ERR?", '0,"No error"')
    exchanges = lines(
        *(("*IDN?", "RIGOL TECHNOLOGIES,DP832,DP8C1,00.01.14"), *off, no_error),
        *(
            ":OUTP:OVP:VAL CH2,4.250",
            (":OUTP:OVP:VAL? CH2", "4.250"),
            ":OUTP:OVP CH2,ON",
            (":OUTP:OVP? CH2", "ON"),
        ),
        *(
            ":OUTP:OCP:VAL CH2,2.000",
            (":OUTP:OCP:VAL? CH2", "2.000"),
            ":OUTP:OCP CH2,ON",
            (":OUTP:OCP? CH2", "ON"),
        ),
        *(
            no_error,
            ":SOUR2:CURR 1.5",
            (":SOUR2:CURR?", "1.500"),
            ":SOUR2:VOLT 4.2",
            (":SOUR2:VOLT?", "4.200"),
        ),
        *(
            ":OUTP CH2,ON",
            (":OUTP? CH2", "ON"),
            (":OUTP? CH2", "ON"),
            (":MEAS:ALL? CH2", "2.0000,0.0500,0.100"),
        ),
    )
    with scripted("rigol-dp800", *exchanges, output=2) as supply:
        supply.connect()
        supply.arm(CUTOFFS)
        supply.charge(1.5, 4.2)
        assert supply.read() == (2.0, 0.05, True, None)


@pytest.mark.parametrize("no_error", ["0 No Error", "+0, No error"])
def test_siglent_arms_then_charges(no_error):
    exchanges = lines(
        ("*IDN?", "Siglent Technologies,SPD1168X,SPD1,2.1.1.9,V1.0"),
        *(
            "OUTP CH1,OFF",
            ("SYST:STAT?", "0x0"),
            ("SYST:ERR?", no_error),
            "MODE:SET 4W",
            ("SYST:STAT?", "0x20"),
        ),
        *("OVP 4.25", ("OVP?", "4.250"), ("SYST:ERR?", no_error)),
        *("CH1:CURR 1.5", ("CH1:CURR?", "1.500"), "CH1:VOLT 4.2", ("CH1:VOLT?", "4.200")),
        *("OUTP CH1,ON", ("SYST:STAT?", "0x31"), ("SYST:STAT?", "0x31")),
        *(("MEAS:VOLT? CH1", "3.712"), ("MEAS:CURR? CH1", "1.499")),
    )
    with scripted("siglent-spd", *exchanges, remote_sense=True) as supply:
        supply.connect()
        supply.arm(CUTOFFS)
        supply.charge(1.5, 4.2)
        assert supply.read() == (3.712, 1.499, True, None)
        assert supply.link.clock.now_s() > 0.1 * (len(exchanges) - 1)


@pytest.mark.parametrize("identity", [b"KORADKA3005PV2.0", b"KORAD KA3005P V5.8 SN:03379314"])
def test_korad_charges_without_terminators_and_never_rounds_up(identity):
    exchanges = [
        *((b"*IDN?", [identity[:7], identity[7:]]), (b"OUT0", None), (b"STATUS?", b"\x11")),
        *((b"ISET1:1.500", None), (b"ISET1?", b"1.500K"), (b"VSET1:04.19", None), (b"VSET1?", b"04.19")),
        *((b"OUT1", None), (b"STATUS?", b"S"), (b"STATUS?", b"\xf0")),
        *((b"VOUT1?", [b"03", b".71"]), (b"IOUT1?", b"1.499")),
    ]
    with scripted("korad-ka3005p", *exchanges) as supply:
        assert supply.connect().model == "KA3005P"
        supply.arm(CUTOFFS)
        supply.charge(1.5, 4.197)
        assert supply.read() == (3.71, 1.499, True, None)


@pytest.mark.parametrize("driver", ["korad-ka3005p", "siglent-spd"])
def test_a_supply_loses_commands_only_when_hurried(driver):
    paced, hurried = Solo(driver), Solo(driver, gap_s=0)
    for bench in (paced, hurried):
        with contextlib.suppress(NoReply, Refused):
            bench.armed().it.charge(1, 4.2)
    assert paced.it.link.upsets == paced.it.link.openings == 1
    assert hurried.it.link.upsets > hurried.it.link.openings


def test_a_command_lost_without_a_word_is_sent_again():
    bench = Solo("korad-ka3005p").armed()
    answer, to_lose = bench.device.answer, [b"ISET1:1.000"]
    bench.device.answer = lambda sent: to_lose.pop()[:0] if sent in to_lose else answer(sent)
    bench.it.charge(1, 4.2)
    assert (to_lose, bench.rig.current_a) == ([], 1)


def test_an_unlisted_model_needs_its_rating():
    identify = lines(("*IDN?", "RIGOL TECHNOLOGIES,DP821,DP8E1,00.01.14"))
    with scripted("rigol-dp800", *identify) as supply, pytest.raises(OSError, match="give rated_current_a"):
        supply.connect()
    with scripted("rigol-dp800", *identify, output=2, rated_current_a=10) as supply:
        supply.connect()
        assert supply.rating.current_a == 10


def test_rigol_over_voltage_trip_latches_and_clearing_leaves_the_output_off():
    bench = Solo("rigol-dp800").armed()
    bench.it.charge(1, 4.2)
    bench.device.receive(b":SOUR1:VOLT 5\n")  # a hand on the knob
    bench.clock.sleep(7200)
    assert bench.it.read()[1:] == (0, False, "over-voltage")
    assert bench.cell.voltage_v(1) == pytest.approx(4.25, abs=2e-3)
    bench.it.switch_off()
    with pytest.raises(Refused, match="over-voltage"):
        bench.it.charge(1, 4.2)
    bench.it.clear_fault()
    assert bench.rig.outputs_on == 0
    bench.it.charge(1, 4.2)
    assert bench.it.read().output_on


def test_the_level_that_falls_is_sent_first():
    bench = Solo("rigol-dp800").armed()
    bench.it.charge(0.5, 4.2)
    requests = bench.record()
    bench.it.charge(2, 3.9)
    bench.it.charge(0.5, 4.2)
    assert requests[::2] == [b":SOUR1:VOLT 3.9", b":SOUR1:CURR 2", b":SOUR1:CURR 0.5", b":SOUR1:VOLT 4.2"]


def test_a_supply_with_no_trip_claims_none():
    assert not any("switches off" in text for text in Solo("siglent-spd").armed().it.protections)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"output": 3}, "no programmable output 3"), ({"remote_sense": True}, "no remote")],
)
def test_what_the_model_lacks_is_refused(settings, message):
    identify = lines(("*IDN?", "Siglent Technologies,SPD3303X,SPD3,1.01,V3.0"))
    with scripted("siglent-spd", *identify, **settings) as supply, pytest.raises(Refused, match=message):
        supply.connect()
