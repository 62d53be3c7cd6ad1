"""A fitted circuit as a resistor and RC pairs, which a filter can step through time."""

from itertools import combinations

import numpy as np
from scipy.optimize import nnls

from analysis.run import Array
from analysis.spectra.circuit import SIDHU, Circuit
from analysis.spectra.saved import Condition
from analysis.spectra.spectrum import Spectrum, stacked

_PAIRS = 3
_TIME_CONSTANTS = 12


def as_condition(circuit: Circuit, values: Array, spectrum: Spectrum) -> Condition:
    """Sidhu's circuit carries over exactly; any other gives its best three pairs over the measured range."""
    if circuit.root.shape == Circuit(SIDHU).root.shape:
        r0_ohm, r1_ohm, c1_f, r2_ohm, c2_f = values.tolist()
        return Condition(r0_ohm, (r1_ohm, r2_ohm), (c1_f, c2_f))
    impedance_ohm = circuit.impedance_ohm(spectrum.frequency_hz, values)
    s = 1j * spectrum.omega[:, None]
    tau_s = np.geomspace(1 / spectrum.omega[0], 1 / spectrum.omega[-1], _TIME_CONSTANTS)
    # The inductor soaks up the leads, and is then dropped.
    columns = np.hstack([1 / (1 + s * tau_s), np.ones_like(s), s / spectrum.omega[0]])
    design, target = (
        stacked(columns / np.abs(impedance_ohm)[:, None]),
        stacked(impedance_ohm / np.abs(impedance_ohm)),
    )
    trials = (
        (nnls(design[:, [*pairs, -2, -1]], target), pairs)
        for pairs in combinations(range(len(tau_s)), _PAIRS)
    )
    (resistances_ohm, _), pairs = min(trials, key=lambda trial: trial[0][1])
    present = resistances_ohm[:_PAIRS] > 0
    r_ohm = resistances_ohm[:_PAIRS][present]
    c_f = tau_s[list(pairs)][present] / r_ohm
    return Condition(float(resistances_ohm[_PAIRS]), tuple(r_ohm.tolist()), tuple(c_f.tolist()))
