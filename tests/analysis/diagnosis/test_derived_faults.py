from dataclasses import replace

import numpy as np
import pytest

from analysis.circuit.faults import FAULTS
from analysis.circuit.model import Uncertainty
from analysis.diagnosis.bank import bank_of_cell, condition_of
from analysis.diagnosis.blind_spots import blind_spots
from analysis.diagnosis.monitor import Monitor
from tests.analysis.circuit.simulated import CAPACITY_AH, CELL, record, varying_load_a

KNOWN = replace(
    CELL, uncertainty=Uncertainty(0.01, 0.05, (0.0,), (0.005,), 300.0, (20.0, 40.0), dynamic=True)
)
BANK = bank_of_cell(KNOWN, {})
LOAD_A = varying_load_a(2400, seed=1, low=-3.0, high=0.5)


def events_of(run, bank=BANK, **options):
    monitor = Monitor(bank, **options)
    monitor.add(run)
    return monitor.events


@pytest.mark.parametrize(
    ("fault", "within_s"),
    [("loose_contact", 60), ("sensor_offset", 60), ("soft_short", 300), ("lost_capacity", 1500)],
)
def test_each_fault_is_named_and_sized(fault, within_s):
    (event,) = events_of(record(LOAD_A, soc=0.95, faults=[(300, fault, None)]))
    assert event.name == fault
    assert 300 < event.detected_s < 300 + within_s
    assert event.size == pytest.approx(FAULTS[fault].size_for(CAPACITY_AH), rel=0.2)


@pytest.mark.parametrize("fault", ["loose_contact", "sensor_offset", "soft_short"])
def test_the_verdict_recovers_once_the_fault_is_gone(fault):
    (event,) = events_of(record(LOAD_A, soc=0.95, faults=[(300, fault, None), (900, fault, 0.0)]))
    assert 900 < event.cleared_s < 1400


def test_a_leak_is_found_at_rest():
    (event,) = events_of(record(np.zeros(900), soc=0.8, faults=[(300, "soft_short", None)]))
    assert event.name == "soft_short"


def test_a_healthy_cell_that_differs_from_its_model_raises_nothing_over_several_cycles():
    series = replace(CELL.series, resistance_ohm=tuple(1.1 * ohm for ohm in CELL.series.resistance_ohm))
    other = replace(CELL, capacity_ah=0.96 * CAPACITY_AH, series=series, ocv_v_per_k=(1e-3,) * 5)
    discharge_a = varying_load_a(3500)
    cycle_a = np.r_[discharge_a, np.zeros(600), np.full(3500, -discharge_a.mean()), np.zeros(600)]
    assert events_of(record(np.tile(cycle_a, 3), other, soc=0.97)) == []


def test_a_glitch_shorter_than_the_dwell_time_is_no_fault():
    run = record(LOAD_A, soc=0.95, faults=[(300, "sensor_offset", 0.3), (308, "sensor_offset", 0.0)])
    assert events_of(run) == []
    assert [event.name for event in events_of(run, dwell_s=2.0)] == ["sensor_offset"]


def test_a_voltage_that_no_fault_explains_is_unknown():
    run = record(LOAD_A[:900], soc=0.95)
    wild_v = run.voltage_v + np.random.default_rng(0).normal(0, 0.2, 900) * (run.time_s > 400)
    assert [event.name for event in events_of(replace(run, voltage_v=wild_v))] == ["unknown"]


def test_a_steady_load_cannot_tell_a_contact_from_an_offset_and_says_so():
    monitor = Monitor(BANK)
    findings = monitor.add(record(np.full(600, -2.0), soc=0.9, faults=[(300, "loose_contact", None)]))
    (event,) = monitor.events
    assert {"loose_contact", "sensor_offset"} <= {event.name, *event.alternatives}
    assert "cannot tell a loose contact from a sensor offset" in blind_spots(BANK, findings)[0]


def test_a_saved_condition_is_named():
    worn_pairs = tuple(replace(p, resistance_ohm=tuple(4 * r for r in p.resistance_ohm)) for p in CELL.pairs)
    worn = replace(CELL, pairs=worn_pairs, thermal=None)
    bank = bank_of_cell(KNOWN, {"worn": condition_of(worn)})
    run = replace(record(LOAD_A[:900], worn, soc=0.9), temperature_c=np.full(900, 25.0))
    assert events_of(run, bank)[-1].name == "worn"
    assert events_of(record(LOAD_A, soc=0.9), bank) == []


def test_rows_in_pieces_give_the_same_findings_as_all_at_once():
    run = record(np.repeat(LOAD_A[:300], 5), soc=0.9, dt_s=0.2, faults=[(500, "loose_contact", None)])
    whole, live = Monitor(BANK).add(run), Monitor(BANK)
    pieces = [live.add(run.rows(slice(first, first + 3))) for first in range(0, len(run), 3)]
    assert np.vstack([p.probability for p in pieces if p]) == pytest.approx(whole.probability, abs=1e-6)
    assert live.condition == "loose_contact"
