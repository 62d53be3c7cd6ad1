"""The part of a circuit's state that its current alone decides: the lags and the self-heating."""

import math

import numpy as np

from analysis.charge.circuit_state import EARLIER_A, POLARISATION, SERIES, Drive
from analysis.charge.steps import Steps
from analysis.circuit.kernels import advance_lags, advance_temperature, circuit_terms, lag_decays
from analysis.circuit.model import MOST_PAIRS, CircuitModel
from analysis.circuit.replay import filled
from analysis.filters.compiled import kernel
from analysis.run import Array, Run

WIDENING_PER_K = 0.1  # errors are taken to double 10 K outside the fitted temperatures
DIFFUSION_ONLY = np.array([0.0, 0.0, 0.0, 1.0])  # of the four lags
_IDLE_SHARE = 0.1
_OPENING_S = 3600.0  # the load before the first row is taken to have been like that of this stretch


class CircuitDrive:
    """Its arrays describe the rows of the last piece that it took. `first` is the run's first piece."""

    def __init__(self, model: CircuitModel, first: Steps) -> None:
        self._model = model
        self._elapsed_s = self._hardest_a = 0.0
        self.widening = 1.0
        self.rise_k = 0.0  # above the surroundings
        self.memory = np.ones(1)
        self.temperature_c = np.array([model.reference_c])
        opening = np.cumsum(first.dt_s) <= _OPENING_S
        seconds, current_a = first.dt_s[opening] + 1e-9, first.flowed_a[opening]
        self.usual_a = float(np.average(current_a, weights=seconds))
        self._swing_a = math.sqrt(np.average(current_a**2, weights=seconds))
        self.starts_idle = bool(abs(current_a[0]) <= _IDLE_SHARE * self._swing_a)
        pairs_a = 0.0 if self.starts_idle else self.usual_a
        self.lags_a = np.array([[current_a[0], pairs_a, pairs_a, 0.0]])

    def unsettled_v(self, elapsed_s: Array | float) -> Array:
        """How wrong the RC pairs may still be, for not knowing the current before the first row."""
        model, temperature_c = self._model, self.temperature_c[0]
        squares = [
            (model.branch_ohm(pair, 0.5, temperature_c) * np.exp(-elapsed_s / pair.time_constant_s)) ** 2
            for pair in model.pairs
        ]
        return self._swing_a * np.sqrt(np.sum(squares, axis=0))

    def take(self, rows: Run, steps: Steps) -> Drive:
        model = self._model
        logged = bool(np.isfinite(rows.temperature_c).any())
        self.temperature_c = filled(
            rows.temperature_c if logged else rows.ambient_c, self.temperature_c[-1] - self.rise_k
        ).astype(float)
        before_a, self.lags_a = self.lags_a[-1], np.empty((len(rows), 4))
        self.rise_k = _follow(
            model.packed,
            steps.dt_s,
            steps.flowed_a,
            before_a,
            self.rise_k,
            logged,
            self.temperature_c,
            self.lags_a,
        )
        elapsed_s = self._elapsed_s + np.cumsum(steps.dt_s)
        unsettled_v = self.unsettled_v(np.append(self._elapsed_s, elapsed_s[steps.lasts]))
        self._elapsed_s = float(elapsed_s[-1])
        self.memory = np.exp(-elapsed_s / model.diffusion.time_constant_s)
        temperature_c = steps.means(self.temperature_c)
        widening = self._widening(temperature_c, np.abs(steps.means(self.lags_a)[:, MOST_PAIRS - 1]))
        return Drive(
            dt_s=steps.sums(steps.dt_s),
            moved=steps.sums(steps.moved_ah) / model.capacity_ah,
            doubt=np.sqrt(steps.sums(steps.doubt_ah**2)) / model.capacity_ah,
            current_a=steps.means(steps.current_a),
            lags_a=steps.means(self.lags_a),
            memory=steps.means(self.memory),
            settling_v=np.sqrt(np.abs(np.diff(unsettled_v**2))),
            temperature_c=temperature_c,
            widening=widening,
            voltage_v=steps.means(steps.voltage_v),
        )

    def _widening(self, temperature_c: Array, sustained_a: Array) -> Array:
        """By how much the errors should exceed the fit's, for temperatures and currents that it never saw."""
        uncertainty = self._model.uncertainty
        hardest_a = np.maximum.accumulate(np.maximum(sustained_a, self._hardest_a))
        doublings = np.log2(np.maximum(hardest_a / (uncertainty.largest_current_a or np.inf), 1))
        widening = 1 + WIDENING_PER_K * uncertainty.degrees_outside(temperature_c) + doublings
        self._hardest_a, self.widening = float(hardest_a[-1]), float(widening[-1])
        return widening

    def voltage_v(self, steps: Steps, soc: Array, means: Array) -> Array:
        """The circuit's voltage at each row, given the states' means at each step."""
        earlier_a, series, polarisation = (
            means[steps.latest, row] for row in (EARLIER_A, SERIES, POLARISATION)
        )
        lags_a = self.lags_a + np.outer(self.memory * earlier_a, DIFFUSION_ONLY)
        ocv_v, pairs_v, series_ohm = _terms(self._model.packed, soc, lags_a, self.temperature_c)
        return ocv_v + (1 + series) * series_ohm * steps.current_a + (1 + polarisation) * pairs_v


@kernel
def _follow(
    packed: Array,
    dt_s: Array,
    flowed_a: Array,
    before_a: Array,
    rise_k: float,
    logged: bool,
    temperature_c: Array,
    lags_a: Array,
) -> float:
    """Fills `lags_a`, adds the rise to a temperature that is only the air's, and gives the last rise."""
    lags = (before_a[0], before_a[1], before_a[2], before_a[3])
    for row in range(len(dt_s)):
        lags = advance_lags(lags, lag_decays(packed, dt_s[row]), flowed_a[row])
        lags_a[row, 0], lags_a[row, 1], lags_a[row, 2], lags_a[row, 3] = lags
        if not logged:
            temperature_c[row] += rise_k
        _, pairs_v, series_ohm = circuit_terms(packed, 0.5, lags, temperature_c[row])
        heat_w = flowed_a[row] * (pairs_v + series_ohm * flowed_a[row])
        rise_k = advance_temperature(packed, rise_k, 0.0, heat_w if math.isfinite(heat_w) else 0.0, dt_s[row])
    return rise_k


@kernel
def _terms(packed: Array, soc: Array, lags_a: Array, temperature_c: Array) -> Array:
    terms = np.empty((3, len(soc)))
    for row in range(len(soc)):
        lags = (lags_a[row, 0], lags_a[row, 1], lags_a[row, 2], lags_a[row, 3])
        terms[0, row], terms[1, row], terms[2, row] = circuit_terms(
            packed, soc[row], lags, temperature_c[row]
        )
    return terms
