import json

import numpy as np
import pytest
from click.testing import CliRunner

from analysis.ocv.empirical import EmpiricalModel, EmpiricalSet
from benchmarks.fit_cases import run_session
from labapp import cli
from labapp.files.cell_file import Cell
from labapp.studies.live.charge import ChargeObserver
from labapp.studies.live.observer import Update
from labapp.studies.running import run_study
from tests.analysis.charge.simulated import CUTOFF_V, MODEL, discharge, run_of

CELL = Cell(nominal_capacity_ah=2, min_voltage_v=CUTOFF_V, max_voltage_v=4.2).with_model("circuit", MODEL)


def eod(run=None, **settings):
    settings = {"cell": CELL, "particles": 200, "back_test": False} | settings
    return run_study("eod", run_session(discharge()[0] if run is None else run), **settings)


def test_a_real_cell_fitted_on_one_drive_cycle_is_forecast_on_another(shared_data, tmp_path):
    def labapp(*words):
        done = CliRunner().invoke(cli.labapp, [*map(str, words), "--json"])
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout)

    runs, session, cell = shared_data / "runs", tmp_path / "fuds.h5", tmp_path / "cell.yaml"
    labapp("import", runs / "calce_20r_25degC_FUDS.bdf.csv", "-o", session)
    labapp(
        "fit", "cell", runs / "calce_20r_25degC_DST.bdf.csv", "--nominal-ah", 2, "--cutoff-v", 2.5, "-o", cell
    )
    answer = labapp("eod", session, "--cell", cell, "--at", 15000)
    assert answer["eod_s"] == pytest.approx(19841, abs=0.1 * (19841 - 15000))
    assert answer["interval_s"][0] <= answer["jitp_s"]["5"] <= answer["jitp_s"]["15"] <= answer["eod_s"]
    assert answer["interval_s"][0] <= 19841 <= answer["interval_s"][1]


def test_the_forecast_cannot_see_past_its_moment():
    run, _ = discharge()
    whole, cut = eod(at=1800), eod(run.between(None, 1800))
    assert (whole["eod_s"], whole["interval_s"]) == (cut["eod_s"], cut["interval_s"])
    assert (whole["measured_eod_s"], cut["measured_eod_s"]) == (run.time_s[-1], None)
    assert len(whole.trace["forecast_soc"]) == len(run)


def test_plots_hold_the_line_to_drag_the_distribution_and_the_back_test():
    soc, _, distribution, _, errors = eod(at=1800, back_test=True).plots
    assert [(marker.setting, marker.position) for marker in soc.markers] == [("at", 1800)]
    assert [curve.label for curve in soc.curves] == ["Estimate", "What happened", "Forecast"]
    assert distribution.curves[0].y.sum() == pytest.approx(100, abs=2)
    assert len(errors.curves[0].y) == 8
    assert np.abs(errors.curves[0].y).max() < 100


def test_a_finished_discharge_gets_no_date_but_a_replay():
    result = eod()
    assert (result["eod_s"], result["interval_s"]) == (None, [None, None])
    assert "nothing is left to forecast" in result.summary
    assert len(result.plots) == 3


def test_a_resting_cell_gets_a_date_only_for_a_what_if():
    rest = run_of(np.zeros(300))
    assert (eod(rest)["eod_s"], eod(rest)["jitp_s"]) == (None, {"5": None, "15": None})
    assert "at rest" in eod(rest).summary
    at_2_a = eod(rest, discharge_a=2)
    assert at_2_a["remaining_s"] == pytest.approx(3600 * MODEL.soc_at_rest(3.7), rel=0.12)
    assert eod(rest, discharge_w=6.7)["remaining_s"] == pytest.approx(at_2_a["remaining_s"], rel=0.05)


def test_what_if_a_profile(tmp_path):
    path = tmp_path / "load.csv"
    path.write_text("time_s,current_a\n0,-2\n10,0\n20,0\n")
    steady_s = eod(at=1800, discharge_a=1)["remaining_s"]
    assert eod(at=1800, profile=path)["remaining_s"] == pytest.approx(steady_s, rel=0.03)
    assert eod(at=1800, profile="dst", discharge_a=8)["remaining_s"] == pytest.approx(steady_s, rel=0.12)
    path.write_text("time_s,current_a\n0,1\n10,0\n20,0\n")
    assert "does not discharge" in eod(at=1800, profile=path)["reason"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"at": 1e6}, "lies outside"),
        ({"cutoff_v": 4.3}, "must be below"),
        ({"discharge_a": 1, "discharge_w": 1}, "not both"),
        ({"profile": "fuds"}, "give its peak"),
        ({"method": "published"}, "no empirical model"),
        ({"method": "published", "model": "circuit"}, "uses the empirical model"),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises(ValueError, match=words):
        eod(**settings)


def test_soc_gives_a_row_for_each_row_and_takes_the_state_of_health():
    run, soc = discharge(health=0.8)
    result = run_study("soc", run_session(run), cell=CELL, initial_soh=0.8, particles=200)
    assert result["capacity_ah"] == pytest.approx(1.6, rel=0.02)
    np.testing.assert_allclose(result.trace["soc"], soc, atol=0.015)


def test_the_published_soc_says_that_it_is_energy():
    cell = CELL.with_model(
        "empirical", EmpiricalModel((EmpiricalSet(4.2, 4.0, 0.15, 15.0, 8.0, 26000.0, 0.06),))
    )
    result = run_study("soc", run_session(discharge()[0].between(0, 300)), cell=cell, method="published")
    assert result["soc_basis"] == "energy"
    assert "energy" in result.summary


def watch(observer, run, until_s, future_load=None):
    for first in range(0, until_s, 300):
        values = observer.update(Update(run.rows(slice(first, first + 300)), {}, future_load)).values
    return values


def test_the_live_time_to_empty_follows_the_protocol_or_else_the_past():
    run, soc = discharge("steady")
    learnt = watch(ChargeObserver(CELL), run, 1200)
    assert learnt["soc"][1] <= soc[1199] <= learnt["soc"][2]
    assert learnt["time_to_empty_s"][1] <= len(run) - 1200 <= learnt["time_to_empty_s"][2]
    planned = watch(ChargeObserver(CELL), run, 1200, (np.array([3600.0]), np.array([-4.0])))
    assert planned["time_to_empty_s"][0] == pytest.approx(learnt["time_to_empty_s"][0] / 2, rel=0.1)


def test_live_there_is_no_time_to_empty_at_rest():
    assert watch(ChargeObserver(CELL), run_of(np.zeros(300)), 300)["time_to_empty_s"] == [None] * 3


def test_a_faded_capacity_reaches_the_live_estimate():
    run, _ = discharge("steady", health=0.8)
    observer = ChargeObserver(CELL)
    observer.update_capacity(1.9)
    observer.update_capacity(0.8 * 1.9)
    assert watch(observer, run, 300)["time_to_empty_s"][0] == pytest.approx(len(run) - 300, rel=0.03)
