"""What every driver of a role must do, against its emulator and a cell with exact answers."""

import math

import pytest

from instruments.errors import Refused
from instruments.roles import Mode
from tests.instruments.support import CHAMBERS, CHARGERS, CUTOFFS, LOADS, Solo

EXPECTED_A = {  # from 3.6 V behind 0.1 ohm
    Mode.CURRENT: (0.8, -0.8),
    Mode.VOLTAGE: (3.55, -0.5),
    Mode.POWER: (3.5, -1.0),
    Mode.RESISTANCE: (3.9, -0.9),
}


def switch_on(driver, instrument):
    if driver in LOADS:
        instrument.discharge(Mode.CURRENT, 0.5)
    elif driver in CHARGERS:
        instrument.charge(0.5, 4.2)
    else:
        instrument.set_temperature(30)


@pytest.mark.parametrize("driver", LOADS)
@pytest.mark.parametrize("remote_sense", [False, True])
def test_a_load_sinks_in_each_of_its_modes(driver, remote_sense):
    load = Solo(driver, remote_sense=remote_sense).armed().it
    for mode in sorted(load.modes):
        level, current_a = EXPECTED_A[mode]
        load.discharge(mode, level)
        assert load.read() == (
            pytest.approx(3.6 + 0.1 * current_a, abs=2e-3),
            pytest.approx(current_a, abs=2e-3),
            True,
            None,
        )
    load.switch_off()
    assert load.read()[1:] == (0, False, None)


@pytest.mark.parametrize("driver", LOADS)
def test_a_load_left_alone_stops_at_its_cutoff(driver):
    bench = Solo(driver).armed()
    bench.it.discharge(Mode.CURRENT, 1.0)
    assert any("2.9 V" in protection for protection in bench.it.protections)
    bench.clock.sleep(4 * 3600)
    assert bench.it.read().current_a == pytest.approx(0, abs=1e-3)
    assert 2.899 < bench.cell.voltage_v(0) < 3.01


@pytest.mark.parametrize("driver", CHARGERS)
def test_a_charger_holds_current_then_voltage(driver):
    bench = Solo(driver).armed()
    bench.it.charge(1.0, 4.1)
    assert bench.it.read() == (pytest.approx(3.7, abs=6e-3), pytest.approx(1.0, abs=2e-3), True, None)
    bench.clock.sleep(1200 + 300)  # to 4.1 V, then one time constant
    assert bench.it.read()[:2] == (pytest.approx(4.1, abs=6e-3), pytest.approx(math.exp(-1), abs=5e-3))
    bench.it.switch_off()
    reading = bench.it.read()
    assert math.isnan(reading.voltage_v)
    assert not reading.output_on
    assert bench.rig.current_a == 0


@pytest.mark.parametrize("driver", sorted({*LOADS, *CHARGERS}))
def test_watching_measures_a_resting_cell_and_shows_an_absent_one(driver):
    bench = Solo(driver).armed()
    switch_on(driver, bench.it)
    bench.it.watch()
    bench.clock.sleep(600)
    assert bench.it.read() == (pytest.approx(3.6, abs=6e-3), pytest.approx(0, abs=1e-4), False, None)
    bench.inject("A", "no_cell")
    assert bench.it.read().voltage_v < CUTOFFS.min_voltage_v + 0.01


@pytest.mark.parametrize("driver", CHAMBERS)
def test_a_chamber_reaches_its_set_point_and_lets_go(driver):
    bench = Solo(driver).armed()
    bench.it.set_temperature(-1.5)
    bench.clock.sleep(1800)
    assert bench.it.read() == (pytest.approx(-1.5, abs=0.1), True, None)
    bench.it.switch_off()
    bench.clock.sleep(1800)
    assert bench.it.read() == (pytest.approx(23, abs=0.1), False, None)


@pytest.mark.parametrize("driver", [*CHAMBERS, "ntc-multimeter", "line-logger"])
def test_an_open_probe_is_no_temperature(driver):
    bench = Solo(driver)
    assert bench.it.read_temperature_c() == pytest.approx(23, abs=0.1)
    bench.inject("A", "open_probe")
    bench.clock.sleep(2)
    assert math.isnan(bench.it.read_temperature_c())


@pytest.mark.parametrize("driver", ["meerstetter", "te-tc-36-25"])
def test_a_chamber_latches_off_beyond_its_threshold_until_cleared(driver):
    bench = Solo(driver).armed()
    bench.it.set_temperature(40)
    bench.inject("A", "overheating")
    bench.clock.sleep(100)
    assert "too hot" in bench.it.read().fault
    assert bench.device.target_c is None
    bench.heal()
    assert bench.it.read().fault
    bench.it.clear_fault()
    assert bench.it.read()[1:] == (False, None)
    bench.it.set_temperature(40)
    assert bench.device.target_c == 40


@pytest.mark.parametrize("driver", sorted({*LOADS, *CHARGERS, *CHAMBERS}))
def test_no_output_goes_on_unarmed(driver):
    bench = Solo(driver)
    bench.it.connect()
    requests = bench.record()
    with pytest.raises(Refused, match="armed"):
        switch_on(driver, bench.it)
    assert requests == []
    assert bench.it.protections == ()


@pytest.mark.parametrize("driver", sorted({*LOADS, *CHARGERS, *CHAMBERS}))
@pytest.mark.parametrize("value", [-100, 200, math.nan])
def test_a_value_beyond_rating_or_cutoff_sends_nothing(driver, value):
    bench = Solo(driver).armed()
    requests, it = bench.record(), bench.it
    attempts = [lambda: it.set_temperature(value)] * (driver in CHAMBERS)
    attempts += [lambda: it.discharge(Mode.CURRENT, value), lambda: it.discharge(Mode.VOLTAGE, 2)] * (
        driver in LOADS
    )
    attempts += [lambda: it.charge(value, 4.2), lambda: it.charge(1, 4.3)] * (driver in CHARGERS)
    for attempt in attempts:
        with pytest.raises(ValueError, match="must be"):
            attempt()
    assert requests == []


@pytest.mark.parametrize("driver", sorted({*LOADS, *CHARGERS}))
def test_an_unchanged_set_point_is_not_sent_again(driver):
    bench = Solo(driver).armed()
    switch_on(driver, bench.it)
    requests = bench.record()
    switch_on(driver, bench.it)
    assert requests == []


@pytest.mark.parametrize("driver", sorted({*LOADS, *CHARGERS, *CHAMBERS}))
def test_an_output_goes_off_even_if_no_reply_comes_back(driver):
    bench = Solo(driver).armed()
    switch_on(driver, bench.it)
    bench.inject("it", "missing")
    with pytest.raises(OSError, match="no reply"):
        bench.it.read()
    assert "no reply" in bench.switch_off()["it"]
    assert bench.rig.outputs_on == 0
    assert getattr(bench.device, "target_c", None) is None


def test_switching_off_reopens_a_port_that_has_come_back():
    bench = Solo("rigol-dp800").armed()
    bench.it.charge(1, 4.2)
    bench.inject("it", "missing", 3)
    bench.it.switch_off()
    assert (bench.rig.outputs_on, bench.it.link.openings) == (0, 2)


@pytest.mark.parametrize("driver", ["rigol-dl3000", "siglent-sdl1000x", "rigol-dp800", "keithley-2450"])
def test_overflow_is_not_data(driver):
    bench = Solo(driver).armed()
    switch_on(driver, bench.it)
    bench.inject("it", "overflow")
    assert all(map(math.isnan, bench.it.read()[:2]))
