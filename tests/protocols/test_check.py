import pytest

from protocols.check import check, with_fixes
from protocols.document import MAX_NESTING, MAX_STEPS, Protocol
from protocols.equipment import Equipment
from tests.protocols.ideal_cell import LIMITS, checked

REST = "Rest for 1 s"


def refusal(*steps, **keys):
    with pytest.raises(ValueError, match=r"\w") as raised:
        checked(*steps, **keys).require()
    return str(raised.value)


@pytest.mark.parametrize(
    "step",
    [
        "Rest",
        "Discharge at 1 A",
        "Discharge at 1 A until C/50",
        "Charge at 1 A until < 3.5 V",
        "Charge at 1 A to 4 V until 4.1 V",
        "Hold at 4 V until 4.1 V",
        "Rest until 1 Ah",
        {"repeat": "", "steps": [REST]},
        {"until": "capacity < 80 %", "steps": [REST]},
        {"until": "cycle > 5", "steps": [REST]},
        {"until": "empty", "steps": ["Discharge at 1 A for 1 s"]},
    ],
)
def test_refuses_what_can_never_end(step):
    assert "can never end" in refusal(step)


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        (["Charge at 2.01 A until 4.2 V"], "charge limit of 2 A"),
        (["Charge at 1 A until 4.21 V"], "limit of 4.2 V"),
        (["Discharge at 1 A until 0.5 V"], "limit of 3 V"),
        (["Hold at 4.3 V for 1 h"], "limit of 4.2 V"),
        (["Hold at 4.2 V limited to 3 A for 1 h"], "charge limit of 2 A"),
        (["Discharge at 19 W until 3 V"], "discharge limit of 6 A"),
        (["Discharge at 0.5 ohm until 3 V"], "raise the resistance"),
        (["Pulse discharge at 7 A for 1 s"], "discharge limit of 6 A"),
        (["Set temperature to 51 degC"], "limit of 50 °C"),
        (["Set temperature to -5 degC", "Charge at 1 A for 1 h"], "below the cell's limit of 0 °C"),
        ([{"repeat": 2, "steps": ["Charge at 1 A for 1 h", "Set temperature to -5 degC"]}], "warmer"),
        (["Discharge at 1 A until 3 Ah"], "max_step_charge_ah"),
        (["Discharge at 1 mA for 5 days"], "max_step_time_h"),
        (["Discharge at 1 A until 4.2 V"], "would end at once"),
        ([{"every": 2, "steps": [REST]}], "move it inside"),
        ([{"repeat": 9, "steps": [{"every": 2, "steps": [REST]}]}], "may run no step"),
        ([], "no steps"),
    ],
)
def test_refuses_what_passes_a_limit(steps, cause):
    assert cause in refusal(*steps)


def test_a_step_may_sit_exactly_on_the_limits():
    steps = ("Charge at 2000 mA until 4200 mV", "Hold at 4.2 V until C/20", "Discharge at 3C until 3 V")
    assert checked(*steps).problems == ()


@pytest.mark.parametrize(
    ("equipment", "step", "cause"),
    [
        (Equipment(load=False), "Discharge at 1 A for 1 h", "no load"),
        (Equipment(charger=False), "Hold at 4.2 V for 1 h", "no charger"),
        (Equipment(chamber=False), "Set temperature to 30 degC", "no chamber"),
        (Equipment(thermometer=False), "Rest for 1 h or until 30 degC", "no thermometer"),
        (Equipment(max_load_a=2), "Discharge at 3 A for 1 min", "load's rating of 2 A"),
        (Equipment(max_load_w=10), "Discharge at 3 A for 1 min", "load's rating of 10 W"),
        (Equipment(chamber_range_c=(5, 60)), "Set temperature to 3 degC", "5 to 60"),
        (Equipment(manual_charger=True), "Charge at 1 A for 1 h", "only runs CC-CV"),
    ],
)
def test_refuses_what_the_bench_cannot_do(equipment, step, cause):
    assert cause in refusal(step, equipment=equipment)


@pytest.mark.parametrize(
    ("equipment", "most_a"),
    [(Equipment(charger=False), 0), (Equipment(manual_charger=True), 0), (Equipment(), 2)],
)
def test_offers_to_clip_regeneration(equipment, most_a):
    steps = [{"repeat": 2, "steps": ["Run dst at {peak} until 3 V"]}]
    protocol = Protocol.model_validate({"parameters": {"peak": "6 A"}, "steps": steps})
    found = check(protocol, LIMITS, equipment)
    assert found.program is None
    assert "regeneration" in found.problems[0].message
    fixed = with_fixes(protocol, found)
    wave = check(fixed, LIMITS, equipment).require().actions[0].wave
    assert (wave.lowest, wave.highest) == (-6, most_a)
    assert "{peak}" in fixed.steps[0].steps[0].do


def test_up_to_keeps_within_the_instruments_too():
    steps = ("Charge at up to 1C for 1 min", "Discharge at up to 3C for 1 min")
    program = checked(*steps, equipment=Equipment(max_charger_a=1.5, max_load_w=21)).require()
    assert [action.level for action in program.actions] == [1.5, 5]


def test_over_discharge_takes_an_edited_cell_and_a_confirmation():
    step = "Discharge at 1 A until 0.5 V"
    assert checked(step).program is None
    allowed = checked(step, limits=LIMITS.model_copy(update={"min_voltage_v": 0.5}))
    assert allowed.program
    assert "0.5 V" in allowed.confirmations[0]


def test_size_and_nesting_have_limits():
    nested = REST
    for _ in range(MAX_NESTING):
        nested = {"repeat": 2, "steps": [nested]}
    assert checked(nested).program
    assert "nest fewer" in refusal({"repeat": 2, "steps": [nested]})
    assert "5,000 steps" in refusal(*[REST] * (MAX_STEPS + 1))
    multiplied = REST
    for _ in range(MAX_NESTING):
        multiplied = {"each": "x", "in": "; ".join("1" * 100), "steps": [multiplied]}
    assert "5,000 steps" in refusal(multiplied)
