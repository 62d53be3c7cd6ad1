import math
from itertools import pairwise

import pytest

from protocols.equipment import Equipment
from tests.protocols.ideal_cell import bench, program

CHARGE = "Charge at 2 A to 4.2 V until 0.1 A"
DISCHARGE = "Discharge at 2 A until 3 V"
REST = "Rest for 5 s"
CURRENT_ONLY = Equipment(load_modes=frozenset({"current"}))


@pytest.mark.parametrize("steps", [[CHARGE], ["Charge at 2 A until 4.2 V", "Hold at 4.2 V until 0.1 A"]])
def test_cccv_takes_the_exact_time(steps):
    constant_current_s = (1.1 / 1.2 - 0.5) * 3600
    taper_s = 0.05 * 7200 / 1.2 * math.log(2 / 0.1)
    assert bench(*steps).run().ended_s == pytest.approx(constant_current_s + taper_s, abs=4)


@pytest.mark.parametrize(
    ("end", "expected_s"),
    [
        ("100.5 s", 100.5),
        ("3.4 V", 300),
        ("0.1 Ah", 180),
        ("10 % of capacity", 360),
        ("40 % SOC", 360),
        ("0.575 Wh", 300),
        ("dV/dt > 10 mV/min", 90),
        ("dV/dt < -10 mV/min", 90),
        ("dV/dt > 30 mV/min or 200 s", 200),
        ("1 h or 3.1 V or 0.1 Ah", 180),
    ],
)
def test_each_end_comes_when_it_should(end, expected_s):
    assert bench(f"Discharge at 2 A until {end}").run().ended_s == pytest.approx(expected_s, abs=1.2)


@pytest.mark.parametrize(
    ("step", "spike"),
    [
        ("Discharge at 2 A for 200 s or until 3.2 V", {"voltage_v": 2.0}),
        ("Hold at 4.2 V for 200 s or until 0.1 A", {"current_a": 0.0}),
        ("Discharge at 2 A for 200 s or until 45 degC", {"temperature_c": 80.0}),
        ("Rest for 200 s or until dV/dt > 5 mV/min", {"voltage_v": 4.1}),
        ("Discharge at 2 A for 200 s or until 3.2 V", {"voltage_v": math.nan, "current_a": math.nan}),
    ],
)
def test_one_noisy_sample_does_not_end_a_step(step, spike):
    running = bench(step).run(until_s=45)
    running.tick(**spike)
    assert running.run().ended_s == pytest.approx(200)


def test_a_second_sample_confirms_an_end_at_once():
    running = bench("Discharge at 2 A for 200 s or until 45 degC").run(until_s=50)
    running.tick(temperature_c=46.0)
    running.tick(temperature_c=46.0)
    assert running.sequencer.finished
    assert running.ended_s == pytest.approx(50.1)


def test_a_charger_that_reaches_its_ceiling_behind_lead_resistance_ends_the_step():
    running = bench("Charge at 2 A until 4.2 V").run(until_s=10)
    for _ in range(2):
        running.tick(voltage_v=4.12, current_a=1.5)
    assert running.sequencer.finished


@pytest.mark.parametrize("equipment", [Equipment(), CURRENT_ONLY])
@pytest.mark.parametrize(
    ("step", "held", "value"),
    [
        ("Discharge at 5 W for 5 min", lambda v, i: -v * i, 5),
        ("Charge at 5 W for 5 min", lambda v, i: v * i, 5),
        ("Discharge at 2 ohm for 5 min", lambda v, i: -v / i, 2),
        ("Hold at 3.5 V for 5 min", lambda v, i: v, 3.5),
        ("Discharge at 4 A to 3.45 V for 5 min", lambda v, i: v, 3.45),
        ("Run markov from 4 A to 5 A clamped at 3.45 V for 5 min", lambda v, i: v, 3.45),
    ],
)
def test_holds_each_mode_whether_or_not_the_load_has_it(equipment, step, held, value):
    history = bench(step, equipment=equipment).run().history
    assert [held(sample.voltage_v, sample.current_a) for sample, _ in history[20:]] == pytest.approx(
        [value] * len(history[20:]), rel=0.004
    )


def test_a_clamp_lets_go_when_the_profile_asks_for_less():
    history = bench("Run dst at 4 A clamped at 3.5 V 2 times", soc=0.55).run().history
    late = [sample for sample, _ in history if sample.time_s > 360]
    assert any(decision.set_point.mode == "voltage" for _, decision in history)
    assert min(sample.current_a for sample in late if 378 < sample.time_s < 404) == pytest.approx(-0.5)


@pytest.mark.parametrize("equipment", [Equipment(), CURRENT_ONLY])
def test_a_clamp_acts_before_a_peak(equipment):
    history = bench("Run dst at 4 A clamped at 3.45 V", soc=0.55, equipment=equipment).run().history
    assert min(sample.voltage_v for sample, _ in history) == pytest.approx(3.45, abs=0.005)


def test_pulses_are_logged_on_both_sides_of_every_edge():
    running = bench("Pulse discharge at 2 A for 10 s resting 20 s 2 times", REST, log="1 h").run()
    assert [
        (round(sample.time_s, 3), sample.current_a, place.step_count) for sample, place in running.logged
    ] == [
        *[(0, 0, 1), (0.1, -2, 1), (10, -2, 1), (10.1, 0, 1), (30, 0, 1), (30.1, -2, 1), (40, -2, 1)],
        *[(40.1, 0, 1), (60, 0, 1), (60.1, 0, 2), (65, 0, 2)],
    ]


@pytest.mark.parametrize(
    ("rule", "spacing_s"), [("10 s", 10), ("9.9 mV", 30), ("0.1 s", 0.1), ("5 s or 1 V", 5)]
)
def test_logs_by_the_rule_and_integrates_every_reading(rule, spacing_s):
    running = bench("Discharge at 2 A for 3 min", log=rule).run()
    times_s = [sample.time_s for sample, _ in running.logged][2:-1]
    assert [b - a for a, b in pairwise(times_s)] == pytest.approx([spacing_s] * (len(times_s) - 1))
    assert running.sequencer.state.discharge_ah == pytest.approx(0.1)


def test_logs_on_a_change_of_current():
    currents_a = [
        s.current_a for s, _ in bench("Hold at 4.2 V until 0.5 A", soc=0.93, log="0.1 A").run().logged
    ]
    assert [a - b for a, b in pairwise(currents_a[1:-1])] == pytest.approx([0.1] * 11, abs=0.006)


def test_a_profile_is_integrated_exactly():
    running = bench("Run fuds at 3 A", log="1 h").run()
    assert running.sequencer.state.net_ah == pytest.approx((running.soc - 0.5) * 2, abs=1e-9)


def test_repeats_nest_and_branch():
    every = {"every": 2, "starting": 3, "steps": [REST], "else": [{"repeat": 2, "steps": [REST]}]}
    branch = {"if": "voltage > 4 V", "steps": [REST], "else": [REST]}
    paths = bench({"repeat": 5, "steps": [every]}, branch, {"if": "no", "steps": [REST]}).run().paths
    assert paths == [*["1.1.2.1"] * 4, "1.1.1", "1.1.2.1", "1.1.2.1", "1.1.1", "2.2"]


def test_a_repeat_ends_when_the_capacity_has_faded():
    ageing = {"repeat": 100, "until": "capacity < 80 %", "steps": [CHARGE, DISCHARGE]}
    running = bench(ageing, period_s=30, fade_per_ah=0.02).run()
    texts = [text for _, decision in running.history for kind, text in decision.events if kind == "capacity"]
    capacities_ah = [float(text.split()[-2]) for text in texts]
    assert capacities_ah[-1] < 0.8 * capacities_ah[0] < capacities_ah[-2]
    assert running.sequencer.place.cycle_count == len(capacities_ah)


def test_a_share_of_capacity_follows_the_last_measurement():
    running = bench(CHARGE, DISCHARGE, CHARGE, "Discharge at 1 A until 25 % of capacity", period_s=5).run()
    measured_ah = 2 * (1.195 - 0.1) / 1.2
    assert running.sequencer.state.capacity_ah == pytest.approx(measured_ah, rel=0.002)
    assert -running.sequencer.step_ah == pytest.approx(measured_ah / 4, rel=0.002)


def test_only_marked_steps_measure_capacity_if_any_is_marked():
    marked = "Discharge at 2 A until 3.5 V (measure capacity)"
    state = bench(CHARGE, marked, CHARGE, DISCHARGE, period_s=5).run().sequencer.state
    assert state.capacity_ah == pytest.approx(2 * (1.195 - 0.6) / 1.2, rel=0.005)


def test_a_cycle_starts_with_the_first_charge_after_a_discharge():
    charge, discharge = "Charge at 1 A for 2 s", "Discharge at 1 A for 2 s"
    steps = [
        charge,
        REST,
        discharge,
        "Pulse charge at 1 A for 2 s",
        "Run dst at 1 A",
        charge,
        charge,
        discharge,
    ]
    places = {d.place.step_count: d.place.cycle_count for _, d in bench(*steps).run().history}
    assert list(places.values()) == [1, 1, 1, 1, 1, 2, 2, 2]


def test_waits_for_the_cell_itself_to_settle():
    running = bench("Set temperature to 40 degC and wait within 0.5 degC for 2 min", REST).run()
    assert running.ended_s == pytest.approx(math.log(0.5 / 15) / math.log(0.99) + 120 + 5, abs=1.5)
    assert running.history[-2][1].set_point.temperature_c == 40


def test_a_cell_that_never_settles_asks_the_operator():
    running = bench("Set temperature to 40 degC and wait", period_s=600)
    while not running.sequencer.prompt:
        running.tick(temperature_c=30.0)
    assert 6 * 3600 < running.time_s < 7 * 3600
    assert not running.sequencer.finished


def test_a_prompt_rests_until_it_is_answered():
    running = bench('Prompt "Close the lid"', REST).run(until_s=100)
    assert (running.sequencer.prompt, running.sequencer.set_point.mode) == ("Close the lid", "rest")
    running.sequencer.answer()
    assert running.run().ended_s == pytest.approx(105)
    with pytest.raises(ValueError, match="not waiting"):
        running.sequencer.answer()


def test_only_the_charger_ends_a_charge_that_a_person_started():
    steps = ("Charge at 2 A for 10 s or until 4.1 V", "Hold at 4.1 V until 0.2 A", DISCHARGE)
    running = bench(*steps, equipment=Equipment(manual_charger=True))
    assert running.tick().set_point.mode == "external"
    assert "cannot switch it off" in running.sequencer.prompt
    running.run(until_s=3000)
    assert (running.sequencer.prompt, running.paths) == (None, ["1"])
    running.tick(charger_finished=True)
    assert running.tick().set_point[:3] == ("current", 2, -1)


def test_a_gap_is_not_integrated_over_and_ends_nothing():
    running = bench("Hold at 4.2 V for 100 s or until 0.1 A").run(until_s=40)
    running.restore()
    running.sequencer.resume()
    running.time_s, running.current_a = 5000.0, 0.0
    running.tick()
    running.tick(current_a=0.0)  # the charger is still coming up
    assert running.run().ended_s == pytest.approx(5061)
    assert running.sequencer.state.charge_ah == pytest.approx(200 / 3600, rel=0.01)


def test_skip_and_jump_keep_the_count_of_the_repeat_around_them():
    running = bench({"repeat": 2, "steps": ["Rest for 1 h", REST, REST]}, REST).run(until_s=3)
    running.sequencer.skip()
    running.run(until_s=20)
    running.sequencer.jump("1.3")
    assert running.run().paths == ["1.1", "1.2", "1.3", "1.1", "1.3", "2"]
    with pytest.raises(ValueError, match="no step 7"):
        running.sequencer.jump("7")


def test_only_steps_not_yet_reached_can_be_edited():
    running = bench(REST, {"repeat": 9, "steps": [REST, REST]}).run(until_s=7)
    for steps in (
        ["Rest for 6 s", {"repeat": 9, "steps": [REST, REST]}],
        [REST, {"repeat": 9, "steps": ["Rest for 6 s"]}],
        [REST],
    ):
        with pytest.raises(ValueError, match="has been reached"):
            running.sequencer.edit(program(*steps))
    running.sequencer.edit(program(REST, {"repeat": 2, "steps": [REST, "Rest for 20 s"]}, "Rest for 1 s"))
    assert running.run().ended_s == pytest.approx(56)
