from dataclasses import replace

import numpy as np
import pytest

from analysis.circuit.generic import generic_model
from analysis.circuit.model import Branch, CircuitModel, Thermal
from analysis.circuit.plant import CircuitPlant
from analysis.circuit.replay import replay
from analysis.run import Run
from tests.analysis.circuit.simulated import CELL, record, varying_load_a


def flat(ohm, time_constant_s=0.0):
    return Branch((ohm, ohm), (0.0, 0.0), time_constant_s)


TEXTBOOK = CircuitModel(
    2.0, (0.0, 1.0), (3.0, 4.0), (0.0, 1.0), flat(0.05), (flat(0.02, 10.0),), thermal=Thermal(8.0, 100.0)
)


def textbook_v(time_s):
    return 4.0 - time_s / 3600 - 2 * 0.05 - 2 * 0.02 * (1 - np.exp(-time_s / 10))


def test_plant_follows_the_exact_step_response_and_warms_by_its_losses():
    plant = CircuitPlant(TEXTBOOK, fade_per_cycle=0)
    plant.advance(7.0, -2.0, 25.0)
    assert plant.voltage_v(-2.0) == pytest.approx(textbook_v(7.0), abs=1e-9)
    for _ in range(100):
        plant.advance(10.0, -2.0, 25.0)
    assert plant.temperature_c == pytest.approx(25 + 8 * 2**2 * 0.07, abs=0.001)


def test_replay_follows_the_exact_step_response_with_uneven_sampling():
    time_s = np.cumsum([0, 0.01, 0.5, 3, 3, 40, 0.1, 100])
    run = Run.from_arrays(time_s, np.full(8, -2.0), np.zeros(8))
    assert replay(TEXTBOOK, run, 1.0).voltage_v == pytest.approx(textbook_v(time_s), abs=1e-6)


def test_kernels_and_plant_agree_on_a_cold_nonlinear_cell():
    model = replace(CELL, saturation_per_v=10.0, ocv_v_per_k=(-2e-4,) * 5)
    run = record(varying_load_a(2500), model, ambient_c=5.0, soc=0.9)
    played = replay(model, run, 0.9, predict_temperature=True)
    assert np.std(played.voltage_v - run.voltage_v) < 0.0013  # the noise is 0.001
    assert played.temperature_c == pytest.approx(run.temperature_c, abs=0.2)


def test_a_cold_cell_gives_less_charge_at_a_lower_voltage():
    cold, warm = (record(np.full(400, -2.0), ambient_c=celsius, dt_s=10.0) for celsius in (3.0, 40.0))
    assert 0.8 < cold.net_ah[-1] / warm.net_ah[-1] < 0.95
    assert cold.voltage_v[100] < warm.voltage_v[100] - 0.05


@pytest.mark.parametrize("dt_s", [0.1, 30.0, 600.0])
def test_holding_a_voltage_through_thevenin_tapers_to_full(dt_s):
    plant = CircuitPlant(CELL, soc=0.95)
    for _ in range(min(2000, int(30_000 / dt_s))):
        source_v, ohm = plant.thevenin(dt_s)
        current_a = (4.2 - source_v) / ohm
        plant.advance(dt_s, current_a, 25.0)
    assert plant.voltage_v(current_a) == pytest.approx(4.2, abs=0.001)
    assert 0.95 < plant.soc < 1.001


def test_cycling_fades_the_cell_faster_when_hot():
    def loss(celsius):
        plant = CircuitPlant(CELL, temperature_c=celsius)
        for current_a in [-0.2] * 100 + [0.2] * 100:
            plant.advance(360.0, current_a, celsius)
        return 1 - plant.health

    assert loss(25.0) == pytest.approx(5e-4, rel=0.05)
    assert loss(45.0) > 2 * loss(25.0)


def test_each_fault_has_its_effect_and_can_be_taken_away():
    plant = CircuitPlant(TEXTBOOK, fade_per_cycle=0)
    plant.inject("loose_contact", 0.03)
    plant.inject("sensor_offset", -0.1)
    assert plant.voltage_v(-1.0) == pytest.approx(4.0 - 0.08 - 0.1)
    plant.inject("lost_capacity", 0.5)
    plant.inject("soft_short", 0.25)
    plant.advance(3600.0, 0.0, 25.0)
    assert plant.soc == pytest.approx(0.75)
    plant.clear_faults()
    plant.advance(3600.0, 0.0, 25.0)
    assert plant.voltage_v(-1.0) == pytest.approx(3.75 - 0.05)


@pytest.mark.parametrize(
    ("fault", "size"), [("fire", None), ("lost_capacity", 1.0), ("soft_short", -1), ("loose_contact", np.nan)]
)
def test_impossible_faults_are_refused(fault, size):
    with pytest.raises(ValueError, match=fault):
        CircuitPlant(CELL).inject(fault, size)


@pytest.mark.parametrize(
    ("min_v", "max_v"), [(2.5, 4.2), (2.0, 3.6), (0.5, 4.1), (1.5, 2.7), (3.5, 3.9), (5, 8.4)]
)
def test_generic_model_spans_any_limits(min_v, max_v):
    model = generic_model(1.0, min_v, max_v)
    assert model.open_circuit_v(np.array([0.0, 1.0])) == pytest.approx([min_v, max_v])
    assert np.diff(model.ocv_v).min() > 0


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"capacity_ah": 0.0}, "capacity_ah"),
        ({"ocv_v": (4.0, 3.0)}, "must not fall"),
        ({"ocv_v": (3.0, np.inf)}, "finite"),
        ({"pairs": ()}, "1 to 3"),
        ({"resistance_soc": (0.0, 0.5, 1.0)}, "one value for each"),
        ({"saturation_per_v": -1.0}, "saturation_per_v"),
    ],
)
def test_a_model_that_is_not_physical_is_refused(change, rule):
    with pytest.raises(ValueError, match=rule):
        replace(TEXTBOOK, **change)
