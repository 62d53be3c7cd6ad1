"""Sidhu's simulated scenarios, on a load that also rests."""

import numpy as np
import pytest

from analysis.diagnosis.bank import bank_of_circuits
from analysis.diagnosis.blind_spots import blind_spots
from analysis.diagnosis.monitor import Monitor
from analysis.spectra.saved import Condition
from labapp.files.bank_file import load_bank
from tests.analysis.circuit.simulated import SIDHU, switching_run, varying_load_a

RESTING_A = 0.04
LINE = ((0.0, 1.0), (3.2, 3.37))
either_method = pytest.mark.parametrize("published", [False, True], ids=["default", "published"])


def load_a(seconds, dt_s):
    levels_a = varying_load_a(seconds, seed=3, low=-1.5, high=0.8, longest=4)
    levels_a[16:19] = 0.0  # the first change of the four quarters comes during a rest
    return np.repeat(np.where(np.abs(levels_a) < 0.25, RESTING_A, levels_a), round(1 / dt_s))


def bank_of(circuits):
    conditions = {name: Condition(r0, *zip(*pairs, strict=True)) for name, (r0, *pairs) in circuits.items()}
    return bank_of_circuits(conditions, 1.0, LINE, 0.001)


def watch(bank, circuits, seconds, dt_s, published=False):
    run, part = switching_run(circuits, load_a(seconds, dt_s), dt_s, bank.model.open_circuit_v)
    monitor = Monitor(bank, 0.7, published=published)
    return monitor, monitor.add(run), part


def share_named(truth, bank, findings, part):
    """While current flows."""
    right = np.array(bank.names)[findings.condition] == np.array(truth)[part]
    return right[findings.current_a != RESTING_A].mean()


@either_method
@pytest.mark.parametrize("linear", [True, False], ids=["kalman", "extended"])
def test_four_quarters(linear, published):
    bank = load_bank("sidhu-a123")
    bank = bank.linearised() if linear else bank
    truth = ["healthy", "overcharge", "overdischarge", "healthy"]
    monitor, findings, part = watch(bank, [SIDHU[name] for name in truth], 71, 1e-3, published)
    assert [event.name for event in monitor.events] == ["overcharge", "overdischarge"]
    assert monitor.condition == "healthy"
    assert share_named(truth, bank, findings, part) > 0.98


def from_table_6_3(r0_ohm, *decays_and_gains, dt_s=0.1):
    """The table prints resistances with a negative sign, and no sample time."""
    ohms = [(gain / (1 - decay), decay) for decay, gain in decays_and_gains]
    return (r0_ohm, *((ohm, -dt_s / np.log(decay) / ohm) for ohm, decay in ohms))


NEW = from_table_6_3(0.06492, (0.241634, 0.06881), (0.241634, 0.06881))
ABUSED = {
    "navy": from_table_6_3(0.05705, (0.607614, 0.06389), (0.034997, 0.06389)),
    "24 hours": from_table_6_3(0.09248, (0.216303, 0.09306), (0.216303, 0.09306)),
}


@either_method
@pytest.mark.parametrize("regime", ABUSED)
def test_three_parts_of_over_discharge(regime, published):
    bank = bank_of({"new": NEW, regime: ABUSED[regime]})
    monitor, findings, part = watch(bank, [NEW, ABUSED[regime], NEW], 142, 0.1, published)
    (event,) = monitor.events
    assert event.name == regime
    assert (event.detected_s, event.cleared_s) == pytest.approx((47.3 + 2.5, 94.7 + 2.5), abs=2.5)
    assert share_named(["new", regime, "new"], bank, findings, part) > 0.95


@either_method
def test_probabilities_freeze_at_rest_and_soc_stays_in_bounds(published):
    bank = bank_of(SIDHU)
    run, _ = switching_run(
        [SIDHU["overcharge"]], load_a(40, 0.01), 0.01, lambda soc: np.full(len(soc), 3.375)
    )
    findings = Monitor(bank, 1.0, published=published).add(run)
    resting = findings.current_a[1:] == RESTING_A
    assert resting.any()
    assert not np.diff(findings.probability, axis=0)[resting].any()
    assert 0.9 < findings.soc.min() <= findings.soc.max() <= 1


@either_method
def test_a_cell_like_no_model_is_unknown_and_not_the_nearest_fault(published):
    stranger = (0.3, (0.05, 0.1), (0.02, 1.0))
    monitor, _, _ = watch(bank_of(SIDHU), [SIDHU["healthy"], stranger], 20, 0.01, published)
    assert [event.name for event in monitor.events] == ["unknown"]


def test_slow_sampling_says_which_conditions_it_cannot_tell_apart():
    twins = {"healthy": SIDHU["healthy"], "twin": (0.058, (0.005, 0.2), (0.005, 3.0))}
    bank = bank_of(twins)
    slow, findings, _ = watch(bank, [twins["healthy"]], 300, 1.0)
    (spot,) = blind_spots(bank, findings)
    assert "healthy and twin cannot be told apart" in spot
    assert "Sample faster" in spot
    assert not slow.events
