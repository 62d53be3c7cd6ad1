"""The compiled loop of the three adaptive filters: extended, sigma-point and square-root sigma-point.

The state is each particle's mean and modes, then two errors of the model that last for minutes: a voltage
offset and a share of the polarisation. The electrolyte depends on the current alone and is not filtered.
"""

import math
from typing import NamedTuple

import numpy as np

from analysis.filters import adaptive, kalman, sigma_point
from analysis.filters.compiled import kernel
from analysis.physics import particle, spme
from analysis.physics.records import MODES, Record, Records, look_up, record_type
from analysis.run import Array

EXTENDED, SIGMA_POINT, SQUARE_ROOT = range(3)
NEGATIVE, POSITIVE = 0, 1 + MODES  # where each particle's states begin
OFFSET, SCALE, SIZE = 2 * POSITIVE, 2 * POSITIVE + 1, 2 * POSITIVE + 2

WINDOW_ROWS = 60  # of covariance matching
LEAST_NOISE_V = 0.001
ERROR_LASTS_SOC = 0.5  # the model's errors are renewed by moving this much charge
ERROR_LASTS_S = 20_000.0
QUICK_ERROR_S = 20.0  # it errs as much again in ways that pass this quickly, so faster logging tells no more
COUNTING_ERROR = 0.015  # of SOC, over one capacity's worth of charge
DRIFT_SOC_PER_ROOT_S = 1e-5
MODE_ERROR = 0.15  # of each mode's own size
_PLAUSIBLE_V = 0.3  # sigma points beyond the ends of the OCV curve are drawn in to about this
_WILD_V = 1.0
_NUDGE = 1e-4

TUNING = record_type(
    "offset_v",  # standard deviations of the model's errors
    "scale",
    "matched_share",  # of the expected residual variance that Q takes back: 1 is Bi's rule, 0 only the excess
    "lithium_c",
    "least_negative",
    "most_negative",
    "started",  # the rest change as the filter runs
    "mean_square_v2",
    "matched_v2",
    "noise_v2",
)
ESTIMATE = record_type(
    "negative_mean_std", "margin_std_v", "noise_v", "predicted_v", "log_likelihood", row=spme.ROW
)


class Belief(NamedTuple):
    """The square-root filter keeps `root` and the others `covariance`; the rest is room to work in."""

    mean: Array
    covariance: Array
    root: Array
    process: Array
    process_root: Array
    gain: Array
    direction: Array
    decays: Array
    variances: Array
    points: Array
    outputs: Array
    work: Array


def new_belief(deviations: Array) -> Belief:
    mean, gain, direction, decays, variances = np.zeros((5, SIZE))
    process, process_root = np.zeros((2, SIZE, SIZE))
    moments = (mean, np.diag(deviations**2), np.diag(deviations))
    return Belief(
        *moments, process, process_root, gain, direction, decays, variances, *sigma_point.workspace(SIZE)
    )


@kernel
def _read(source: Record, mean: Array, first: int) -> None:
    mean[first] = source.mean
    for k in range(MODES):
        mean[first + 1 + k] = source.modes[k]


@kernel
def _write(mean: Array, first: int, target: Record) -> None:
    target.mean = mean[first]
    for k in range(MODES):
        target.modes[k] = mean[first + 1 + k]


@kernel
def _particle_noise(belief: Belief, first: int, rate_per_s: float, dt_s: float, mean_variance: float) -> None:
    belief.decays[first], belief.variances[first] = 1.0, mean_variance
    for k in range(MODES):
        kept, _ = particle.mode_step(k, rate_per_s, dt_s)
        belief.decays[first + 1 + k] = kept
        belief.variances[first + 1 + k] = (1 - kept**2) * (MODE_ERROR * belief.mean[first + 1 + k]) ** 2


@kernel
def _move(
    cell: Record, state: Record, tuning: Record, belief: Belief, flow_a: float, kelvin: float, dt_s: float
) -> None:
    """Moves the mean, and fills the transition's diagonal and the least process noise."""
    spme.advance(cell, state, flow_a, kelvin, dt_s)
    moved_soc = abs(flow_a) * dt_s / cell.capacity_c
    # The constraint averages the two electrodes' errors, which halves their variance.
    variance_c2 = 2 * cell.capacity_c**2 * (COUNTING_ERROR**2 * moved_soc + DRIFT_SOC_PER_ROOT_S**2 * dt_s)
    for first, electrode, grain in (
        (NEGATIVE, cell.negative, state.negative),
        (POSITIVE, cell.positive, state.positive),
    ):
        _read(grain, belief.mean, first)
        rate_per_s = particle.diffusion_per_s(electrode, grain, cell.reference_k, kelvin)
        _particle_noise(belief, first, rate_per_s, dt_s, variance_c2 / electrode.capacity_c**2)
    kept = math.exp(-moved_soc / ERROR_LASTS_SOC - dt_s / ERROR_LASTS_S)
    for index, deviation in ((OFFSET, tuning.offset_v), (SCALE, tuning.scale)):
        belief.mean[index] *= kept
        belief.decays[index], belief.variances[index] = kept, (1 - kept**2) * deviation**2


@kernel
def _predict(kind: int, belief: Belief, matched_v2: float) -> None:
    """The transition is linear, so sigma points would move the plain covariance just as its matrix does."""
    adaptive.match_process_covariance(belief.gain, matched_v2, belief.variances, belief.process)
    for row in range(SIZE):
        for column in range(SIZE):
            belief.root[row, column] *= belief.decays[row]
            moved = belief.covariance[row, column] * belief.decays[row] * belief.decays[column]
            belief.covariance[row, column] = moved + belief.process[row, column]
    if kind == SQUARE_ROOT:
        kalman.cholesky(belief.process, belief.process_root)
        sigma_point.spread(belief.mean, belief.root, belief.points)
        sigma_point.predict_root(belief.points, belief.process_root, belief.mean, belief.root, belief.work)


@kernel
def _voltage_v(cell: Record, temperature_k: float, polarisation_v: float, point: Array) -> float:
    negative, positive = 0.0, 0.0
    for k in range(1 + MODES):
        negative += point[NEGATIVE + k]
        positive += point[POSITIVE + k]
    surface_v = spme.open_circuit_v(cell, negative, positive, temperature_k)
    return surface_v + point[OFFSET] + (1 + point[SCALE]) * polarisation_v


@kernel
def _polarisation_v(cell: Record, load: spme.Load, mean: Array) -> float:
    """Taken at the mean alone. Kinetics depend on SOC too loosely to measure it, yet every step of current
    would look like a fresh measurement.
    """
    negative, positive = mean[NEGATIVE:POSITIVE].sum(), mean[POSITIVE:OFFSET].sum()
    voltage_v, _ = spme.voltages_v(cell, load, negative, positive)
    return voltage_v - spme.open_circuit_v(cell, negative, positive, load.temperature_k)


@kernel
def _correct(
    kind: int,
    cell: Record,
    kelvin: float,
    polarisation_v: float,
    belief: Belief,
    measured_v: float,
    noise_v2: float,
) -> tuple[float, float]:
    """Gives the residual and its variance."""
    mean, outputs = belief.mean, belief.outputs
    if kind == EXTENDED:
        expected_v = _voltage_v(cell, kelvin, polarisation_v, mean)
        for k in range(SIZE):
            mean[k] += _NUDGE
            belief.direction[k] = (_voltage_v(cell, kelvin, polarisation_v, mean) - expected_v) / _NUDGE
            mean[k] -= _NUDGE
        residual_v = measured_v - expected_v
        return residual_v, kalman.correct(
            mean, belief.covariance, belief.direction, residual_v, noise_v2, belief.gain
        )
    if kind == SIGMA_POINT:
        kalman.cholesky(belief.covariance, belief.root)
    sigma_point.spread(mean, belief.root, belief.points)
    for k in range(len(outputs)):
        excess = (_voltage_v(cell, kelvin, polarisation_v, belief.points[k]) - measured_v) / _PLAUSIBLE_V
        outputs[k] = measured_v + _PLAUSIBLE_V * excess / math.sqrt(math.sqrt(1 + excess**2))
    if kind == SIGMA_POINT:
        return sigma_point.correct(
            outputs, measured_v, noise_v2, mean, belief.root, belief.covariance, belief.gain
        )
    return sigma_point.correct_root(outputs, measured_v, noise_v2, mean, belief.root, belief.gain)


@kernel
def _conserve_charge(kind: int, cell: Record, tuning: Record, belief: Belief) -> None:
    """What one electrode has lost, the other has gained."""
    mean, scratch = belief.mean, belief.variances
    belief.direction[:] = 0.0
    belief.direction[NEGATIVE] = cell.negative.capacity_c / tuning.lithium_c
    belief.direction[POSITIVE] = cell.positive.capacity_c / tuning.lithium_c
    if kind == SQUARE_ROOT:
        sigma_point.constrain_root(mean, belief.root, belief.direction, 1.0, belief.outputs, scratch)
    else:
        kalman.constrain(mean, belief.covariance, belief.direction, 1.0, scratch)
    mean[NEGATIVE] = min(max(mean[NEGATIVE], tuning.least_negative), tuning.most_negative)
    mean[POSITIVE] = (tuning.lithium_c - cell.negative.capacity_c * mean[NEGATIVE]) / cell.positive.capacity_c


@kernel
def _negative_std(kind: int, belief: Belief, count: int) -> float:
    """Of the sum of the negative particle's first states: one is its mean, and all are its surface."""
    variance = 0.0
    if kind == SQUARE_ROOT:
        for k in range(SIZE):
            belief.direction[k] = k < count
        variance = sigma_point.variance_along(belief.root, belief.direction)
    else:
        for row in range(count):
            for column in range(count):
                variance += belief.covariance[row, column]
    return math.sqrt(max(variance, 0.0))


@kernel
def _report(
    kind: int, cell: Record, state: Record, load: spme.Load, belief: Belief, estimate: Record
) -> None:
    row = estimate.row
    spme.describe(state, row)
    row.voltage_v, row.plating_margin_v = spme.voltages_v(
        cell, load, row.negative_surface, row.positive_surface
    )
    estimate.negative_mean_std = _negative_std(kind, belief, 1)
    surface_std, ocp_v = _negative_std(kind, belief, 1 + MODES), cell.negative.ocp_v
    fuller_v = look_up(ocp_v, row.negative_surface) - look_up(ocp_v, row.negative_surface + 2 * surface_std)
    estimate.margin_std_v = abs(fuller_v) / 2  # on the side that plates


@kernel
def _adapt(tuning: Record, residual_v: float, variance_v2: float) -> None:
    """Covariance matching. What the state's own uncertainty explained, as at the start, is not noise."""
    explained = max(variance_v2 / (tuning.mean_square_v2 + tuning.noise_v2), 1.0)
    mean_square_v2 = adaptive.follow(
        tuning.mean_square_v2, residual_v / math.sqrt(explained), 1 / WINDOW_ROWS
    )
    tuning.matched_v2 = max(mean_square_v2 - (1 - tuning.matched_share) * variance_v2, 0.0)
    tuning.noise_v2 = adaptive.matched_noise_variance(
        mean_square_v2, min(variance_v2, 1.5 * tuning.noise_v2), tuning.noise_v2, LEAST_NOISE_V**2
    )
    tuning.mean_square_v2 = mean_square_v2


@kernel
def track(
    kind: int,
    cells: Records,
    states: Records,
    tunings: Records,
    belief: Belief,
    dt_s: Array,
    flow_a: Array,
    current_a: Array,
    temperature_k: Array,
    measured_v: Array,
    estimates: Records,
) -> None:
    cell, state, tuning = cells[0], states[0], tunings[0]
    for k in range(len(estimates)):
        estimate, kelvin = estimates[k], temperature_k[k]
        _move(cell, state, tuning, belief, flow_a[k], kelvin, dt_s[k])
        _predict(kind, belief, tuning.matched_v2)
        _conserve_charge(kind, cell, tuning, belief)
        load = spme.load_at(cell, state.salt, current_a[k], kelvin)
        polarisation_v = _polarisation_v(cell, load, belief.mean)
        estimate.predicted_v = _voltage_v(cell, kelvin, polarisation_v, belief.mean)
        estimate.log_likelihood = tuning.matched_v2 = 0.0
        if math.isfinite(measured_v[k]):
            quick_v2 = tuning.offset_v**2 + (tuning.scale * polarisation_v) ** 2
            quick_v2 *= max(QUICK_ERROR_S / max(dt_s[k], 1e-3), 1.0) if tuning.started else 1.0
            # One wild reading, as from a loose lead, must not throw the estimate.
            miss_v = measured_v[k] - estimate.predicted_v
            noise_v2 = tuning.noise_v2 + quick_v2 + (miss_v**2 if abs(miss_v) > _WILD_V else 0.0)
            residual_v, variance_v2 = _correct(
                kind, cell, kelvin, polarisation_v, belief, measured_v[k], noise_v2
            )
            # In units of the noise, which is a safe guess and so no evidence for one filter over another.
            estimate.log_likelihood = kalman.log_likelihood(
                residual_v / math.sqrt(noise_v2), variance_v2 / noise_v2
            )
            _conserve_charge(kind, cell, tuning, belief)
            if abs(miss_v) <= _WILD_V:
                _adapt(tuning, residual_v, variance_v2 - quick_v2)
            tuning.started = 1.0
        _write(belief.mean, NEGATIVE, state.negative)
        _write(belief.mean, POSITIVE, state.positive)
        _report(kind, cell, state, load, belief, estimate)
        estimate.noise_v = math.sqrt(tuning.noise_v2)
