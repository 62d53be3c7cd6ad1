"""A bank: the conditions to tell apart, and how much of a healthy cell's behaviour its model leaves open."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from analysis.circuit.model import Branch, CircuitModel, Table, Uncertainty
from analysis.spectra.saved import Condition

HEALTHY, UNKNOWN, SOFT_SHORT = "healthy", "unknown", "soft_short"
RESISTANCE_SHARE, BIAS_V = 0.02, 0.002  # the model error that a bank of circuits allows by default
_WELL_KNOWN_RESISTANCE = 0.15  # a fit that saw pulses at one SOC only is less sure than this
_NO_OHM = 1e-12
_NO_CIRCUIT = Condition(0.0, (), ())


class Effect(IntEnum):
    """What a hypothesis's own unknown, its size, does to the cell."""

    NONE = 0
    CONTACT = 1
    CAPACITY = 2
    LEAK = 3
    OFFSET = 4
    ANYTHING = 5  # no model at all


@dataclass(frozen=True)
class Hypothesis:
    name: str  # several may share one
    effect: Effect = Effect.NONE
    least: float = 0.0  # the size runs from least, away from zero, to most
    most: float = 0.0
    circuit: Condition = _NO_CIRCUIT  # added to the bank's model
    at_start: float = 1e-4  # its probability before any data


@dataclass(frozen=True)
class Tolerance:
    """Standard deviations of what is no fault."""

    noise_v: float
    ripple_share: float  # of the overpotential, from one reading to the next
    resistance_share: float
    series_share: float  # of the series resistance alone
    capacity_share: float
    least_bias_v: float  # a lasting error, beside the model's own record of it
    hysteresis_v: float  # more of it after a charge
    bias_s: float  # how long it lasts


@dataclass(frozen=True)
class Bank:
    model: CircuitModel
    hypotheses: tuple[Hypothesis, ...]  # healthy is first, unknown last
    tolerance: Tolerance
    block_s: float  # readings are averaged over this long
    frozen_below_a: float
    judged_above_soc: float
    dwell_s: float

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(hypothesis.name for hypothesis in self.hypotheses))

    def linearised(self) -> "Bank":
        """With the OCV as the straight line through its middle."""
        soc = np.linspace(0.2, 0.8, 61)
        line_v = np.polyval(np.polyfit(soc, self.model.open_circuit_v(soc), 1), [0.0, 1.0])
        ocv_v = (float(line_v[0]), float(line_v.max()))
        return replace(self, model=replace(self.model, ocv_soc=(0.0, 1.0), ocv_v=ocv_v))


_ANYTHING = Hypothesis(UNKNOWN, Effect.ANYTHING)


def check_conditions(conditions: Mapping[str, Condition]) -> None:
    for name, circuit in conditions.items():
        if name == UNKNOWN:
            raise ValueError(f"a condition cannot be named {UNKNOWN!r}: that means that none of them fits")
        if len(circuit.r_ohm) != len(circuit.c_f):
            raise ValueError(f"condition {name!r} needs one c_f for each r_ohm")
        if not all(0 < value < math.inf for value in (circuit.r0_ohm, *circuit.r_ohm, *circuit.c_f)):
            raise ValueError(f"the resistances and capacitances of condition {name!r} must be above zero")


def bank_of_circuits(
    conditions: Mapping[str, Condition],
    capacity_ah: float,
    ocv: tuple[Table, Table],
    noise_v: float,
    resistance_share: float = RESISTANCE_SHARE,
    bias_v: float = BIAS_V,
) -> Bank:
    """Sidhu's kind of bank. The sound condition is the one named healthy, or else the first."""
    check_conditions(conditions)
    nothing = Branch((_NO_OHM,) * 2, (0.0, 0.0), 1.0)
    certain = Uncertainty(soc=(0.0,), voltage_v=(1e-9,), temperature_range_c=(-273.0, 1000.0))
    model = CircuitModel(capacity_ah, *ocv, (0.0, 1.0), nothing, (nothing,), uncertainty=certain)
    sound, *faults = sorted(conditions, key=lambda name: name != HEALTHY)
    hypotheses = (
        Hypothesis(sound, circuit=conditions[sound], at_start=1.0),
        *(Hypothesis(name, circuit=conditions[name], at_start=0.1) for name in faults),
        _ANYTHING,
    )
    tolerance = Tolerance(noise_v, resistance_share / 2, resistance_share, 0.0, 0.02, bias_v, 0.0, 100.0)
    return Bank(model, hypotheses, tolerance, 0.0, 0.05 * capacity_ah, -1.0, 0.1)


def bank_of_cell(model: CircuitModel, conditions: Mapping[str, Condition]) -> Bank:
    """The fitted cell, the faults that follow from it, and any conditions that were saved with it."""
    check_conditions(conditions)
    capacity_ah, known = model.capacity_ah, model.uncertainty
    derived = (
        Hypothesis("loose_contact", Effect.CONTACT, 0.045 / capacity_ah, 2 / capacity_ah, at_start=1e-3),
        Hypothesis("lost_capacity", Effect.CAPACITY, 0.2, 0.9, at_start=1e-2),
        Hypothesis(SOFT_SHORT, Effect.LEAK, 0.1 * capacity_ah, 5 * capacity_ah),
        Hypothesis("sensor_offset", Effect.OFFSET, 0.06, 0.5, at_start=1e-6),
        Hypothesis("sensor_offset", Effect.OFFSET, -0.06, -0.5, at_start=1e-6),
    )
    # Only a condition's difference from health is added, so that it too follows SOC and temperature.
    sound = conditions.get(HEALTHY) or condition_of(model)
    saved = (
        Hypothesis(name, circuit=_difference(circuit, sound), at_start=1e-2)
        for name, circuit in conditions.items()
        if name != HEALTHY
    )
    knows_steps = known.dynamic and known.resistance_share < _WELL_KNOWN_RESISTANCE
    tolerance = Tolerance(
        noise_v=0.004,
        ripple_share=0.08 if knows_steps else 0.2,
        resistance_share=min(0.4, 0.05 + known.resistance_share),
        series_share=0.08 if knows_steps else 0.5,
        capacity_share=0.02 + known.capacity_share,
        least_bias_v=0.012 + known.is_poor * known.fit_error_v,  # its record leaves out the worst misses
        hysteresis_v=0.03,
        bias_s=3000.0,
    )
    hypotheses = (Hypothesis(HEALTHY, at_start=1.0), *derived, *saved, _ANYTHING)
    return Bank(model, hypotheses, tolerance, 1.0, 0.01 * capacity_ah, 0.12, 15.0)


def condition_of(model: CircuitModel) -> Condition:
    """The model at half charge and its reference temperature."""
    r0_ohm, *r_ohm = (float(model.branch_ohm(branch, 0.5, model.reference_c)) for branch in model.branches)
    c_f = (pair.time_constant_s / ohm for pair, ohm in zip(model.pairs, r_ohm, strict=True))
    return Condition(r0_ohm, tuple(r_ohm), tuple(c_f))


def _difference(circuit: Condition, sound: Condition) -> Condition:
    """Negating both R and C subtracts a pair and keeps its time constant."""
    return Condition(
        circuit.r0_ohm - sound.r0_ohm,
        (*circuit.r_ohm, *(-ohm for ohm in sound.r_ohm)),
        (*circuit.c_f, *(-farad for farad in sound.c_f)),
    )
