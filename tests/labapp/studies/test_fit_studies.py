"""The OCV, temperature, pulse and spectrum studies, as the window and the CLI call them."""

from dataclasses import replace

import numpy as np
import pytest

from analysis.errors import InsufficientData
from analysis.ocv.curves import OcvCurve
from analysis.ocv.empirical import EmpiricalModel
from analysis.spectra.saved import Conditions, SpectrumModel
from analysis.temperature.laws import ArrheniusModel, VtfModel
from benchmarks.fit_cases import (
    POLA,
    SIDHU_ROWS,
    run_session,
    sidhu_spectrum,
    spectra_session,
    two_pulse_run,
    vtf_session,
)
from labapp.files.cell_file import Cell, parse_cell
from labapp.sessions.session import Session
from labapp.studies.catalogue import load_study
from labapp.studies.pulses import PulseTable
from labapp.studies.running import run_study

CELL = Cell(nominal_capacity_ah=1.7, min_voltage_v=2.2, max_voltage_v=4.2)
DISCHARGE = run_session(two_pulse_run(2))
SPECTRUM = spectra_session(sidhu_spectrum("6.1/1"))
RESISTANCES = Session(
    "table",
    cycles={
        "temperature_c": np.array([0.0, 10, 25, 40]),
        "resistance_ohm": np.array([0.11, 0.08, 0.05, 0.034]),
    },
)
REST = Session(
    "rest",
    {"test_time_second": np.arange(99.0), "current_ampere": np.zeros(99), "voltage_volt": np.full(99, 3.7)},
)

FITS = [
    ("fit ocv", DISCHARGE, {}, "alpha", "empirical", EmpiricalModel),
    ("fit ocv", DISCHARGE, {"model": "line"}, "slope_v", "ocv", OcvCurve),
    ("fit ocv", DISCHARGE, {"model": "polynomial"}, "a9_v", "ocv", OcvCurve),
    ("fit ocv", DISCHARGE, {"model": "table"}, "at_100_percent_v", "ocv", OcvCurve),
    ("fit vtf", vtf_session(), {}, "alpha_k", "vtf", VtfModel),
    ("fit vtf", vtf_session(), {"quantity": "energy"}, "reference_energy_wh", "vtf_energy", VtfModel),
    ("fit arrhenius", RESISTANCES, {}, "reference_resistance_ohm", "arrhenius", ArrheniusModel),
    ("fit eis", SPECTRUM, {"circuit": "sidhu"}, "R1", "spectrum", SpectrumModel),
]


def saved(result, section, kind):
    return parse_cell(result.cell.to_yaml()).model(section, kind)


@pytest.mark.parametrize(("study", "session", "settings", "name", "section", "kind"), FITS)
def test_adjust_lock_and_save(study, session, settings, name, section, kind):
    result = run_study(study, session, cell=CELL, **settings)
    fitted = result["parameters"][name]
    assert fitted["standard_error"] > 0
    moved = 1.1 * fitted["value"]

    adjusted = result.adjust({p.name: p.value for p in result.parameters} | {name: moved})
    assert adjusted["parameters"][name] == fitted | {"value": moved, "standard_error": None}
    assert "by hand" in adjusted.summary
    assert not np.allclose(adjusted.plots[0].curves[1].y, result.plots[0].curves[1].y)
    assert saved(adjusted, section, kind) != saved(result, section, kind)

    locked = run_study(study, session, lock={name: moved}, **settings)["parameters"][name]
    assert (locked["value"], locked["flag"]) == (moved, "locked")

    dragged = {marker.setting for plot in result.plots for marker in plot.markers} - {None}
    assert dragged
    assert dragged <= set(load_study(study).settings.model_fields)


@pytest.mark.parametrize(
    ("study", "protocol"),
    [
        ("fit ocv", "two-pulse"),
        ("fit vtf", "capacity-temperature"),
        ("fit arrhenius", "pulse-impedance"),
        ("pulses", "hppc"),
        ("fit eis", "pulse-impedance"),
    ],
)
def test_only_a_rest_names_a_protocol(study, protocol):
    with pytest.raises(InsufficientData, match=protocol):
        run_study(study, REST)


def test_a_range_keeps_bad_points_out_of_the_ocv_fit():
    run = two_pulse_run(2)
    run.voltage_v[1:60] += 0.08
    whole, part = (run_study("fit ocv", run_session(run), to_soc=top) for top in (1, 0.96))
    assert abs(whole["v0_v"] - 4) > 0.03
    assert part["v0_v"] == pytest.approx(4, abs=0.004)


def test_a_known_resistance_stands_in_for_pulses():
    result = run_study("fit ocv", run_session(two_pulse_run(2, pulse_a=2.4)), resistance_ohm=0.2)
    assert {name: result[name] for name in POLA[2]} == pytest.approx(POLA[2], rel=0.03)


def test_a_second_temperature_joins_the_cell_file():
    warm = run_study("fit ocv", DISCHARGE)
    cold = two_pulse_run(1)
    cold.temperature_c[:] = np.nan
    both = run_study("fit ocv", run_session(cold), cell=warm.cell, temperature_c=5)
    assert saved(both, "empirical", EmpiricalModel).at(14).zp_ohm == pytest.approx(0.25, rel=0.02)


def test_a_temperature_range_leaves_points_out():
    assert run_study("fit vtf", vtf_session(), from_c=4, to_c=45)["temperature_range_c"] == [5, 40]


def test_a_pole_dragged_past_the_data_is_refused():
    with pytest.raises(ValueError, match="pole"):
        run_study("fit vtf", vtf_session()).adjust({"beta_k": 280})


def test_pulses_are_placed_by_soc_and_saved():
    result = run_study("pulses", DISCHARGE, cell=CELL)
    assert [p["soc"] for p in result["pulses"]] == pytest.approx([0.65, 0.45], abs=0.02)
    assert saved(result, "pulses", PulseTable).columns["compensated_ohm"] == pytest.approx(
        [0.2, 0.2], rel=0.1
    )
    assert len(run_study("pulses", DISCHARGE, to_s=1200)["pulses"]) == 1


def test_conditions_add_up_to_a_bank():
    cell = CELL
    for name, row in (("healthy", "6.2/1"), ("overcharge", "6.1/18")):
        session = spectra_session(sidhu_spectrum(row, noise=0))
        cell = run_study("fit eis", session, circuit="sidhu", condition=name, cell=cell).cell
    bank = parse_cell(cell.to_yaml()).model("conditions", Conditions).models
    assert bank["healthy"].r0_ohm == pytest.approx(0.0503)
    assert bank["overcharge"].c_f == pytest.approx((0.0007, 0.0140))


def test_a_series_follows_each_parameter():
    rows = ("6.1/1", "6.1/10", "6.1/18")
    result = run_study("fit eis", spectra_session(*map(sidhu_spectrum, rows)), circuit="sidhu")
    assert [s["R1"] for s in result["spectra"]] == pytest.approx(
        [SIDHU_ROWS[row]["R1"] for row in rows], rel=0.03
    )
    assert "Trends" in {plot.page for plot in result.plots}


def test_the_trace_keeps_every_row_in_the_files_order():
    rising = Session("rising", spectra={key: column[::-1] for key, column in SPECTRUM.spectra.items()})
    trace = run_study("fit eis", rising, circuit="sidhu", from_hz=1).trace
    assert trace["frequency_hz"] == pytest.approx(rising.spectra["frequency_hertz"])
    assert trace["real_ohm"] == pytest.approx(rising.spectra["real_impedance_ohm"], rel=0.015)


def test_a_measured_cell_that_drifted_is_told_from_one_that_did_not(shared_data):
    drifting, steady = (run_study("fit eis", shared_data / f"eis/panasonic_{n}degC_1.csv") for n in (0, 25))
    assert not drifting["kramers_kronig_passed"]
    assert "drifted" in drifting.warnings[0]
    assert steady["kramers_kronig_passed"]
    assert steady["residual_percent"] < 1.2


def test_measured_rests_agree_with_a_measured_slow_discharge(shared_data):
    slow, rests = (
        run_study("fit ocv", shared_data / f"runs/panasonic_25degC_{n}.bdf.csv", model="table")
        for n in ("C20", "HPPC")
    )
    assert (slow["source"], rests["source"]) == ("slow", "rests")
    removed_ah = np.linspace(0.2, 2.2, 11)
    slow_v, rests_v = (
        np.interp(1 - removed_ah / r["capacity_ah"], r["soc"], r["voltage_v"]) for r in (slow, rests)
    )
    assert slow_v == pytest.approx(rests_v, abs=0.04)


def test_a_rate_test_that_warms_the_cell_is_no_temperature_study():
    columns = {
        "temperature_c": [25, 29, 34, 41],
        "capacity_ah": [2, 1.95, 1.9, 1.8],
        "current_a": [1, 2, 4, 8],
    }
    rates = Session("rates", cycles={key: np.array(values, dtype=float) for key, values in columns.items()})
    with pytest.raises(InsufficientData, match=r"only one temperature.*other currents"):
        run_study("fit vtf", rates)
    assert len(run_study("fit vtf", rates, any_current=True).trace["capacity_ah"]) == 4


def test_a_discharge_from_part_full_is_passed_over_or_warned_of():
    partial = replace(run_session(two_pulse_run(2).between(800, None)), name="partial")
    assert run_study("fit ocv", partial, DISCHARGE)["e_crit_j"] == pytest.approx(
        POLA[2]["e_crit_j"], rel=0.01
    )
    assert "taken as full" in run_study("fit ocv", partial, cell=CELL).warnings[0]
