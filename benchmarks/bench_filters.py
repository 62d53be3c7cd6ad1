"""The filters beside plain NumPy, ProgPy and filterpy, on the same work, once their answers agree."""

import math
import warnings
from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np

from analysis.charge import energy_filters
from analysis.charge.energy_filters import EMPTY_SOC, EnergyDrive
from analysis.charge.energy_tracker import soc_noise
from analysis.filters import sigma_point
from analysis.filters.compiled import inlined, kernel
from analysis.filters.random import new_stream
from analysis.ocv.empirical import three_zone_v
from analysis.run import Array
from benchmarks.harness import Figure, Skipped, best_seconds

# Battery 2 of Pola et al. 2015, table I.
CURVE, E_CRIT_J, ZP_OHM = (4.0, 3.813, 0.15, 12.0, 6.61), 19865.0, 0.2
PARTICLES, STEPS, PEER_STEPS = 1000, 1800, 300
NOISE_V, STDS = 0.01, (2e-4, 1e-4)
CURRENT_A = np.random.default_rng(0).choice([-1.0, -3.0], 2 * STEPS, p=[0.55, 0.45])


def simulated_drive(steps: int) -> EnergyDrive:
    soc, voltage_v = 1.0, np.random.default_rng(1).normal(0, NOISE_V, steps)
    for step in range(steps):
        voltage_v[step] += three_zone_v(soc, *CURVE) + CURRENT_A[step] * ZP_OHM
        soc += voltage_v[step] * CURRENT_A[step] / E_CRIT_J
    current_a, curves = CURRENT_A[:steps], np.tile(CURVE, (steps, 1))
    stds = np.full(steps, STDS[0]), soc_noise(np.arange(steps, dtype=float))
    return EnergyDrive(voltage_v * current_a / E_CRIT_J, current_a, voltage_v, curves, *stds, NOISE_V)


def cloud(low_soc: float, high_soc: float) -> Array:
    return np.array([np.full(PARTICLES, ZP_OHM), np.linspace(low_soc, high_soc, PARTICLES)])


def our_filter(drive: EnergyDrive) -> float:
    history, weights = np.empty((len(drive.moved), 3)), np.full(PARTICLES, 1 / PARTICLES)
    energy_filters.run_particles(drive, new_stream(0), cloud(0.8, 0.9), weights, history)
    return history[-1, 1]


def numpy_filter(drive: EnergyDrive) -> float:
    generator, history = np.random.default_rng(0), np.empty((len(drive.moved), 3))
    (impedance_ohm, soc), weights = cloud(0.8, 0.9), np.full(PARTICLES, 1 / PARTICLES)
    for step in range(len(history)):
        impedance_ohm += generator.normal(0, drive.impedance_std[step], PARTICLES)
        soc = np.maximum(soc + generator.normal(drive.moved[step], drive.soc_std[step], PARTICLES), 0)
        predicted_v = three_zone_v(soc, *CURVE) + drive.current_a[step] * impedance_ohm
        log_likelihoods = -0.5 * ((predicted_v - drive.voltage_v[step]) / NOISE_V) ** 2
        weights *= np.exp(log_likelihoods - log_likelihoods.max())
        weights /= weights.sum()
        mean_soc = weights @ soc
        history[step] = weights @ impedance_ohm, mean_soc, math.sqrt(weights @ (soc - mean_soc) ** 2)
        if 1 / (weights @ weights) < PARTICLES / 2:
            marks = (generator.random() + np.arange(PARTICLES)) / PARTICLES
            parents = np.minimum(np.searchsorted(np.cumsum(weights), marks), PARTICLES - 1)
            impedance_ohm, soc, weights = (
                impedance_ohm[parents],
                soc[parents],
                np.full(PARTICLES, 1 / PARTICLES),
            )
    return history[-1, 1]


def our_prediction() -> float:
    ends_s, lowest_v = np.full((2, 1, PARTICLES), np.inf)
    paths = new_stream(0), cloud(0.5, 0.52)[None], ends_s, lowest_v
    demand = CURRENT_A[STEPS:].reshape(-1, 1)
    energy_filters.predict(*paths, demand, np.zeros(1, bool), CURVE, E_CRIT_J, STDS, 0.0, 1.0)
    return ends_s.mean()


def numpy_prediction() -> float:
    generator, (impedance_ohm, soc) = np.random.default_rng(0), cloud(0.5, 0.52)
    ends_s, lowest_v = np.full((2, PARTICLES), np.inf)
    for step, current_a in enumerate(CURRENT_A[STEPS:]):
        impedance_ohm += generator.normal(0, STDS[0], PARTICLES)
        soc += generator.normal(0, STDS[1], PARTICLES)
        voltage_v, running = three_zone_v(soc, *CURVE) + current_a * impedance_ohm, np.isinf(ends_s)
        soc = np.where(running, soc + voltage_v * (current_a / E_CRIT_J), EMPTY_SOC)
        np.minimum(lowest_v, voltage_v, out=lowest_v, where=running)
        ends_s[running & (soc <= EMPTY_SOC)] = step + 1
    return ends_s.mean()


def progpy_filter(drive: EnergyDrive) -> float:
    from progpy import PrognosticsModel
    from progpy.state_estimators import ParticleFilter
    from progpy.uncertain_data import UnweightedSamples

    generator = np.random.default_rng(0)

    class Pola(PrognosticsModel):
        is_vectorized = True
        inputs, states, outputs = ["step"], ["ohm", "soc", "current_a"], ["v"]

        def initialize(self, u=None, z=None):
            return self.StateContainer({"ohm": ZP_OHM, "soc": 1.0, "current_a": 0.0})

        def next_state(self, x, u, dt):
            step = int(u["step"])
            ohm = x["ohm"] + generator.normal(0, drive.impedance_std[step], PARTICLES)
            soc = np.maximum(
                x["soc"] + generator.normal(drive.moved[step], drive.soc_std[step], PARTICLES), 0
            )
            return self.StateContainer(np.array([ohm, soc, np.full(PARTICLES, drive.current_a[step])]))

        def output(self, x):
            return self.OutputContainer(
                np.array([three_zone_v(x["soc"], *CURVE) + x["current_a"] * x["ohm"]])
            )

    start = UnweightedSamples([{"ohm": ohm, "soc": soc, "current_a": 0.0} for ohm, soc in cloud(0.8, 0.9).T])
    model = Pola()
    estimator = ParticleFilter(model, start, num_particles=PARTICLES, measurement_noise={"v": NOISE_V}, t0=0)
    for step, voltage_v in enumerate(drive.voltage_v):
        estimator.estimate(
            step + 1, model.InputContainer({"step": step}), model.OutputContainer({"v": voltage_v})
        )
    return estimator.x.mean["soc"]


# Six states for the sigma-point filters: SOC, three RC voltages, a resistance and a voltage offset.
DECAYS = np.array([1.0, 0.6, 0.95, 0.995, 1.0, 0.999])
GAINS = np.array([1 / 7200, 0.004, 0.0005, 0.00005, 0.0, 0.0])
START, START_STD = np.array([0.9, 0, 0, 0, ZP_OHM, 0]), np.array([0.02, 0.002, 0.002, 0.002, 0.01, 0.002])
PROCESS_STD = np.array([1e-5, 1e-4, 1e-4, 1e-4, 1e-5, 1e-4])


@inlined
def measure_v(state: Array, current_a: float) -> float:
    return (
        3.3
        + 0.5 * state[0]
        + 0.2 * state[0] ** 3
        + state[1]
        + state[2]
        + state[3]
        + state[4] * current_a
        + state[5]
    )


@kernel
def our_sigma_points(current_a: Array, voltage_v: Array) -> float:
    mean, root, process_root, gain = START.copy(), np.diag(START_STD), np.diag(PROCESS_STD), np.zeros(6)
    points, outputs, work = sigma_point.workspace(6)
    for step in range(len(voltage_v)):
        sigma_point.spread(mean, root, points)
        for k in range(13):
            for state in range(6):
                points[k, state] = DECAYS[state] * points[k, state] + GAINS[state] * current_a[step]
        sigma_point.predict_root(points, process_root, mean, root, work)
        sigma_point.spread(mean, root, points)
        for k in range(13):
            outputs[k] = measure_v(points[k], current_a[step])
        sigma_point.correct_root(outputs, voltage_v[step], NOISE_V**2, mean, root, gain)
    return mean[0]


def filterpy_sigma_points(current_a: Array, voltage_v: Array) -> float:
    from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

    ukf = UnscentedKalmanFilter(
        dim_x=6,
        dim_z=1,
        dt=1.0,
        fx=lambda state, dt, current_a: DECAYS * state + GAINS * current_a,
        hx=lambda state, current_a: np.array([measure_v.py_func(state, current_a)]),
        points=MerweScaledSigmaPoints(6, alpha=1.0, beta=2.0, kappa=-3.0),
    )
    ukf.x, ukf.P, ukf.Q = START.copy(), np.diag(START_STD**2), np.diag(PROCESS_STD**2)
    ukf.R = np.array([[NOISE_V**2]])
    for amperes, volts in zip(current_a, voltage_v, strict=True):
        ukf.predict(current_a=amperes)
        ukf.update(volts, current_a=amperes)
    return ukf.x[0]


def six_state_readings() -> tuple[Array, Array]:
    state, voltage_v = START + START_STD, np.random.default_rng(2).normal(0, NOISE_V, PEER_STEPS)
    for step in range(PEER_STEPS):
        state = DECAYS * state + GAINS * CURRENT_A[step]
        voltage_v[step] += measure_v.py_func(state, CURRENT_A[step])
    return CURRENT_A[:PEER_STEPS], voltage_v


def compared(name, ours, theirs, tolerance, target, units, unit) -> Figure:
    answers = ours(), theirs()
    if not abs(answers[0] - answers[1]) <= tolerance:
        raise AssertionError(f"{name}: the answers disagree, {answers[0]} against {answers[1]}")
    ours_ns, theirs_ns = (
        1e9 * best_seconds(work, repeats) / units for work, repeats in ((ours, 20), (theirs, 5))
    )
    return Figure(name, theirs_ns / ours_ns, ">=", target, f"{ours_ns:.3g} against {theirs_ns:.3g} ns {unit}")


def measure() -> Iterator[Figure]:
    drive, short, readings = simulated_drive(STEPS), simulated_drive(PEER_STEPS), six_state_readings()
    work, unit = PARTICLES * STEPS, "a particle-step"
    name = "particle filter, times faster than NumPy"
    yield compared(name, lambda: our_filter(drive), lambda: numpy_filter(drive), 0.005, 8, work, unit)
    yield compared("prediction, times faster than NumPy", our_prediction, numpy_prediction, 5, 8, work, unit)
    if not (find_spec("progpy") and find_spec("filterpy")):
        raise Skipped("ProgPy and filterpy are in the peers extra")
    with warnings.catch_warnings(action="ignore"):
        name, work = "particle filter, times faster than ProgPy", PARTICLES * PEER_STEPS
        figure = compared(
            name, lambda: our_filter(short), lambda: progpy_filter(short), 0.01, 100, work, unit
        )
    yield figure
    name = "square-root sigma-point step, times faster than filterpy's UKF"
    ours, theirs = (lambda: our_sigma_points(*readings)), (lambda: filterpy_sigma_points(*readings))
    yield compared(name, ours, theirs, 0.001, 100, PEER_STEPS, "a step")
