import math

import pytest

from instruments.errors import NoReply
from instruments.thermistor import ThermistorSettings
from tests.instruments.support import Solo, lines, scripted


@pytest.mark.parametrize(
    ("resistance_ohm", "temperature_c"), [(97006.9, -20), (55303.9, -10), (32650.9, 0), (1e4, 25)]
)
def test_steinhart_hart_matches_a_published_table(resistance_ohm, temperature_c):
    assert ThermistorSettings(driver="").temperature_c(resistance_ohm) == pytest.approx(
        temperature_c, abs=3e-3
    )


@pytest.mark.parametrize(("resistance_ohm", "temperature_c"), [(96998, -18.39), (5325, 39.78), (1070, 85.01)])
def test_beta_equation(resistance_ohm, temperature_c):
    curve = ThermistorSettings(driver="", beta_k=3977)
    assert curve.temperature_c(resistance_ohm) == pytest.approx(temperature_c, abs=0.01)


@pytest.mark.parametrize("resistance_ohm", [9.9e37, math.inf, math.nan, 0.3, 1e-9, 0, -5])
def test_an_open_or_shorted_probe_has_no_temperature(resistance_ohm):
    assert math.isnan(ThermistorSettings(driver="").temperature_c(resistance_ohm))


def test_multimeter_on_rs232():
    no_error = ("SYST:ERR?", '+0,"No error"')
    exchanges = lines(
        *(("*IDN?", "HEWLETT-PACKARD,34401A,0,11-5-2"), "SYST:REM", no_error, "CONF:FRES 100000"),
        *(("FUNC?", '"FRES"'), no_error, ("READ?", "+5.32500000E+03"), ("READ?", "+9.90000000E+37")),
    )
    with scripted("ntc-multimeter", *exchanges, four_wire=True, port="COM9") as meter:
        assert meter.read_temperature_c() == pytest.approx(40, abs=0.01)
        assert math.isnan(meter.read_temperature_c())


def test_a_restarted_multimeter_is_set_to_ohms_again():
    bench = Solo("ntc-multimeter").armed()
    bench.device.function = "VOLT"
    bench.inject("it", "missing", 1)
    assert bench.it.read_temperature_c() == pytest.approx(23, abs=0.1)


@pytest.mark.parametrize(
    ("line", "settings", "temperature_c"),
    [
        (b"23.5\n", {}, 23.5),
        (b"T1=20.1 T2=-3.25 C\r", {"field": 2}, -3.25),
        (b"1200;23,5\r\n", {"field": 2, "decimal_comma": True}, 23.5),
        (b"Temp: 23.5 \xc2\xb0C\r\n", {}, 23.5),
        (b"17,nan,22.0\r\n", {"field": 2}, math.nan),
        (b"-127.00\r\n", {}, math.nan),
        (b"R: 5325\r\n", {"unit": "ohm"}, 40),
        (b"2048\r\n", {"unit": "counts", "full_scale_counts": 4096}, 25),
        (b"1023\r\n", {"unit": "counts"}, math.nan),
    ],
)
def test_line_logger_formats(line, settings, temperature_c):
    bench = Solo("line-logger", **settings)
    bench.device.line = lambda: line
    assert bench.it.read_temperature_c() == pytest.approx(temperature_c, abs=0.01, nan_ok=True)


@pytest.mark.parametrize("unit", ["celsius", "ohm", "counts"])
def test_a_logger_that_falls_silent_does_not_keep_its_last_value(unit):
    bench = Solo("line-logger", unit=unit, field=3)
    assert bench.it.read_temperature_c() == pytest.approx(23, abs=0.2)
    bench.inject("it", "missing")
    bench.clock.sleep(10)
    with pytest.raises(NoReply):
        bench.it.read_temperature_c()
    bench.heal()
    bench.it.connect()
    assert bench.it.read_temperature_c() == pytest.approx(23, abs=0.2)
