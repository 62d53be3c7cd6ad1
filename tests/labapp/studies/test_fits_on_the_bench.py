"""The library's protocols on the virtual bench, fitted, against the simulated cell that they measured."""

import numpy as np
import pytest

from labapp.files.cell_file import load_cell
from labapp.service.virtual_run import run_virtual
from labapp.studies.cell_models import circuit_for
from labapp.studies.running import run_study

CELL = load_cell("generic-18650")
TRUTH = circuit_for(CELL)


def record(protocol, folder, period_s, **parameters):
    return run_virtual(
        protocol, CELL, folder / "run.h5", initial_soc=0.98, period_s=period_s, parameters=parameters
    ).session


@pytest.fixture(scope="module")
def three_temperatures(tmp_path_factory):
    return record(
        "capacity-temperature", tmp_path_factory.mktemp("bench"), 5, temperatures="3 degC; 15 degC; 35 degC"
    )


def test_capacity_falls_in_the_cold(three_temperatures):
    result = run_study("fit vtf", three_temperatures)
    assert len(result.trace["capacity_ah"]) == 3
    assert result["alpha_k"] < 0
    assert 0.9 * TRUTH.capacity_ah < result["reference_capacity_ah"] < TRUTH.capacity_ah


def test_pulses_give_the_cells_resistance_at_each_temperature(three_temperatures):
    pulses = run_study("pulses", three_temperatures)["pulses"]
    assert [p["paired"] for p in pulses] == [True] * 6
    true_ohm = [TRUTH.resistance_ohm(p["soc"], p["temperature_c"], 30) for p in pulses]
    assert [p["compensated_ohm"] for p in pulses] == pytest.approx(true_ohm, rel=0.08)
    law = run_study("fit arrhenius", three_temperatures)
    assert law["reference_resistance_ohm"] == pytest.approx(TRUTH.resistance_ohm(0.7, 23, 30), rel=0.08)


def test_each_temperature_gives_a_three_zone_set(three_temperatures):
    sets = run_study("fit ocv", three_temperatures)["sets"]
    assert len(sets) == 3
    assert np.all(np.diff([entry["e_crit_j"] for entry in sets]) > 0)
    assert max(entry["voltage_error_v"] for entry in sets) < 0.02


@pytest.mark.parametrize(("protocol", "source"), [("pulsed-ocv", "rests"), ("slow-ocv", "slow")])
def test_the_table_is_the_cells_open_circuit_voltage(protocol, source, tmp_path):
    result = run_study("fit ocv", record(protocol, tmp_path, 10), model="table")
    assert result["source"] == source
    soc = np.linspace(0.15, 0.95, 9)
    true_v = [TRUTH.open_circuit_v(1 - (1 - s) * result["capacity_ah"] / TRUTH.capacity_ah) for s in soc]
    assert np.interp(soc, result["soc"], result["voltage_v"]) == pytest.approx(true_v, abs=0.012)
