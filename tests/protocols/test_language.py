import math

import pytest

from protocols.program import LogRule, Threshold
from tests.protocols.ideal_cell import LIMITS, action, checked, program

# Each with its mode, signed level, time in seconds and end, for a 2 Ah cell.
PYBAMM_STEPS = [
    ("Discharge at 1C for 0.5 hours", "current", -2, 1800, None),
    ("Discharge at C/20 for 30 minutes", "current", -0.1, 1800, None),
    ("Charge at 0.5 C for 45 m", "current", 1, 2700, None),
    ("Charge at 200mA for 45 sec (1 minute period)", "current", 0.2, 45, None),
    ("Discharge at 1e-3 A for 1 hr", "current", -0.001, 3600, None),
    ("Discharge at 1 W for 1 h", "power", -1, 3600, None),
    ("Charge at 200 mW for 1 second", "power", 0.2, 1, None),
    ("Discharge at 4 Ohm until 3.3 V", "resistance", -4, math.inf, ("voltage", -1, 3.3)),
    ("Charge at 1 C until 4100 mV", "current", 2, math.inf, ("voltage", 1, 4.1)),
    ("Charge at 1 A until > 4.1 V", "current", 1, math.inf, ("voltage", 1, 4.1)),
    ("Discharge at C/3 for 2 hours or until 3.1V", "current", -2 / 3, 7200, ("voltage", -1, 3.1)),
    ("Hold at 4.2 V until 50 mA", "voltage", 4.2, math.inf, ("current", -1, 0.05)),
    ("Hold at 4.2V until C/50", "voltage", 4.2, math.inf, ("current", -1, 0.04)),
    ("Rest for 10 min", "rest", 0, 600, None),
]


@pytest.mark.parametrize(("sentence", "mode", "level", "duration_s", "end"), PYBAMM_STEPS)
def test_reads_pybamm_steps(sentence, mode, level, duration_s, end):
    step = action(sentence)
    assert (step.mode, step.duration_s) == (mode, duration_s)
    assert step.direction * step.level == pytest.approx(level)
    assert step.ends == ((Threshold(*end),) if end else ())


@pytest.mark.parametrize("sentence", [row[0] for row in PYBAMM_STEPS])
def test_agrees_with_pybamm_itself(sentence):
    theirs, ours = pytest.importorskip("pybamm").step.string(sentence), action(sentence)
    size = abs(theirs.value) * (2 if type(theirs).__name__ == "CRate" else 1)
    assert ours.level == pytest.approx(size)
    assert ours.mode not in ("current", "power") or ours.direction * theirs.value < 0
    assert " for " not in sentence or ours.duration_s == theirs.duration


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("  CHARGE   AT 1500MA UNTIL 4,1v. ", "Charge at 1.5 A until 4.1 V"),
        ("discharge at 0,125 A for 1 h 30 min", "Discharge at 0.125 A for 5400 s"),
        ("Discharge at 1 A until 3.2 V, or for 1h30m", "Discharge at 1 A for 90 min or until 3.2 V"),
        (
            "Discharge at C / 2 until 2 days or until voltage below 3.2 V",
            "Discharge at 1 A for 48 h until 3.2 V",
        ),
        ("rest 10 min", "Rest for 600 s"),
        (
            "set temperature to 40 °C and wait until the cell has settled",
            "Set temperature to 40 degC and wait",
        ),
        ("Set temperature to −5 C", "Set temperature to -5 degC"),
        ("Charge at up to 3C until maximum voltage", "Charge at 2 A until 4.2 V"),
        ("Discharge at 50 % of up to 9 A until SOC < 20 %", "Discharge at 3 A until 20 % SOC"),
        ("Discharge at 1 A until 25 % of nominal capacity", "Discharge at 1 A until 500 mAh"),
        (
            "Pulse discharge at 1 A for 10 s, resting 5 s, 3 times",
            "Pulse discharge at 1 A for 10 s resting 5 s 3 times",
        ),
        ({"Prompt": "Swap the cell"}, 'Prompt "Swap the cell"'),
    ],
)
def test_forgives_how_people_type(typed, plain):
    assert action(typed) == action(plain)


@pytest.mark.parametrize(
    ("sentence", "advice"),
    [
        ("Charge at 4.2 V for 1 h", "Hold at 4.2 V"),
        ("Hold at 1 A for 1 h", "Charge or Discharge"),
        ("Discharge at 1,500 mA for 1 h", "1500 or 1.500"),
        ("Discharge at -1 A for 1 h", "the verb gives the direction"),
        ("Discharge at 1 for 1 h", "such as 2 A"),
        ("Discharge at 1 5 A for 1 h", "such as 2 A"),
        ("Discharge at 1 MOhm for 1 h", "ambiguous"),
        ("Discharge at 1 A until 45 C", "degC"),
        ("Discharge at 1 A until 50 %", "50 % SOC or 50 % of capacity"),
        ("Discharge at 1 A until 3.2 V and 1 Ah", "join conditions with 'or'"),
        ("Discharge at 1 A at 2 A for 1 h", "twice"),
        ("Discharge at 1e999 A for 1 h", "too large"),
        ("Discharge at C/0 for 1 h", "such as 2 A"),
        ("Rest for 1:30", "1 h 30 min"),
        ("Rest for 30 min 1 h", "1 h 30 min"),
        ("Dischrge at 1 A for 1 h", "write Discharge"),
        ("__import__('os')", "start the step with"),
        ("Rest for {pause}", "add pause under 'parameters'"),
        ("Run fuds until 3 V", "add 'at"),
        ("Run nowhere.csv", "no profile"),
    ],
)
def test_refuses_the_ambiguous_and_names_the_fix(sentence, advice):
    [problem] = checked("Rest for 1 s", sentence).problems
    assert str(problem).startswith(f"step 2 ({sentence})")
    assert advice in problem.message


def test_a_step_takes_every_kind_of_end():
    step = action(
        "Discharge at 1 A until 1 h or 3.2 V or > 2 A or 1 Ah or 3 Wh "
        "or 20 % SOC or 45 °C or dV/dt > 6 mV/min"
    )
    assert step.duration_s == 3600
    values = {end.quantity: end.value for end in step.ends}
    assert values == {
        "voltage": 3.2,
        "current": 2,
        "charge": 1,
        "energy": 3,
        "soc": 0.2,
        "temperature": 45,
        "slope": 1e-4,
    }


def test_a_steps_logging_rule_replaces_the_protocols():
    first, second = program("Rest for 1 h", "Rest for 1 h (log every 5 mV or 20 mA)", log="10 s").actions
    assert (first.log, second.log) == (LogRule(10), LogRule(math.inf, 0.005, 0.02))


def test_parameters_are_values_and_never_clauses():
    keys = {"parameters": {"current": "1 A"}}
    sentence = "Discharge at {current} for 1 h"
    assert action(sentence, given={"current": "1C"}, **keys).level == 2
    assert checked(sentence, given={"current": "1 A until 3.5 V"}, **keys).program is None
    assert "no parameter 'curent'" in str(checked(sentence, given={"curent": "1 A"}, **keys).problems[0])
    assert "give a value" in str(checked(sentence, parameters={"current": None}).problems[0])


def test_the_outline_gives_the_numbers_for_this_cell():
    steps = [
        {"each": "share", "in": "25 %; 50 %", "steps": ["Discharge at {share} of up to 9C until min voltage"]}
    ]
    assert program(*steps, limits=LIMITS).outline()[1:] == [
        ("1.1", 1, "Discharge at 1.5 A until 3 V"),
        ("1.1@2", 1, "Discharge at 3 A until 3 V"),
    ]
