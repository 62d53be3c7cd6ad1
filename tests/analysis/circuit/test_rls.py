import numpy as np
import pytest

from analysis.circuit.constant import NAMES, Stretch, fit_constant_circuit
from analysis.circuit.rls import track_as_published, track_circuit
from analysis.errors import InsufficientData
from tests.analysis.circuit.simulated import SIDHU, record, switching_run, varying_load_a


def values_of(circuit):
    r0_ohm, (r1_ohm, c1_f), (r2_ohm, c2_f) = circuit
    return np.array([r0_ohm, r1_ohm, r1_ohm * c1_f, r2_ohm, r2_ohm * c2_f])


def fast_run(circuits, rows=6000, seed=0):
    current_a = varying_load_a(rows, seed, low=-3.0, high=3.0, longest=150)
    return switching_run(circuits, current_a, 2e-4, lambda soc: 3.2 + 0.17 * soc, seed)[0]


@pytest.mark.parametrize("condition", SIDHU)
def test_rows_of_sidhus_tables_are_recovered_with_no_starting_guess(condition):
    run, truth = fast_run([SIDHU[condition]]), values_of(SIDHU[condition])
    fit = fit_constant_circuit(Stretch.of(run))
    assert fit.vector == pytest.approx(truth, rel=0.05)
    from_afar = track_circuit(run, truth * [1.2, 0.8, 1.2, 1.2, 0.8], 0.001, memory_s=0.2)
    assert from_afar.circuit[-1] == pytest.approx(truth, rel=0.08)


def test_95_percent_intervals_hold_the_truth_about_that_often():
    truth, held = dict(zip(NAMES, values_of(SIDHU["healthy"]), strict=True)), []
    for seed in range(40):
        intervals = fit_constant_circuit(Stretch.of(fast_run([SIDHU["healthy"]], 1500, seed))).intervals()
        held += [low <= truth[name] <= high for name, (low, high) in intervals.items()]
    assert 0.88 <= np.mean(held) <= 0.995


def test_tracking_follows_a_change_of_condition():
    run = fast_run([SIDHU["healthy"], SIDHU["overdischarge"]], 20_000)
    track = track_circuit(run, values_of(SIDHU["healthy"]), 0.001, memory_s=0.2)
    assert track.circuit[9900, 0] == pytest.approx(0.0503, rel=0.01)
    assert track.circuit[-1] == pytest.approx(values_of(SIDHU["overdischarge"]), rel=0.15)


def test_published_regression_finds_the_total_resistance_and_the_ocv():
    run, truth = fast_run([SIDHU["healthy"]]), values_of(SIDHU["healthy"])
    track = track_as_published(run, truth * 1.3)
    assert track.circuit[-1, [0, 1, 3]].sum() == pytest.approx(truth[[0, 1, 3]].sum(), rel=0.1)
    assert track.ocv_v[-1] == pytest.approx(3.319, abs=0.01)


def test_a_steady_current_is_refused():
    with pytest.raises(InsufficientData, match=r"hardly changes.*hppc"):
        Stretch.of(record(np.full(300, -1.0)))
