import pytest

from instruments.errors import Refused, WrongInstrument
from instruments.roles import Mode
from tests.instruments.support import CUTOFFS, Solo, lines, scripted

RIGOL = ("*IDN?", "RIGOL TECHNOLOGIES,DL3021,DL3A1,00.01.05.00.01")
SIGLENT = ("*IDN?", "Siglent Technologies,SDL1020X,SDL1,1.01.01.15")
OFF = (":INP OFF", (":INP?", "0"))
NO_ERROR = (":SYST:ERR?", '0,"No error"')


def setting(header, value, reply=None):
    return f"{header} {value}", (f"{header}?", reply or value)


def test_rigol_arms_then_discharges():
    exchanges = lines(
        *(RIGOL, *OFF, NO_ERROR, *setting(":SOUR:SENS", "ON", "1"), *setting(":CURR:RANG", "4")),
        *(":FUNC:MODE FIX", *setting(":CURR:VON", "2.9"), *setting(":CURR:ILIM", "3")),
        *(*setting(":VOLT:ILIM", "3"), NO_ERROR, *OFF, *setting(":FUNC", "CURR", "CC")),
        *(*setting(":CURR:LEV:IMM", "1.5"), *setting(":INP", "ON", "1")),
        *((":MEAS:VOLT?", "3.712"), (":MEAS:CURR?", "1.5"), (":INP?", "0"), (":STAT:QUES:COND?", "1032")),
    )
    with scripted("rigol-dl3000", *exchanges, remote_sense=True) as load:
        load.connect()
        load.arm(CUTOFFS)
        load.discharge(Mode.CURRENT, 1.5)
        assert load.read() == (3.712, -1.5, False, "over-power")


def test_siglent_arms_then_discharges():
    exchanges = lines(
        *(SIGLENT, *OFF, *setting("SYST:SENS", "OFF", "0"), *setting(":CURR:IRANG", "5")),
        *(*setting(":CURR:VRANG", "36"), *setting(":VOLT:LEV:ON", "2.9"), *setting(":VOLT:LATC", "OFF", "0")),
        *(*setting(":CURR:PROT:LEV", "3"), *setting(":CURR:PROT:DEL", "0")),
        *(*setting(":CURR:PROT:STAT", "ON", "1"), *OFF, *setting(":FUNC", "POW", "POWER")),
        *(*setting(":POW", "5", "5.000000"), *setting(":INP", "ON", "1")),
        *((":MEAS:VOLT?", "7.924678"), (":MEAS:CURR?", "0.630940"), (":INP?", "1")),
    )
    with scripted("siglent-sdl1000x", *exchanges) as load:
        load.connect()
        load.arm(CUTOFFS)
        load.discharge(Mode.POWER, 5)
        assert load.read() == (7.924678, -0.63094, True, None)


def test_rigol_ends_lines_with_cr_lf_on_rs232():
    with scripted("rigol-dl3000", (b"*IDN?\r\n", RIGOL[1].encode() + b"\r\n"), port="COM9") as load:
        assert load.connect().serial == "DL3A1"


def test_another_kind_of_instrument_is_refused():
    with scripted("rigol-dl3000", *lines(SIGLENT)) as load, pytest.raises(WrongInstrument, match="SDL1020X"):
        load.connect()


def test_a_cutoff_that_is_not_taken_keeps_the_load_unarmed():
    bench = Solo("rigol-dl3000").armed()
    bench.device.handle("CURR:VON", lambda level: None)
    bench.device.values["CURR:VON"] = 0.0
    with pytest.raises(Refused, match=r"VON was set to 2\.9 but reads back as 0"):
        bench.it.arm(CUTOFFS)
    with pytest.raises(Refused, match="VON"):
        bench.it.discharge(Mode.CURRENT, 1)
    assert (bench.rig.outputs_on, bench.it.protections) == (0, ())


def test_a_queued_error_refuses_arming():
    bench = Solo("rigol-dl3000")
    bench.device.handle("FUNC:MODE", lambda mode: float(mode))
    with pytest.raises(Refused, match="-222"):
        bench.armed()


def test_emulator_takes_long_keywords_and_queues_errors():
    device = Solo("rigol-dl3000").device
    assert device.receive(b":SOURce:CURRent:LEVel:IMMediate 1.5;:curr?\n") == b"1.500000\n"
    assert device.receive(b":CURR 5\n:NONSENSE?\n") == b""
    assert [device.receive(b":SYST:ERR?\n")[:4] for _ in range(3)] == [b"-222", b"-113", b'0,"N']
