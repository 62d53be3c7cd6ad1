import numpy as np
import pytest

from analysis.circuit.generic import generic_model
from analysis.circuit.model import CircuitModel
from analysis.temperature.laws import VtfModel
from labapp.files.cell_file import load_cell
from labapp.service.virtual_run import run_virtual
from labapp.sessions.opening import open_session
from labapp.sessions.session import Session, rows_of
from labapp.studies.live.life import LifeObserver
from labapp.studies.live.observer import Update
from labapp.studies.running import run_study, save_result

LAW = VtfModel(2.0, -5.1593, 260.9565, temperature_range_c=(0, 40))


def table(cycles=240, **columns):
    """Falls under 1.6 Ah at cycle 200."""
    cycle = np.arange(1, cycles + 1)
    return {"cycle": cycle, "capacity_ah": 2 - 0.002 * cycle - 1e-4, **columns}


def life(cycles, **settings):
    return run_study("life", Session("cell", cycles=cycles), **{"end_ah": 1.6, **settings})


def test_a_forecast_knows_only_the_past_and_is_shown_beside_the_truth():
    result, blind = life(table(), at=150), life(table(150))
    for key in ("eol_cycle", "interval_cycles", "jitp_cycles", "soh"):
        assert result[key] == blind[key]
    assert result["measured_eol_cycle"] == 200
    low, high = result["interval_cycles"]
    assert low <= result["jitp_cycles"]["5"] <= result["jitp_cycles"]["15"] <= result["eol_cycle"] <= high
    assert result["eol_cycle"] == pytest.approx(200, abs=10)
    assert all(t["interval_cycles"][0] <= 200 <= t["interval_cycles"][1] for t in result["back_test"])
    assert {plot.page for plot in result.plots} == {"Forecast", "Health", "Back-test"}
    assert {marker.setting for marker in result.plots[0].markers} == {"at", "end_ah"}


@pytest.mark.parametrize("method", ["default", "published"])
@pytest.mark.parametrize(
    ("cycles", "words"),
    [
        (table(1), "too little history"),
        (table(5), "too little"),
        (table(30, capacity_ah=np.full(30, 2.0)), "No fade"),
        (table(30, capacity_ah=np.r_[np.linspace(2, 1.9, 24), np.zeros(6)]), "far off the trend"),
    ],
)
def test_no_date_is_invented(cycles, words, method):
    result = life(cycles, method=method)
    assert words in result.summary
    assert (result["eol_cycle"], result["interval_cycles"]) == (None, [None, None])


def test_a_life_that_has_ended_is_reported_as_measured():
    result = life(table())
    assert (result["eol_cycle"], result["interval_cycles"]) == (200, [200, 200])


@pytest.mark.parametrize(
    ("cycles", "settings", "words"),
    [
        (table(), {"end_ah": 3}, "began with only"),
        (table(), {"at": -1}, "before the first cycle"),
        (table(9, capacity_ah=np.zeros(9)), {}, "no discharge capacity"),
        ({}, {}, "no discharge capacity"),
    ],
)
def test_bad_input_is_named(cycles, settings, words):
    with pytest.raises(ValueError, match=words):
        life(cycles, **settings)


def test_sessions_are_joined_by_start_time_and_counted_on():
    whole = table(120)
    later = rows_of(whole, slice(70, None)) | {"cycle": np.arange(1, 51)}
    sessions = [
        Session("later", cycles=later, start_time_utc="2024-03-01T00:00:00Z"),
        Session("first", cycles=rows_of(whole, slice(70)), start_time_utc="2024-01-01T00:00:00Z"),
    ]
    assert run_study("life", *sessions, end_ah=1.6)["interval_cycles"] == life(whole)["interval_cycles"]


def test_gaps_outliers_and_resistance_are_reported():
    cycles = table(100, resistance_ohm=np.linspace(0.05, 0.06, 100))
    cycles["capacity_ah"][[18, 19, 20, 59]] = np.nan, np.nan, np.nan, 0
    result = life(cycles)
    assert (result["gaps"], result["outlier_cycles"]) == ([[19, 21]], [60])
    assert (result["soh"], result["soh_resistance"]) == pytest.approx((1.8 / 1.994, 0.8), abs=0.005)
    assert {"Gap", "Outlier"} <= {curve.label for curve in result.plots[0].curves}


@pytest.mark.parametrize("has_fit", [True, False])
def test_capacities_are_brought_to_the_reference_temperature(has_fit):
    cycles = table(100, temperature_c=np.random.default_rng(0).uniform(2, 25, 100))
    cycles["capacity_ah"] *= LAW.factor(cycles["temperature_c"])
    result = life(cycles, cell=load_cell("generic-18650").with_model("vtf", LAW) if has_fit else None)
    assert result["capacity_ah"] == pytest.approx(1.8, abs=0.01)
    assert any("learnt from these cycles" in warning for warning in result.warnings) != has_fit


def test_a_temperature_outside_the_fit_is_stated():
    cell = load_cell("generic-18650").with_model("vtf", LAW)
    assert "outside the 0 to 40 °C" in life(table(60, temperature_c=np.full(60, 55.0)), cell=cell).warnings[0]


def test_a_useless_sibling_is_left_out_with_a_warning():
    result = life(table(100), siblings=(Session("young", cycles=table(3)), Session("old", cycles=table())))
    assert "young is left out" in result.warnings[0]
    assert "with 1 sibling" in result.summary


def test_the_saved_cell_has_the_aged_capacity_and_is_not_aged_twice(tmp_path):
    cell = load_cell("generic-18650").with_model("circuit", generic_model(2.2, 2.7, 4.2))
    result = life(table(100), cell=cell)
    save_result(result, tmp_path / "aged.yaml")
    aged = load_cell(tmp_path / "aged.yaml")
    new_ah = cell.model("circuit", CircuitModel).capacity_ah
    assert aged.model("circuit", CircuitModel).capacity_ah == pytest.approx(new_ah * result["soh"])
    assert life(table(100), cell=aged).cell is None


def test_a_virtual_ageing_test_is_followed_recorded_and_live(tmp_path):
    parameters = {"cycles": "14", "check_every": "6"}
    outcome = run_virtual(
        "cycle-life", "generic-18650", tmp_path / "a.h5", parameters=parameters, period_s=10
    )
    session = open_session(outcome.session)
    result = run_study("life", session)
    assert result["reference_cycles"] == [1, 7, 13]
    observer = LifeObserver(load_cell("generic-18650"))
    assert observer.update(Update(session.run(), {})).values == {}
    live = observer.update(Update(session.run(), session.cycles)).values
    assert live["capacity_ah"] == result["capacity_ah"]
    assert live["cycles_left"][1] == result["interval_cycles"][0] - 14
