import numpy as np
import pytest

from analysis.errors import InsufficientData
from analysis.spectra.choose import choose_circuit
from analysis.spectra.circuit import SIDHU, Circuit
from analysis.spectra.condition import as_condition
from analysis.spectra.fit import fit_circuit
from analysis.spectra.relaxation import kramers_kronig, relaxation_times
from analysis.spectra.spectrum import Spectrum
from benchmarks.fit_cases import SIDHU_ROWS, coverage, sidhu_spectrum

FREQUENCY_HZ = np.geomspace(1e4, 1e-2, 61)
EVERY_ELEMENT = "L0-La1-R0-p(R1-Wo1,CPE1)-p(R2,C2,Ws2)-W3"
EVERY_VALUE = np.array([1e-7, 2e-7, 0.9, 0.02, 0.01, 0.03, 20, 2, 0.8, 0.02, 5, 0.04, 3, 0.002])


@pytest.mark.parametrize(
    ("text", "values", "exact_ohm"),
    [
        ("R0-L0", [2, 3], 2 + 3j),
        ("p(R1,C1)", [2, 0.5], 1 - 1j),
        ("CPE1", [0.5, 0.5], np.sqrt(2) * (1 - 1j)),
        ("W1", [2], 2 - 2j),
        ("Wo1", [3, 1e-3], 1 - 3000j),
        ("Ws1", [3, 1e-3], 3 - 1e-3j),
    ],
)
def test_elements_at_one_radian_a_second(text, values, exact_ohm):
    (impedance_ohm,) = Circuit(text).impedance_ohm(np.array([0.5 / np.pi]), np.array(values, dtype=float))
    assert (impedance_ohm.real, impedance_ohm.imag) == pytest.approx(
        (exact_ohm.real, exact_ohm.imag), rel=1e-4
    )


def test_agrees_with_impedance_py():
    peer = pytest.importorskip("impedance.models.circuits").CustomCircuit(
        EVERY_ELEMENT, initial_guess=list(EVERY_VALUE)
    )
    peer.parameters_ = EVERY_VALUE
    circuit = Circuit(EVERY_ELEMENT)
    assert circuit.impedance_ohm(FREQUENCY_HZ, EVERY_VALUE) == pytest.approx(peer.predict(FREQUENCY_HZ))
    assert circuit.names == peer.get_param_names()[0]


def test_slopes_match_differences():
    circuit = Circuit(EVERY_ELEMENT)
    _, slopes = circuit.root.respond(2j * np.pi * FREQUENCY_HZ, EVERY_VALUE)
    for slope, step in zip(slopes, 1e-6 * np.diag(EVERY_VALUE), strict=True):
        above, below = (circuit.impedance_ohm(FREQUENCY_HZ, EVERY_VALUE + sign * step) for sign in (1, -1))
        assert 2 * step.sum() * slope == pytest.approx(above - below, rel=1e-4, abs=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "an element"),
        ("R0-X1", "character 4"),
        ("R0-p(R1,C1", r"',' or '\)'"),
        ("R0-R0", "twice"),
        ("R0;print(1)", "'-' or the end"),
        ("p(" * 2000, "at most"),
    ],
)
def test_bad_circuits_are_explained(text, message):
    with pytest.raises(ValueError, match=message):
        Circuit(text)


@pytest.mark.parametrize("row", SIDHU_ROWS)
def test_recovers_published_rows_with_no_guess(row):
    found = fit_circuit(Circuit("sidhu"), sidhu_spectrum(row, noise=0.001))
    assert found.fit.values == pytest.approx(SIDHU_ROWS[row], rel=0.05)


def test_intervals_hold_the_truth_about_95_times_in_100():
    shares = [
        coverage(
            lambda seed, row=row: fit_circuit(Circuit(SIDHU), sidhu_spectrum(row, seed)).fit,
            SIDHU_ROWS[row],
            range(50),
        )
        for row in ("6.1/1", "6.2/6")
    ]
    assert 0.9 <= np.mean(shares) <= 0.985


@pytest.mark.parametrize("noise", [0, 0.003])
def test_the_automatic_choice_is_no_larger_than_the_truth(noise):
    assert choose_circuit(sidhu_spectrum("6.1/10", noise=noise)).circuit.text == SIDHU


@pytest.mark.parametrize("scale", [1e-2, 1, 1e4])
def test_a_nested_circuit_is_found_at_any_size_of_cell(scale):
    circuit = Circuit("L0-R0-p(R1,C1)-p(R2-Wo1,CPE2)")
    truth = np.array([2e-7, 0.02, 0.008, 0.1, 0.015, 0.04, 30, 4, 0.85]) * scale ** np.array(
        [1.0, 1, 1, -1, 1, 1, 0, -1, 0]
    )
    found = fit_circuit(circuit, Spectrum.of(FREQUENCY_HZ, circuit.impedance_ohm(FREQUENCY_HZ, truth)))
    assert found.fit.vector == pytest.approx(truth, rel=1e-3)


def test_a_needless_element_is_flagged():
    fit = fit_circuit(Circuit("R0-R3-p(R1,C1)-p(R2,C2)"), sidhu_spectrum("6.1/1")).fit
    assert [p.name for p in fit.parameters if p.flag] == ["R0", "R3"]


@pytest.mark.parametrize("noise", [0, 0.005, 0.04])
def test_noise_is_not_drift(noise):
    assert not any(kramers_kronig(sidhu_spectrum("6.1/18", seed, noise)).suspect for seed in range(10))


def test_a_resistance_that_grows_during_the_sweep_fails():
    steady = sidhu_spectrum("6.1/1")
    elapsed = np.cumsum(1 / steady.frequency_hz) / np.sum(1 / steady.frequency_hz)
    test = kramers_kronig(Spectrum.of(steady.frequency_hz, steady.impedance_ohm * (1 + 0.4 * elapsed)))
    assert not test.passed
    assert test.worst_hz < 3


def test_relaxation_times_show_both_pairs():
    row = SIDHU_ROWS["6.1/10"]
    relaxations = relaxation_times(sidhu_spectrum("6.1/10", noise=0.001))
    assert relaxations.peak_tau_s == pytest.approx([row["R1"] * row["C1"], row["R2"] * row["C2"]], rel=0.1)
    assert relaxations.peak_resistance_ohm == pytest.approx([row["R1"], row["R2"]], rel=0.05)


def test_any_circuit_becomes_pairs_with_about_its_impedance():
    circuit, values = Circuit("L0-R0-p(R1,CPE1)-W2"), np.array([1e-7, 0.02, 0.015, 3, 0.8, 0.002])
    exact_ohm = circuit.impedance_ohm(FREQUENCY_HZ, values)
    condition = as_condition(circuit, values, Spectrum.of(FREQUENCY_HZ, exact_ohm))
    slow = FREQUENCY_HZ < 100
    s = 2j * np.pi * FREQUENCY_HZ[slow]
    pairs_ohm = sum(r / (1 + s * r * c) for r, c in zip(condition.r_ohm, condition.c_f, strict=True))
    assert condition.r0_ohm + pairs_ohm == pytest.approx(exact_ohm[slow], rel=0.1)


def test_too_few_frequencies():
    with pytest.raises(InsufficientData, match="at least 6 frequencies"):
        Spectrum.of(FREQUENCY_HZ, np.ones(61, dtype=complex), low_hz=5000)


@pytest.mark.parametrize(("low_hz", "high_hz"), [(100, 1e4), (0.1, 100), (30, 500), (500, 1e4)])
def test_a_sweep_that_stops_inside_an_arc_is_still_valid(low_hz, high_hz):
    whole = sidhu_spectrum("6.1/18", noise=0)
    assert not kramers_kronig(Spectrum.of(whole.frequency_hz, whole.impedance_ohm, low_hz, high_hz)).suspect
