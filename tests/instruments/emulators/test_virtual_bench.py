import math
import threading

import pytest

from analysis.circuit.generic import generic_model
from analysis.circuit.plant import CircuitPlant
from instruments.clock import SteppedClock
from instruments.config import BenchConfig, virtual_config
from instruments.emulators.virtual_bench import VirtualBench
from instruments.links.closing import close_without_hanging
from instruments.roles import Mode
from tests.instruments.support import CUTOFFS, LinearCell, Solo


def armed_bench(config, plants=None):
    clock = SteppedClock()
    bench = VirtualBench(config, clock, plants or {name: LinearCell() for name in config.channels})
    for instrument in bench.instruments.values():
        instrument.arm(CUTOFFS)
    return bench, clock


def test_charge_is_counted_exactly_and_channels_are_apart():
    bench, clock = armed_bench(virtual_config("AB"))
    bench.channel("A").load.discharge(Mode.CURRENT, 1.0)
    clock.sleep(900)
    voltages_v = [bench.channel(name).load.read().voltage_v for name in "AB"]
    assert voltages_v == pytest.approx([3.2, 3.6], abs=2e-3)
    assert bench.rigs["A"].plant.soc == pytest.approx(0.25)


def test_the_simulated_cell_heats_itself_and_takes_a_full_charge():
    plant = CircuitPlant(generic_model(2.4, 2.7, 4.2), 0.2, 23.0)
    bench, clock = armed_bench(virtual_config(), {"A": plant})
    channel = bench.channel("A")
    channel.charger.charge(1.9, 4.2)
    clock.sleep(1500)
    assert channel.thermometer.read_temperature_c() > 23.3
    clock.sleep(3 * 3600)
    assert channel.charger.read() == (pytest.approx(4.2, abs=2e-3), pytest.approx(0, abs=0.02), True, None)
    assert plant.soc == pytest.approx(1, abs=0.03)


def test_noise_is_seeded():
    def voltages_v(seed):
        load = Solo("rigol-dl3000", seed=seed).it
        return [load.read().voltage_v for _ in range(5)]

    assert voltages_v(1) == voltages_v(1) != voltages_v(2)


def test_load_and_charger_on_together_is_noticed():
    bench, _ = armed_bench(virtual_config())
    bench.channel("A").load.discharge(Mode.CURRENT, 1.0)
    assert bench.rigs["A"].overlaps == 0
    bench.channel("A").charger.charge(1.0, 4.2)
    assert bench.rigs["A"].overlaps > 0


def test_a_shared_chamber_warms_both_cells():
    config = BenchConfig(
        virtual=True,
        instruments={"tec": {"driver": "meerstetter"}},
        channels={"A": {"chamber": "tec"}, "B": {"chamber": "tec"}},
    )
    bench, clock = armed_bench(config)
    bench.channel("A").chamber.set_temperature(40)
    clock.sleep(3600)
    assert bench.channel("B").chamber.read().temperature_c == pytest.approx(40, abs=0.1)
    assert [rig.plant.temperature_c for rig in bench.rigs.values()] == pytest.approx([40, 40])


@pytest.mark.parametrize(
    ("target", "fault", "expected"),
    [
        ("it", "stuck", (3.6, 0)),
        ("it", "offset", (3.8, -1)),
        ("A", "no_cell", (0, 0)),
        ("it", "overflow", (math.nan,) * 2),
    ],
)
def test_injected_faults_show_and_heal(target, fault, expected):
    bench = Solo("rigol-dl3000").armed()
    bench.it.discharge(Mode.CURRENT, 1.0)
    bench.inject(target, fault)
    assert bench.it.read()[:2] == pytest.approx(expected, abs=2e-3, nan_ok=True)
    bench.heal(target)
    assert bench.it.read()[:2] == pytest.approx((3.5, -1), abs=2e-3)


@pytest.mark.parametrize(
    ("target", "fault"), [("nobody", "late"), ("A", "late"), ("it", "stuck"), ("it", "x")]
)
def test_an_impossible_fault_is_explained(target, fault):
    with pytest.raises(ValueError, match=r"choose from|only happen"):
        Solo("meerstetter").inject(target, fault)


def test_a_hung_instrument_does_not_hold_up_the_others():
    bench, _ = armed_bench(virtual_config())
    channel = bench.channel("A")
    channel.charger.charge(1.0, 4.2)
    channel.chamber.set_temperature(40)
    with channel.load.link.lock:  # as a thread stuck in a call to it would
        failures = bench.switch_off(timeout_s=1)
        assert (bench.rigs["A"].outputs_on, bench.emulator("chamber-A").target_c) == (0, None)
    assert list(failures) == ["load-A"]


def test_a_close_that_hangs_is_left_behind():
    released, returned = threading.Event(), threading.Event()
    close_without_hanging(lambda: released.wait() and returned.set())
    assert not returned.is_set()
    released.set()
