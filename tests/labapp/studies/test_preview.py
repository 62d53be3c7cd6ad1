import pytest

from analysis.progress import Cancelled
from labapp.files.cell_file import load_cell
from labapp.files.protocol_file import load_protocol
from labapp.studies.cell_models import circuit_for, plant_for
from labapp.studies.preview import prediction as preview
from labapp.studies.preview.check import prepare
from labapp.studies.preview.prediction import predict
from labapp.studies.preview.simulation import Simulation
from protocols.document import Protocol

CELL = load_cell("generic-18650")


def program(*steps, cell=CELL):
    return prepare(Protocol.model_validate({"steps": steps}), cell).require()


def test_uses_the_cells_fitted_model():
    half = CELL.model_copy(update={"nominal_capacity_ah": 1.2})
    worn = CELL.with_model("circuit", circuit_for(half))
    step = program("Discharge at 0.1 A until 3 V")
    generic, fitted = predict(step, CELL), predict(step, worn)
    assert (generic.model, fitted.model) == ("generic", "circuit")
    assert fitted.duration_s == pytest.approx(generic.duration_s / 2, rel=0.02)


def test_a_soc_end_starts_from_the_rest_voltage():
    prediction = predict(program("Discharge at 1.2 A until 50 % SOC"), CELL, soc=0.8)
    assert prediction.discharge_ah == pytest.approx(0.3 * 2.4, rel=0.01)


@pytest.mark.parametrize("peak", ["2C", "15 W"])
def test_averaging_a_profile_keeps_its_duration_and_its_heat(monkeypatch, peak):
    fuds = prepare(load_protocol("fuds"), CELL, None, {"peak": peak}).require()
    averaged = predict(fuds, CELL)
    monkeypatch.setitem(preview.DETAILED_SAMPLES, "circuit", 10**9)
    detailed = predict(fuds, CELL)
    assert len(averaged.trace["time_s"]) < 0.6 * len(detailed.trace["time_s"])
    assert averaged.duration_s == pytest.approx(detailed.duration_s, rel=0.005)
    middle = [
        p.trace["temperature_c"][abs(p.trace["time_s"] - 15_000) < 1400].mean() for p in (averaged, detailed)
    ]
    assert middle[0] - 23 == pytest.approx(middle[1] - 23, rel=0.25)


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        (["Discharge at 1C for 2 h"], "trip on min_voltage_v"),
        (["Set temperature to 54 degC and wait", "Discharge at 3C until 2.7 V"], "trip on max_temperature_c"),
        (["Rest until 4.1 V"], "still be waiting"),
    ],
)
def test_says_where_a_run_would_stop(steps, cause):
    prediction = predict(program(*steps), CELL)
    [problem] = prediction.problems
    assert prediction.duration_s is None
    assert cause in problem.message
    assert problem.path == str(len(steps))


def test_gives_the_time_left_from_the_middle_of_a_run():
    steps = program("Rest for 100 s", "Discharge at 1 A for 1000 s", "Rest for 50 s")
    assert predict(steps, CELL).time_left_s(2, 400) == pytest.approx(650)
    simulation = Simulation(steps, plant_for(CELL), 23, None, 1000)
    now_s = next(point.time_s for point in simulation.points() if point.time_s > 500)
    rest = predict(steps, CELL, simulation.sequencer.save(), soc=0.9)
    assert rest.duration_s == pytest.approx(1150 - now_s)
    assert rest.time_left_s(2, 900) == pytest.approx(150)


def test_a_long_preview_can_be_cut_short_or_cancelled():
    endless = program({"repeat": 1_000_000, "steps": ["Rest for 1 h"]})
    assert predict(endless, CELL, max_samples=1000).is_cut_short

    def cancel(share, doing):
        raise Cancelled

    with pytest.raises(Cancelled):
        predict(endless, CELL, progress=cancel)


def test_warns_of_plating_in_a_cold_fast_charge_only():
    cell = load_cell("lg-m50")
    cold, warm = (
        predict(program(f"Charge at {rate} until 4.2 V", cell=cell), cell, ambient_c=room_c, model="physics")
        for rate, room_c in (("up to 1C", 2), ("C/5", 30))
    )
    assert cold.trace["plating_margin_v"].min() < 0 < warm.trace["plating_margin_v"].min()
    assert "lithium would plate" in cold.problems[0].message
    assert warm.problems == []
