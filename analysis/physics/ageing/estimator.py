"""The particle filter for lithium loss, active material, SEI and deposit resistance, and so for health.

It takes a run one cycle at a time. The ageing model, driven by the measured current, says how the wear should
have grown; the measured voltage and the counted charge then correct that.
"""

from dataclasses import astuple, dataclass, fields

import numpy as np
from numpy.typing import NDArray

from analysis.errors import InsufficientData
from analysis.filters import particle as particles
from analysis.filters.random import add_noise, new_stream
from analysis.physics.ageing.density import bounds
from analysis.physics.ageing.expectation import Predictor, wear_of
from analysis.physics.ageing.particle_kernel import (
    COUNTING,
    DEPOSIT,
    ELECTROLYTE,
    FURTHER_LOSS,
    LITHIUM,
    SEI,
    SIZE,
)
from analysis.physics.ageing.wear import AgeingConstants, Wear, health_by_power
from analysis.physics.drive import Drive, thinned
from analysis.physics.estimator import CURVE_SOC_STD, UNSEEN_ERROR_V
from analysis.physics.model import PhysicsModel
from analysis.physics.records import Records
from analysis.progress import Progress, no_progress
from analysis.run import Array

WEAR_NAMES = tuple(field.name for field in fields(Wear))
# For each state: its deviation at the start, that added by a cycle, and its least and greatest values.
FIRST_DOUBT, CYCLE_DOUBT, LOWEST, HIGHEST = np.transpose(
    [
        (0.08, 0.001, -0.2, 0.7),  # lithium lost, in capacities
        (0.08, 0.003, 0.2, 1.02),  # active share
        (0.2, 0.008, -0.3, 100),  # SEI, in resistances of the new cell
        (0.01, 0.008, 0, 100),  # deposit layer, likewise
        (0.02, 0.003, 0.2, 1.02),  # electrolyte share
        (0.08, 0.004, -1, 1),  # counted charge, in capacities
        (0.015, 0.004, -0.1, 0.1),  # further loss, likewise
    ]
)
ROWS_PER_CAPACITY = 30
MOST_MOMENTS = 200  # of one cycle that are compared with the voltage
MOST_READINGS = 60  # that those are worth, since the model errs alike in every cycle
LEAST_DEPTH = 0.1  # of the capacity, that a run must move
_ERROR_LASTS_SOC = 0.3  # the error of the model is renewed by moving this much charge
_ERROR_LASTS_S = 3000.0
_QUICK_SHARE = 0.3  # of that error, which is new at every reading
_NEARLY_EMPTY = 0.12
_EMPTY_ERRORS = 20.0
_RESISTANCE_STD = 0.01
_TREND_GAIN = 0.1
_MOST_STAGES = 40


@dataclass(frozen=True)
class HealthEstimate:
    cycles: dict[str, Array]  # cycle, time_s and voltage_error_v; then each quantity with its _low and _high
    last_particles: dict[str, Array]  # equally weighted, by quantity
    wear: Wear
    last_voltages: tuple[Array, Array, Array]  # time, measured and modelled, through the last cycle


class AgeingFilter:
    """`published` leaves the electrolyte to the ageing model, as Bi does; by default it is estimated too."""

    def __init__(
        self,
        model: PhysicsModel,
        constants: AgeingConstants,
        start: Wear,
        first: Drive,
        count: int,
        seed: int,
        published: bool,
    ) -> None:
        self._predictor, self._stream = Predictor(model, constants, start, first), new_stream(seed)
        self._capacity_ah = ah = model.capacity_ah
        ohm = self._predictor.fresh_ohm
        self._units = np.array([ah, 1, ohm, ohm, 1, ah / model.positive_ah, ah])
        self._estimated = np.arange(SIZE) != (ELECTROLYTE if published else -1)
        self._particles = np.zeros((SIZE, count))
        self._particles[:COUNTING] = np.array(astuple(start))[:, None]
        self._scatter(FIRST_DOUBT * self._units)
        self._trend = np.zeros(SIZE)  # by how much each cycle has lately outrun the ageing model
        self._error_v = float(np.hypot(model.voltage_error_v, UNSEEN_ERROR_V))
        # Each particle's share of the model's own errors, which no number of cycles lessens.
        self._bias = np.zeros(count)
        add_noise(self._stream, self._bias, 1.0)
        self._bias -= self._bias.mean()

    @property
    def wear(self) -> Wear:
        return wear_of(self._mean)

    def update(self, drive: Drive) -> tuple[Array, Array, Array]:
        """Takes in one cycle. Gives the times, measured voltages and modelled voltages that it compared."""
        before = self._mean
        expected = self._predictor.expect(before, drive)
        rows = np.flatnonzero(np.isfinite(drive.voltage_v))
        rows = rows[:: len(rows) // MOST_MOMENTS + 1]
        moments = self._with_errors(expected.moments[rows], drive, rows)
        self._particles += self._trend[:, None]
        self._scatter(self._doubt(drive, expected.growth))
        if len(rows):
            self._correct(moments)
        modelled_v = self._predictor.voltages_v(self._mean, moments)
        self._learn(self._mean - before, drive.voltage_v[rows] - modelled_v)
        self._end_cycle(expected.growth)
        return drive.time_s[rows], drive.voltage_v[rows], modelled_v

    def quantities(self) -> dict[str, Array]:
        """Each particle's health and wear."""
        capacity_ah, resistance_ohm = self._predictor.health(self._particles)
        misplaced_ah = CURVE_SOC_STD * self._capacity_ah * self._bias
        capacity_ah += misplaced_ah
        resistance_ohm *= 1 - _RESISTANCE_STD * self._bias
        wears = self._particles[:COUNTING].copy()
        wears[LITHIUM] -= misplaced_ah
        return {
            "capacity_ah": capacity_ah,
            "soh_capacity": capacity_ah / self._capacity_ah,
            "soh_power": health_by_power(resistance_ohm, self._predictor.fresh_ohm),
            "pulse_resistance_ohm": resistance_ohm,
            **dict(zip(WEAR_NAMES, wears, strict=True)),
        }

    @property
    def _mean(self) -> Array:
        return self._particles.mean(axis=1)

    def _doubt(self, drive: Drive, growth: Array) -> Array:
        """The process noise: how far each state may have strayed from the ageing model."""
        cycles = np.abs(drive.flow_a) @ drive.dt_s / (2 * 3600 * self._capacity_ah)
        doubt = CYCLE_DOUBT * self._units * np.sqrt(cycles + drive.dt_s.sum() / 86_400)
        # The voltage sees only the sum of the two resistances; the model says which of them can have grown.
        growths_ohm = np.maximum(growth[[SEI, DEPOSIT]], [1e-15, 0])
        doubt[[SEI, DEPOSIT]] *= growths_ohm / growths_ohm.sum()
        return doubt + (np.abs(growth) + np.abs(self._trend)) / 2

    def _scatter(self, deviations: Array) -> None:
        for row, deviation in zip(self._particles, deviations * self._estimated, strict=True):
            add_noise(self._stream, row, deviation)
        self._keep_physical()

    def _keep_physical(self) -> None:
        lowest, highest = (LOWEST * self._units)[:, None], (HIGHEST * self._units)[:, None]
        np.clip(self._particles, lowest, highest, out=self._particles)

    def _with_errors(self, moments: Records, drive: Drive, rows: NDArray[np.intp]) -> Records:
        moved_soc = np.cumsum(np.abs(drive.flow_a) * drive.dt_s) / (3600 * self._capacity_ah)
        age = (moved_soc / _ERROR_LASTS_SOC + np.cumsum(drive.dt_s) / _ERROR_LASTS_S)[rows]
        moments["kept"] = np.exp(-np.diff(age, prepend=-np.inf))
        moments["error_v"] = self._error_v * np.sqrt(1 - moments["kept"] ** 2 + _QUICK_SHARE**2)
        # A nearly empty anode magnifies how unevenly it has worn, which the particles do not hold.
        moments["error_v"][moments["negative_mean"] < _NEARLY_EMPTY] *= _EMPTY_ERRORS
        return moments

    def _correct(self, moments: Records) -> None:
        """A cycle says far more than one resampling can take in, so its likelihood is applied by degrees."""
        least_effective = particles.DEGENERATE_SHARE * self._particles.shape[1]
        left = min(MOST_READINGS / len(moments), 1.0)
        for _ in range(_MOST_STAGES):
            scores, power = self._predictor.log_likelihoods(self._particles, moments), left
            while power > 1e-9 and particles.effective_size(_weights(power * scores)) < least_effective:
                power /= 1.5
            particles.resample(self._stream, self._particles, _weights(power * scores))
            particles.regularise(self._stream, self._particles)
            self._keep_physical()
            left -= power
            if left <= 0:
                return

    def _learn(self, change: Array, residuals_v: Array) -> None:
        most = 5 * CYCLE_DOUBT * self._units
        self._trend += _TREND_GAIN * (np.clip(change, -most, most) - self._trend)
        self._trend[COUNTING] = 0.0
        if (
            len(residuals_v) > SIZE
        ):  # the wear has taken up some of the model's error, so the rest counts twice
            self._error_v = float(np.hypot(2 * np.median(np.abs(residuals_v)), UNSEEN_ERROR_V))

    def _end_cycle(self, growth: Array) -> None:
        miscounted = self._mean[COUNTING]
        self._predictor.recount(miscounted)
        self._particles[COUNTING] -= miscounted
        self._particles[LITHIUM] += self._particles[FURTHER_LOSS]
        self._particles[FURTHER_LOSS] = 0.0
        self._particles += growth[:, None]
        self._keep_physical()


def estimate_health(
    model: PhysicsModel,
    constants: AgeingConstants,
    drive: Drive,
    cycle_of_row: Array | None = None,
    *,
    start: Wear,
    count: int = 500,
    seed: int = 0,
    published: bool = False,
    progress: Progress = no_progress,
) -> HealthEstimate:
    """`model` is the cell when new, and `start` a guess at its wear when the run begins."""
    if np.ptp(drive.net_ah) < LEAST_DEPTH * model.capacity_ah or np.isfinite(drive.voltage_v).sum() < 10:
        raise InsufficientData(
            f"the run moves {np.ptp(drive.net_ah):.3g} Ah with a voltage, too little to show the wear of "
            f"a {model.capacity_ah:.3g} Ah cell. Record a full cycle (capacity-check) or many (cycle-life)."
        )
    parts = _cycles_of(drive, cycle_of_row, model.capacity_ah)
    estimator = AgeingFilter(model, constants, start, drive.rows(parts[0][1]), count, seed, published)
    summaries = []
    for done, (cycle, rows) in enumerate(parts):
        progress(done / len(parts), f"Cycle {cycle}")
        compared = estimator.update(thinned(drive.rows(rows), model.capacity_ah, ROWS_PER_CAPACITY))
        errors_v, quantities = compared[1] - compared[2], estimator.quantities()
        error_v = np.sqrt(np.mean(errors_v**2)) if len(errors_v) else np.nan
        summary = {"cycle": cycle, "time_s": drive.time_s[rows][-1], "voltage_error_v": error_v}
        for name, values in quantities.items():
            summary[name] = values.mean()
            summary[f"{name}_low"], summary[f"{name}_high"] = bounds(values)
        summaries.append(summary)
    table = {name: np.array([summary[name] for summary in summaries]) for name in summaries[0]}
    return HealthEstimate(table, quantities, estimator.wear, compared)


def _weights(log_weights: Array) -> Array:
    weights = np.full(len(log_weights), 1 / len(log_weights))
    particles.reweigh(weights, log_weights)
    return weights


def _cycles_of(drive: Drive, cycle_of_row: Array | None, capacity_ah: float) -> list[tuple[int, slice]]:
    """The run's own cycles, or where it counts none, each two capacities of charge moved."""
    moved = np.cumsum(np.abs(drive.flow_a) * drive.dt_s) / (2 * 3600 * capacity_ah)
    if cycle_of_row is None or not np.ptp(cycle_of_row) > 0:
        cycle_of_row = 1 + np.minimum(np.floor(moved), max(round(moved[-1]) - 1, 0))
    firsts = np.flatnonzero(np.diff(cycle_of_row, prepend=np.nan) != 0)
    ends = [*firsts[1:], len(drive)]
    return [(int(cycle_of_row[first]), slice(first, end)) for first, end in zip(firsts, ends, strict=True)]
