"""Cross-checks with PyBaMM's full model. They run where the peers extra is installed."""

import numpy as np
import pytest

from analysis.physics.ageing.cell import AgeingCell
from analysis.physics.ageing.estimator import estimate_health
from analysis.physics.ageing.wear import AgeingConstants, Wear
from analysis.physics.estimator import estimate_states
from analysis.physics.quantities import quantities_of, with_values
from analysis.physics.replay import replay
from benchmarks.physics_peer import HPPC, dfn, seconds_to_converge
from labapp.files.bpx_file import bpx_text
from labapp.files.cell_file import load_cell
from tests.analysis.physics.cells import lg_m50

pybamm = pytest.importorskip("pybamm")


@pytest.mark.parametrize(("c_rate", "single_mv", "porous_mv"), [(1, 10, 4), (2, 35, 15)])
def test_discharges_match_the_dfn(c_rate, single_mv, porous_mv):
    truth = dfn([f"Discharge at {c_rate}C until 2.5 V"], 1.0)
    assert truth.rms_error_mv(replay(lg_m50(), truth.drive, 1.0).voltage_v) < single_mv
    assert truth.rms_error_mv(AgeingCell(lg_m50(), AgeingConstants(), 1.0).follow(truth.drive)) < porous_mv


@pytest.mark.parametrize("c_rate", [0.5, 1])
def test_the_least_plating_margin_is_near_the_dfns_or_safer(c_rate):
    truth = dfn([f"Charge at {c_rate}C until 4.2 V", "Hold at 4.2 V until C/10"], 0.05)
    least_v = replay(lg_m50(), truth.drive, 0.05).rows["plating_margin_v"].min()
    assert -0.02 < least_v - truth.plating_margin_v.min() < 0.002


@pytest.mark.parametrize("method", ["default", "published", "srspkf"])
def test_the_square_root_filters_recover_from_twenty_percent_in_130_s(method):
    truth = dfn(HPPC[:19], 0.9, period_s=1)
    errors = estimate_states(lg_m50(), truth.as_measured(), 0.7, method).soc - truth.soc(lg_m50())
    assert seconds_to_converge(truth.drive.time_s, errors) <= 130


def test_the_ageing_filter_finds_the_wear_given_to_the_dfn():
    model, parameters = lg_m50(), pybamm.ParameterValues("Chen2020")
    positive = 0.3
    negative = (model.lithium_ah - 0.8 - positive * model.positive_ah) / (0.9 * model.negative_ah)
    parameters["Negative electrode active material volume fraction"] *= 0.9
    parameters["Initial concentration in negative electrode [mol.m-3]"] = 33133 * negative
    parameters["Initial concentration in positive electrode [mol.m-3]"] = 63104 * positive
    parameters["Contact resistance [Ohm]"] = 0.01
    cycle = [
        "Rest for 10 minutes",
        "Discharge at 1C until 2.5 V",
        "Rest for 10 minutes",
        "Charge at 0.5C until 4.2 V",
        "Hold at 4.2 V until C/20",
    ]
    drive = dfn(4 * cycle, None, parameters, period_s=5).as_measured()
    wear = estimate_health(model, AgeingConstants(), drive, start=Wear()).wear
    assert wear.lithium_lost_ah == pytest.approx(0.8, abs=0.06)
    assert wear.active_share == pytest.approx(0.9, abs=0.04)
    assert wear.sei_ohm + wear.deposit_ohm == pytest.approx(0.01, abs=0.0015)


@pytest.mark.filterwarnings("ignore")
def test_pybamm_reads_an_exported_fit_as_the_same_cell(tmp_path):
    pytest.importorskip("bpx")
    values = {
        "positive_diffusivity_m2_s": 9e-15,
        "electrolyte_diffusivity_m2_s": 3e-10,
        "film_resistance_ohm": 0.01,
    }
    model = with_values(lg_m50(), quantities_of(lg_m50()), values)
    path = tmp_path / "fit.json"
    path.write_text(bpx_text(load_cell("lg-m50"), model), encoding="utf-8")
    truth = dfn(["Discharge at 1C until 3 V"], 0.9, pybamm.ParameterValues.create_from_bpx(path))
    assert truth.rms_error_mv(replay(model, truth.drive, 0.9).voltage_v) < 8
    assert np.abs(replay(lg_m50(), truth.drive, 0.9).voltage_v - truth.drive.voltage_v).max() > 0.02
