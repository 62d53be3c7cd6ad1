"""fit cell, simulate, fit rls and diagnose, from sessions to results."""

from dataclasses import replace

import numpy as np
import pytest

from analysis.circuit.generic import generic_model
from analysis.errors import InsufficientData
from benchmarks.fit_cases import run_session
from labapp.files import library
from labapp.files.cell_file import load_cell, parse_cell
from labapp.service.virtual_run import run_virtual
from labapp.sessions.opening import open_session
from labapp.studies.catalogue import load_study
from labapp.studies.cell_models import as_simulated, circuit_for
from labapp.studies.conditions import conditions_of
from labapp.studies.fields import fields_of
from labapp.studies.live.faults import FaultObserver
from labapp.studies.live.observer import Update
from labapp.studies.running import run_study
from tests.analysis.circuit.simulated import record, varying_load_a


@pytest.fixture(scope="module")
def fitted():
    return run_study("fit cell", run_session(record(varying_load_a(6000))), nominal_ah=2, cutoff_v=2.7)


@pytest.fixture(scope="module")
def loose():
    return run_session(record(varying_load_a(1500, 2), soc=0.9, faults=[(0, "loose_contact", 0.05)]))


def test_the_loop_closes_on_the_virtual_bench(tmp_path):
    """A cell unlike the generic one is measured by the library's protocols, and comes back from the fit."""
    limits, generic = load_cell("generic-18650"), generic_model(2.25, 2.7, 4.2)
    series = replace(
        generic.series, resistance_ohm=(0.08, 0.06, 0.05, 0.048, 0.052), activation_k=(2600.0,) * 5
    )
    pairs = (replace(generic.pairs[0], time_constant_s=7.0), replace(generic.pairs[1], time_constant_s=80.0))
    ocv_v = np.array(generic.ocv_v) + 0.04 * np.sin(np.pi * np.array(generic.ocv_soc))
    truth = replace(generic, series=series, pairs=pairs, ocv_v=tuple(ocv_v.tolist()))
    protocols = {
        "hppc": {"rest": "10 min"},
        "capacity-temperature": {"temperatures": "3 degC; 20 degC; 38 degC"},
    }
    sessions = [
        run_virtual(
            name, limits.with_model("circuit", truth), tmp_path / f"{name}.h5", parameters=given, period_s=2.0
        )
        for name, given in protocols.items()
    ]

    result = run_study("fit cell", *(outcome.session for outcome in sessions), pairs=2)

    found, soc = circuit_for(parse_cell(result.cell.to_yaml())), np.linspace(0.1, 1, 19)
    assert result["models"] == ["circuit", "empirical", "vtf", "vtf_energy"]
    assert result.cell.max_discharge_current_a == limits.max_discharge_current_a
    full = 0.992  # where a charge that ends at C/20 leaves the simulated cell
    assert found.capacity_ah == pytest.approx(full * truth.capacity_ah, rel=0.01)
    assert found.open_circuit_v(soc) == pytest.approx(truth.open_circuit_v(full * soc), abs=0.006)
    for celsius in (10.0, 25.0, 38.0):
        assert found.resistance_ohm(soc, celsius) == pytest.approx(
            truth.resistance_ohm(soc, celsius), rel=0.06
        )
    assert [pair.time_constant_s for pair in found.pairs] == pytest.approx([7.0, 80.0], rel=0.2)
    assert vars(found.thermal) == pytest.approx(vars(truth.thermal), rel=0.15)


def test_a_cell_fitted_from_data_alone_has_no_current_limits(fitted):
    cell = parse_cell(fitted.cell.to_yaml())
    assert (cell.min_voltage_v, cell.max_voltage_v, cell.max_discharge_current_a) == (2.7, 4.2, None)
    assert circuit_for(cell) == circuit_for(fitted.cell)


def test_a_value_set_by_hand_reaches_the_cell_file(fitted):
    values = {parameter.name: parameter.value for parameter in fitted.parameters}
    adjusted = fitted.adjust(values | {"capacity_ah": 2.2})
    assert circuit_for(adjusted.cell).capacity_ah == 2.2
    assert adjusted["rms_error_v"] > 10 * fitted["rms_error_v"]


@pytest.mark.parametrize(("model", "most_v"), [("circuit", 0.003), ("empirical", 0.05)])
def test_simulate_finds_the_initial_soc_and_gives_a_row_for_each_row(fitted, model, most_v):
    run = record(varying_load_a(1500, 4), soc=0.8)
    run.voltage_v[7] = np.nan
    result = run_study("simulate", run_session(run), cell=fitted.cell, model=model)
    assert result["initial_soc"] == pytest.approx(0.8, abs=0.01 if model == "circuit" else 0.1)
    assert result["rms_error_v"] < most_v
    assert np.isfinite(result.trace["voltage_v"]).sum() == len(run)


def test_simulate_says_when_the_model_is_generic_wrong_or_absent(loose):
    warnings = " ".join(run_study("simulate", loose, cell="generic-18650", initial_soc=0.4).warnings)
    assert "does not match" in warnings
    assert "generic" in warnings
    with pytest.raises(InsufficientData, match="two-pulse"):
        run_study("simulate", loose, cell="generic-18650", model="empirical")


@pytest.mark.parametrize("study", ["fit cell", "fit rls"])
def test_a_fit_saved_as_a_condition_keeps_the_healthy_model_and_is_then_named(fitted, loose, study):
    cell = run_study(study, loose, cell=fitted.cell, condition="corroded").cell
    assert circuit_for(cell) == circuit_for(fitted.cell)
    assert conditions_of(cell)["corroded"].r0_ohm == pytest.approx(0.09, rel=0.1)
    assert run_study("diagnose", loose, cell=cell, method="published")["condition"] == "corroded"


def test_rls_gives_a_row_for_each_row_and_follows_a_hand_set_value(loose):
    result = run_study("fit rls", loose, from_s=100)
    assert np.isnan(result.trace["r0_ohm"][:100]).all()
    assert result.trace["r0_ohm"][300:] == pytest.approx(0.09, rel=0.1)
    residual_mv = result.adjust({"r0_ohm": 0.2}).plots[-1].curves[0].y
    assert residual_mv.std() > 50


def test_diagnose_reports_the_fault_its_time_and_its_size(fitted):
    run = record(varying_load_a(1500, 2), soc=0.9, faults=[(700, "loose_contact", 0.05)])
    result = run_study("diagnose", run_session(run), cell=fitted.cell)
    (fault,) = result["faults"]
    assert (fault["name"], fault["cleared_s"]) == ("loose_contact", None)
    assert 700 < fault["detected_s"] < 760
    assert list(result.trace["condition"][[690, 800]]) == ["healthy", "loose_contact"]
    total = sum(column for name, column in result.trace.items() if name.startswith("probability_"))
    assert total == pytest.approx(np.ones(len(run)))
    assert "mΩ more" in result.summary


def test_diagnose_gives_no_verdict_without_grounds(loose):
    with pytest.raises(ValueError, match="needs a cell file"):
        run_study("diagnose", loose)
    result = run_study("diagnose", run_session(record(np.zeros(100))), bank="sidhu-a123")
    assert result["condition"] is None
    assert result.summary.startswith("No verdict")


def test_a_bank_is_a_file_to_choose_or_a_library_name(loose):
    assert {field.name: field.kind for field in fields_of(load_study("diagnose").settings)}["bank"] == "path"
    by_name = run_study("diagnose", loose, bank="sidhu-a123")
    by_file = run_study("diagnose", loose, bank=library.find("banks", "sidhu-a123"))
    np.testing.assert_equal(by_file.trace, by_name.trace)
    assert by_file["provenance"]["settings"]["bank"] == "sidhu-a123.yaml"


@pytest.mark.parametrize("fault", [None, "loose_contact", "sensor_offset", "soft_short", "lost_capacity"])
def test_each_fault_injected_on_the_virtual_bench_is_caught_live_once(tmp_path, fault):
    cell, faults = load_cell("generic-18650"), [(200.0, fault, None)] if fault else []
    protocol = "name: Drive\nsteps:\n  - Run fuds from 1 A to 5 A for 30 min or until 2.8 V"
    run = open_session(run_virtual(protocol, cell, tmp_path / "run.h5", faults=faults).session).run()
    observer = FaultObserver(as_simulated(cell))
    seen = [observer.update(Update(run.rows(slice(row, row + 50)), {})) for row in range(0, len(run), 50)]
    assert seen[-1].values == {"condition": fault or "healthy"}
    assert sum(len(observation.faults) for observation in seen) == len(faults)


def test_a_real_cell_is_predicted_and_its_loose_contact_found(shared_data):
    dst, fuds = (
        open_session(shared_data / f"runs/calce_20r_25degC_{load}.bdf.csv") for load in ("DST", "FUDS")
    )
    cell = run_study("fit cell", dst, nominal_ah=2, cutoff_v=2.5).cell
    assert run_study("simulate", fuds, cell=cell, initial_soc=1)["rms_error_above_10_percent_v"] < 0.005
    assert run_study("diagnose", fuds, cell=cell)["faults"] == []
    run = fuds.run()
    loosened = replace(run, voltage_v=run.voltage_v + 0.04 * run.current_a * (run.time_s > 13_000))
    fault = run_study("diagnose", run_session(loosened), cell=cell)["faults"][0]
    assert fault["name"] == "loose_contact"
    assert 13_000 < fault["detected_s"] < 13_120
