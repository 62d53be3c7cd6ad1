"""What a run's load and sample rate leave a bank unable to tell apart."""

from itertools import combinations

import numpy as np

from analysis.diagnosis.bank import Bank, Effect
from analysis.diagnosis.monitor import Findings
from analysis.run import Array
from analysis.spectra.saved import Condition

_STEADY = 0.1  # a current that varies by less than this share of its size is steady
_FLAT_V = 0.25  # an OCV that rises less than this from 20 % to 80 % SOC hides the SOC
_SMALL_C_RATE = 0.15
_APART = 2.0  # standard deviations


def blind_spots(bank: Bank, findings: Findings) -> list[str]:
    """In sentences."""
    weights = findings.judged_s
    if not weights.sum() > 0:
        return ["Nothing could be judged: the cell was at rest or nearly empty throughout."]
    derives_faults = any(h.effect == Effect.CONTACT for h in bank.hypotheses)
    derived = _of_derived_faults(bank, findings.current_a, weights) if derives_faults else []
    return derived + _of_circuits(bank, findings)


def _of_derived_faults(bank: Bank, current_a: Array, weights: Array) -> list[str]:
    mean_a = np.average(current_a, weights=weights)
    size_a = np.sqrt(np.average(current_a**2, weights=weights))
    small = size_a < _SMALL_C_RATE * bank.model.capacity_ah
    steady = np.sqrt(max(size_a**2 - mean_a**2, 0)) < _STEADY * size_a
    flat = np.diff(bank.model.open_circuit_v(np.array([0.2, 0.8])))[0] < _FLAT_V
    spots = {
        "The current is too small to show a loose contact.": small,
        "The current is steady, so this load cannot tell a loose contact from a sensor offset, nor lost "
        "capacity from a leak. Pulses or a drive cycle can.": steady and not small,
        "This cell's OCV is flat, so lost capacity or a leak may show only near full or empty.": flat,
    }
    return [spot for spot, holds in spots.items() if holds]


def _of_circuits(bank: Bank, findings: Findings) -> list[str]:
    weights, tolerance = findings.judged_s, bank.tolerance
    interval_s = float(np.median(weights[weights > 0]))
    readings = int(np.count_nonzero(weights))

    def rms_v(values_v: Array) -> float:
        return float(np.sqrt(np.average(values_v**2, weights=weights)))

    model_v = findings.current_a * bank.model.resistance_ohm(0.5, bank.model.reference_c)
    allowed_v = tolerance.resistance_share * rms_v(model_v + findings.added_v[:, 0])
    least_v = max(allowed_v, _APART * tolerance.noise_v / np.sqrt(min(readings, 100)))
    fixed = [(k, h) for k, h in enumerate(bank.hypotheses) if h.effect == Effect.NONE]
    return [
        f"{first.name} and {second.name} cannot be told apart: "
        f"{_reason(first.circuit, second.circuit, interval_s)}."
        for (a, first), (b, second) in combinations(fixed, 2)
        if rms_v(findings.added_v[:, a] - findings.added_v[:, b]) < least_v
    ]


def _reason(first: Condition, second: Condition, interval_s: float) -> str:
    taus_s = [ohm * farad for c in (first, second) for ohm, farad in zip(c.r_ohm, c.c_f, strict=True)]
    if first != second and taus_s and max(taus_s) < interval_s:
        return (
            f"one reading every {interval_s:.2g} s sees only the sum of their resistances, as their time "
            f"constants are under {max(taus_s):.2g} s. Sample faster"
        )
    return "on this load their voltages differ too little"
