import math

import pytest

from protocols.limits import CellLimits
from protocols.safety import Demand, Measurement, SafetyMonitor, unusual_limits

LIMITS = CellLimits(
    nominal_capacity_ah=2,
    min_voltage_v=2.7,
    max_voltage_v=4.2,
    max_charge_current_a=2,
    max_discharge_current_a=5,
    max_temperature_c=50,
    min_charge_temperature_c=0,
)


def limit_of(breach):
    return breach and breach.limit


@pytest.mark.parametrize(
    ("on_the_limit", "beyond_its_margin", "limit"),
    [
        ((4.2, 1, 25), (4.231, 1, 25), "max_voltage_v"),
        ((4.2, 1, 25, 25, 4.2), (4.2, 1, 25, 25, 4.231), "max_voltage_v"),
        ((2.7, -1, 25), (2.649, -1, 25), "min_voltage_v"),
        ((4, 2, 25), (4, 2.121, 25), "max_charge_current_a"),
        ((4, -5, 25), (4, -5.271, 25), "max_discharge_current_a"),
        ((4, 0, 50), (4, 0, 51.1), "max_temperature_c"),
        ((4, 1, 0), (4, 1, -1.1), "min_charge_temperature_c"),
        ((4, -1, -30), (4, -1, -261), "temperature probe"),
        ((4, 0, 25), (math.nan, 0, 25), "reading"),
        ((4, 0, 25), (4, 9.9e37, 25), "reading"),
    ],
)
def test_a_limit_may_be_touched_but_not_passed(on_the_limit, beyond_its_margin, limit):
    for values, expected in ((on_the_limit, None), (beyond_its_margin, limit)):
        breach = SafetyMonitor(LIMITS, True).check(0.0, Measurement(*values), Demand(values[1], 4.2))
        assert limit_of(breach) == expected


def test_a_cell_may_climb_back_from_its_steps_own_end_but_not_sink_further():
    monitor = SafetyMonitor(LIMITS, False)
    assert monitor.check(0.0, Measurement(2.4, -4), Demand(-4), at_own_end=True) is None
    assert monitor.check(1.0, Measurement(2.5, 0), Demand()) is None
    assert limit_of(monitor.check(2.0, Measurement(2.5, -1), Demand(-1))) == "min_voltage_v"
    assert limit_of(monitor.check(3.0, Measurement(2.3, 0), Demand())) == "min_voltage_v"


def test_a_charger_may_taper_only_at_its_voltage():
    for voltage_v, expected in ((4.199, None), (3.9, "set point")):
        monitor = SafetyMonitor(LIMITS, False)
        breaches = [
            monitor.check(time_s, Measurement(voltage_v, 0.1), Demand(1.0, 4.2)) for time_s in range(3)
        ]
        assert list(map(limit_of, breaches)) == [None, None, expected]


def test_no_demand_beyond_the_limits_reaches_an_instrument():
    monitor = SafetyMonitor(LIMITS, True)
    demands = [Demand(2, 4.2), Demand(3, 4.2), Demand(1, 4.3), Demand(1, math.nan), Demand(-6)]
    assert [bool(monitor.check_demand(demand, 25)) for demand in demands] == [False, True, True, True, True]


def test_limits_beyond_the_usual_are_named():
    assert unusual_limits(LIMITS) == []
    abused = LIMITS.model_copy(update={"min_voltage_v": 0.5, "max_temperature_c": 80})
    assert [text.split()[0] for text in unusual_limits(abused)] == ["min_voltage_v", "max_temperature_c"]
