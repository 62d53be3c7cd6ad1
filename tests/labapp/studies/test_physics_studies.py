import json
from dataclasses import replace

import numpy as np
import pytest

from analysis.errors import InsufficientData
from analysis.physics.drive import drive_from
from analysis.physics.replay import replay
from analysis.progress import Cancelled
from benchmarks.fit_cases import run_session
from labapp.files.cell_file import load_cell
from labapp.sessions.opening import open_session
from labapp.studies.live.observer import Update
from labapp.studies.live.plating import PlatingObserver
from labapp.studies.physics.model import physics_for
from labapp.studies.running import run_study, save_result
from tests.analysis.physics.cells import discharge, lg_m50, simulated


def cold_charge():
    time_s = np.arange(1500.0)
    return simulated(lg_m50(), time_s, 4.0 * (time_s > 60), 0.3, temperature_c=5)


def test_an_impossible_current_ends_the_simulation_with_a_reason_and_no_nan():
    run = discharge(lg_m50(), 1)
    result = run_study("simulate", run_session(replace(run, current_a=3 * run.current_a)), cell="lg-m50")
    ended = result.trace["ended"] == 1
    assert result["stop_reason"] in result.warnings[0]
    assert result["ended_s"] == run.time_s[ended][0]
    assert all(len(column) == len(run) and np.isfinite(column).all() for column in result.trace.values())


def test_a_profile_of_current_alone_can_be_simulated():
    run = discharge(lg_m50(), 1)
    result = run_study("simulate", run_session(replace(run, voltage_v=np.nan * run.voltage_v)), cell="lg-m50")
    assert result["rms_error_v"] is None
    assert result.trace["voltage_v"] == pytest.approx(run.voltage_v, abs=0.005)


def test_a_cell_without_the_model_is_told_how_to_get_one():
    with pytest.raises(InsufficientData, match="BPX file"):
        run_study("sensitivity", cell="generic-18650")


def test_a_fit_saves_as_a_cell_file_and_as_bpx_and_can_be_adjusted(tmp_path):
    truth = replace(lg_m50(), film_resistance_ohm=0.01)
    sessions = [run_session(discharge(truth, rate)) for rate in (0.5, 1.5)]
    result = run_study("fit physics", *sessions, bpx="lg-m50", method="published")
    assert result["rms_error_v"] < 0.002 < 0.02 < result["rms_error_before_v"]
    assert any("slow-ocv" in warning for warning in result.warnings)
    for name in ("cell.yaml", "cell.json"):
        save_result(result, tmp_path / name)
        saved = load_cell(tmp_path / name)
        assert physics_for(saved).film_resistance_ohm == pytest.approx(0.01, rel=0.03)
        assert saved.max_discharge_current_a is None
    adjusted = result.adjust({p.name: p.value for p in result.parameters} | {"film_resistance_ohm": 0.0})
    assert adjusted["rms_error_v"] == pytest.approx(result["rms_error_before_v"], abs=0.002)


def test_sensitivity_works_with_and_without_data():
    for sessions in ([], [run_session(discharge(lg_m50(), 1))]):
        result = run_study("sensitivity", *sessions, cell="lg-m50")
        assert {"film_resistance_ohm", "positive_diffusivity_m2_s"} <= set(result["sensitive"])
        assert result.plots[0].x_label == "SOC (%)"


def test_states_warn_of_plating_in_a_cold_charge():
    run = cold_charge()
    result = run_study("states", run_session(run), cell="lg-m50")
    truth_v = replay(lg_m50(), drive_from(run, lg_m50()), 0.3).rows["plating_margin_v"]
    assert result["least_plating_margin_v"] == pytest.approx(truth_v.min(), abs=0.005)
    assert "likely to plate" in result.summary


def test_the_live_margin_is_given_only_during_a_charge():
    run, observer = cold_charge(), PlatingObserver(load_cell("lg-m50"))
    truth_v = replay(lg_m50(), drive_from(run, lg_m50()), 0.3).rows["plating_margin_v"]
    seen = [
        observer.update(Update(run.rows(slice(k, k + 50)), {})).values["plating_margin_v"]
        for k in range(0, 1550, 50)
    ]
    assert seen[0] == [None, None, None]
    margin_v, low_v, high_v = seen[-1]
    assert low_v < margin_v == pytest.approx(truth_v[-1], abs=0.005)
    assert margin_v < high_v
    assert PlatingObserver(load_cell("generic-18650")).update(Update(run, {})).values == {}


def test_simulated_ageing_can_be_saved_estimated_and_carried_in_the_cell_file(tmp_path):
    aged = run_study("ageing simulate", cell="lg-m50", cycles=12, sei_factor=1000)
    save_result(aged, tmp_path / "aged.h5")
    assert open_session(tmp_path / "aged.h5").simulated
    found = run_study("ageing estimate", tmp_path / "aged.h5", cell="lg-m50", initial_soh=0.95)
    low, high = found["intervals"]["soh_capacity"]
    assert low < aged["soh_capacity"] < high < 0.99
    save_result(found, tmp_path / "worn.yaml")
    assert physics_for(load_cell(tmp_path / "worn.yaml")).capacity_ah == pytest.approx(
        found["capacity_ah"], rel=0.003
    )
    assert json.dumps([aged.to_json(), found.to_json()], allow_nan=False)


def test_ageing_can_be_cancelled():
    def cancel(share, doing):
        if doing == "Cycle 3":
            raise Cancelled

    with pytest.raises(Cancelled):
        run_study("ageing simulate", cell="lg-m50", progress=cancel)


def test_a_fit_to_measured_discharges_predicts_the_measured_drive_cycle(shared_data):
    bpx = shared_data / "physics/NMC.bpx.json"
    *train, drive_cycle = (
        shared_data / f"runs/about_energy_NMC_{name}.bdf.csv"
        for name in ("Co20", "Co2", "1C", "2C", "DriveCycle")
    )
    fitted = run_study("fit physics", *train, bpx=bpx)
    assert fitted["rms_error_v"] < 0.012
    for cell in (bpx, fitted.cell):
        assert (
            run_study("simulate", drive_cycle, cell=cell, initial_soc=1)["rms_error_above_10_percent_v"]
            < 0.0188
        )
