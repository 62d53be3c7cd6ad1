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
from analysis.physics.ageing import particle_kernel as predicted
from analysis.physics.ageing.cell import PULSE_SOC, AgeingCell, resistance_pulse
from analysis.physics.ageing.density import bounds
from analysis.physics.ageing.particle_kernel import COUNTING, DEPOSIT, LITHIUM, SEI, SIZE
from analysis.physics.ageing.wear import AgeingConstants, Wear, aged_model, health_by_power
from analysis.physics.drive import Drive, thinned
from analysis.physics.estimator import CURVE_SOC_STD, UNSEEN_ERROR_V
from analysis.physics.model import PhysicsModel
from analysis.physics.records import Records, pack, rested
from analysis.physics.replay import starting_soc
from analysis.progress import Progress, no_progress
from analysis.run import Array

WEAR_NAMES = tuple(field.name for field in fields(Wear))
# Deviations of each state, in capacities, new resistances or shares: at the start, and added by each cycle.
FIRST_DOUBT = np.array([0.08, 0.05, 0.2, 0.02, 0.05, 0.08])
CYCLE_DOUBT = np.array([0.004, 0.004, 0.015, 0.015, 0.005, 0.004])
ROWS_PER_CAPACITY = 30
MOST_MOMENTS = 200  # of one cycle that are compared with the voltage
MOST_READINGS = 60  # that those are worth, since the model errs alike in every cycle
LEAST_DEPTH = 0.1  # of the capacity, that a run must move
_ERROR_LASTS_SOC, _ERROR_LASTS_S, _NOISE_V = 0.3, 3000.0, 0.003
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
        self._model, self._constants, self._stream = model, constants, new_stream(seed)
        self._cells, self._news = pack(model), np.zeros(1, predicted.NEW)
        self._news[0] = (
            model.lithium_ah,
            model.negative_ah,
            model.positive_ah,
            *model.ocv_v(np.array([0.0, 1.0])),
        )
        self._particles = np.tile([[value] for value in (*astuple(Wear()), 0.0)], 1)
        self._fresh_ohm = float(self.health()[1][0])
        capacity_ah, fresh_ohm = model.capacity_ah, self._fresh_ohm
        self._units = np.array(
            [capacity_ah, 1, fresh_ohm, fresh_ohm, not published, capacity_ah / model.positive_ah]
        )
        self._lowest = np.array([-0.2, 0.2, -0.5, 0, 0.2, -np.inf]) * np.where(self._units, self._units, 1)
        self._highest = np.array([0.8 * capacity_ah, 1.2, np.inf, np.inf, 1.2, np.inf])
        self._particles = np.tile([[float(value)] for value in (*astuple(start), 0.0)], count)
        self._scatter(FIRST_DOUBT * self._units)
        worn = aged_model(model, start)
        self._states = rested(worn, starting_soc(worn, first))
        self._misplaced_ah = np.zeros(count)
        add_noise(self._stream, self._misplaced_ah, CURVE_SOC_STD * capacity_ah)
        self._misplaced_ah -= self._misplaced_ah.mean()
        self._surprise = np.zeros(SIZE)  # how far lately the corrections have gone, which a fast fade needs

    @property
    def wear(self) -> Wear:
        return Wear(*self._particles[:COUNTING].mean(axis=1).tolist())

    def update(self, drive: Drive) -> tuple[Array, Array, Array]:
        """Takes in one cycle. Gives the times, measured voltages and modelled voltages that it compared."""
        self._predict(drive)
        before = self._particles.mean(axis=1)
        moments, rows = self._moments(drive)
        if len(moments):
            self._correct(moments)
        after, modelled_v = self._particles.mean(axis=1), np.empty(len(moments))
        predicted.voltages_v(self._cells, self._news, after, moments, modelled_v)
        self._surprise += 0.2 * (
            np.clip(after - before, -3 * CYCLE_DOUBT * self._units, 3 * CYCLE_DOUBT * self._units)
            - self._surprise
        )
        self._states["positive"]["mean"] += after[COUNTING]
        self._particles[COUNTING] -= after[COUNTING]
        return drive.time_s[rows], moments["measured_v"], modelled_v

    def health(self) -> tuple[Array, Array]:
        """Each particle's capacity and pulse resistance."""
        worn, pulse = aged_model(self._model, self.wear), resistance_pulse(self._model)
        moments = self._traced(worn, rested(worn, PULSE_SOC), pulse)
        moments["positive_mean"] -= moments["positive_mean"][0]
        capacity_ah, resistance_ohm = np.empty((2, self._particles.shape[1]))
        predicted.health(
            self._cells, self._news, self._by_particle(), moments[-1:], capacity_ah, resistance_ohm
        )
        return capacity_ah, resistance_ohm

    def quantities(self) -> dict[str, Array]:
        """Each particle's values, with the OCV curves' own error, which no number of cycles lessens."""
        capacity_ah, resistance_ohm = self.health()
        capacity_ah += self._misplaced_ah
        wears = self._particles.copy()
        wears[LITHIUM] -= self._misplaced_ah
        return {
            "capacity_ah": capacity_ah,
            "soh_capacity": capacity_ah / self._model.capacity_ah,
            "soh_power": health_by_power(resistance_ohm, self._fresh_ohm),
            "pulse_resistance_ohm": resistance_ohm,
            **dict(zip(WEAR_NAMES, wears, strict=False)),
        }

    def _predict(self, drive: Drive) -> None:
        wear = self.wear
        worn = aged_model(self._model, wear)
        removed_ah = (
            self._states["positive"]["mean"][0] - worn.positive.min_stoichiometry
        ) * worn.positive_ah
        soc = float(np.clip(1 - removed_ah / worn.capacity_ah, 0, 1))
        self._states["negative"]["mean"] = worn.stoichiometries(soc)[0]
        cell = AgeingCell(self._model, self._constants, soc, wear)
        before = cell.wear()
        cell.follow(drive)
        growth = np.append(np.subtract(astuple(cell.wear()), astuple(before)), 0.0)
        cycles = np.abs(drive.flow_a) @ drive.dt_s / (2 * 3600 * self._model.capacity_ah)
        doubt = CYCLE_DOUBT * self._units * np.sqrt(cycles + drive.dt_s.sum() / 86_400)
        # The voltage sees only the sum of the two resistances; the model says which of them can have grown.
        doubt[[SEI, DEPOSIT]] *= (growth[[SEI, DEPOSIT]] + [1e-15, 0]) / (
            growth[SEI] + growth[DEPOSIT] + 1e-15
        )
        self._particles += growth[:, None]
        self._scatter(np.abs(doubt) + (self._units > 0) * (np.abs(growth) / 2 + np.abs(self._surprise)))

    def _scatter(self, deviations: Array) -> None:
        for row, deviation in zip(self._particles, deviations, strict=True):
            add_noise(self._stream, row, deviation)
        self._keep_physical()

    def _keep_physical(self) -> None:
        np.clip(self._particles, self._lowest[:, None], self._highest[:, None], out=self._particles)

    def _by_particle(self) -> Array:
        return np.ascontiguousarray(self._particles.T)

    def _traced(self, worn: PhysicsModel, states: Records, drive: Drive) -> Records:
        moments = np.zeros(len(drive), predicted.MOMENT)
        moments["current_a"], moments["temperature_k"] = drive.current_a, drive.temperature_k
        predicted.trace(pack(worn), states, self._particles.mean(axis=1), drive.dt_s, drive.flow_a, moments)
        return moments

    def _moments(self, drive: Drive) -> tuple[Records, NDArray[np.intp]]:
        moments = self._traced(aged_model(self._model, self.wear), self._states, drive)
        moments["measured_v"] = drive.voltage_v
        rows = np.flatnonzero(np.isfinite(drive.voltage_v))
        rows = rows[:: len(rows) // MOST_MOMENTS + 1]
        moments = moments[rows]
        moved_soc = np.cumsum(np.abs(drive.flow_a) * drive.dt_s) / (3600 * self._model.capacity_ah)
        age = (moved_soc / _ERROR_LASTS_SOC + np.cumsum(drive.dt_s) / _ERROR_LASTS_S)[rows]
        moments["kept"] = np.exp(-np.diff(age, prepend=-np.inf))
        error_v = np.hypot(self._model.voltage_error_v, UNSEEN_ERROR_V)
        moments["error_v"] = np.sqrt(error_v**2 * (1 - moments["kept"] ** 2) + _NOISE_V**2)
        return moments, rows

    def _correct(self, moments: Records) -> None:
        """A cycle says far more than one resampling can take in, so its likelihood is applied by degrees."""
        count = self._particles.shape[1]
        scores, left = np.empty(count), min(MOST_READINGS / len(moments), 1.0)
        for _ in range(_MOST_STAGES):
            predicted.log_likelihoods(self._cells, self._news, self._by_particle(), moments, scores)
            power = left
            while (
                particles.effective_size(weights := _weights(power * scores))
                < particles.DEGENERATE_SHARE * count
            ):
                power /= 1.5
            particles.resample(self._stream, self._particles, weights)
            particles.regularise(self._stream, self._particles)
            self._keep_physical()
            left -= power
            if left <= 0:
                return


def estimate_health(
    model: PhysicsModel,
    constants: AgeingConstants,
    drive: Drive,
    cycle_of_row: Array | None = None,
    *,
    start: Wear,
    count: int = 300,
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
