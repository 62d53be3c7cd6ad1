"""Drivers under random link faults, for the tests and for their long form among the benchmarks."""

import contextlib
import random

import pytest

from instruments.errors import LinkError
from instruments.roles import Mode
from tests.instruments.support import CHAMBERS, CHARGERS, CUTOFFS, LOADS, Solo

DRIVERS = sorted({*LOADS, *CHARGERS, *CHAMBERS, "ntc-multimeter"})
FAULTS = ("split", "late", "corrupt", "echoed", "missing")


def command_and_check(driver, bench, current_a):
    it = bench.it
    if driver in CHAMBERS:
        it.set_temperature(round(40 * current_a, 2))
        assert bench.device.target_c == pytest.approx(40 * current_a, abs=0.01)
        assert it.read() == (pytest.approx(23, abs=0.15), True, None)
    elif driver == "ntc-multimeter":
        assert it.read_temperature_c() == pytest.approx(23, abs=0.15)
    else:
        if driver in LOADS:
            it.discharge(Mode.CURRENT, current_a)
            current_a = -current_a
        else:
            it.charge(current_a, 4.2)
        voltage_v = pytest.approx(3.6 + 0.1 * current_a, abs=7e-3)
        assert it.read() == (voltage_v, pytest.approx(current_a, abs=3e-3), True, None)


def storm(driver, seed, rounds):
    """Strikes replies at random. Returns how many rounds got through; a wrong value fails an assertion."""
    dice, bench = random.Random(seed), Solo(driver, seed=seed).armed()
    cable, passed = bench.cables["it"], 0
    receive = bench.device.receive

    def receive_in_bad_weather(data):
        if dice.random() < 0.08:
            cable.inject(dice.choice(FAULTS), dice.randint(1, 3))
        return receive(data)

    bench.device.receive = receive_in_bad_weather
    for _ in range(rounds):
        try:
            command_and_check(driver, bench, dice.randint(100, 900) / 1000)
            passed += 1
        except LinkError:
            with contextlib.suppress(LinkError):
                bench.it.connect()
    bench.device.receive = receive
    bench.heal()
    bench.it.connect()
    bench.it.arm(CUTOFFS)
    command_and_check(driver, bench, 0.5)
    return passed
