import numpy as np
import pytest

from labapp.files import library
from labapp.files.cell_file import load_cell
from labapp.files.protocol_file import load_protocol, parse_protocol
from labapp.service.virtual_run import run_virtual
from labapp.sessions.opening import open_session
from labapp.studies.preview.check import prepare
from labapp.studies.preview.prediction import predict
from protocols.check import check
from protocols.limits import CellLimits

NAMES = library.names("protocols")
# Fewer passes of the same steps, to keep the suite quick.
SHORTER = {
    "accelerated-degradation": {"cycles": "2", "rests": "10 s"},
    "cycle-life": {"cycles": "2"},
    "capacity-temperature": {"temperatures": "3 degC; 40 degC"},
    "rate-test": {"temperatures": "10 degC", "rates": "1C; 2C"},
    "slow-ocv": {"current": "C/5"},
    "pulsed-ocv": {"rest": "5 min"},
}


@pytest.mark.parametrize("name", NAMES)
def test_runs_to_its_end_on_the_virtual_bench_in_the_previewed_time(name, tmp_path):
    cell, parameters = load_cell("generic-18650"), SHORTER.get(name, {})
    outcome = run_virtual(name, cell, tmp_path / "run.h5", parameters=parameters, period_s=10)
    assert outcome.status == "completed", outcome.message
    prediction = predict(prepare(load_protocol(name), cell, None, parameters).require(), cell)
    assert prediction.duration_s == pytest.approx(outcome.duration_s, rel=0.03)
    samples = open_session(outcome.session).samples
    net_ah = prediction.charge_ah - prediction.discharge_ah
    assert samples["net_capacity_ah"][-1] == pytest.approx(net_ah, abs=0.03)
    assert np.max(samples["cycle_count"]) == prediction.cycles


@pytest.mark.parametrize(
    "steps",
    [
        "Discharge at 0.8 ohm until 2.7 V, Hold at 2.7 V until C/10",
        "Run dst at 18 W without regeneration until 2.7 V, Charge at 6 W until 3.8 V",
        "Discharge at 3C until 30 degC, Prompt x, Rest until 25 degC or 1 h",
    ],
)
def test_other_modes_and_ends_run_in_the_previewed_time(steps, tmp_path):
    cell, text = load_cell("generic-18650"), f"steps: [{steps}]"
    outcome = run_virtual(text, cell, tmp_path / "run.h5", initial_soc=0.5)
    assert outcome.status == "completed", outcome.message
    prediction = predict(prepare(parse_protocol(text), cell).require(), cell, soc=0.5)
    assert prediction.duration_s == pytest.approx(outcome.duration_s, rel=0.03)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "limits",
    [
        {"nominal_capacity_ah": 0.04, "min_voltage_v": 3, "max_voltage_v": 4.35},
        {
            "nominal_capacity_ah": 100,
            "min_voltage_v": 2.5,
            "max_voltage_v": 3.65,
            "max_charge_current_a": 20,
            "max_discharge_current_a": 30,
            "max_temperature_c": 40,
            "min_charge_temperature_c": 10,
        },
    ],
)
def test_scales_to_any_cell(name, limits):
    assert check(load_protocol(name), CellLimits(**limits)).problems == ()


def test_accelerated_degradation_has_the_thesis_currents_and_reference_cycles():
    cell = load_cell("generic-18650")
    parameters = {"cycles": "42", "charge_temperature": "10 degC"}
    program = prepare(load_protocol("accelerated-degradation"), cell, None, parameters).require()
    _, charge, hold, _, square, fuds = program.actions[:6]
    assert (charge.level, hold.level, hold.ends[0].value, hold.duration_s) == (2, 4.1, 0.2, 7200)
    assert (square.wave.segments, square.duration_s) == ([(10, -0.3), (10, -1.5)], 60)
    assert (fuds.wave.highest, fuds.wave.lowest, len(set(fuds.wave.levels))) == (-2.6, -3, 11)
    trace = predict(program, cell).trace
    at_room = (trace["current_a"] < -2) & (trace["chamber_c"] < 25)
    assert set(trace["cycle"][at_room]) == {21, 41}
