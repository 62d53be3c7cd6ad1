"""What is believed of any lithium-ion cell before its data are seen.

The beliefs are wide. They decide only what the runs leave open, such as how a resistance that was measured
at constant current divides between fast and slow.
"""

from dataclasses import dataclass

import numpy as np

from analysis.circuit.generic import generic_ocv
from analysis.circuit.model import interpolate_on
from analysis.circuit.observations import Indices
from analysis.circuit.start import Ratings, Start
from analysis.circuit.unknowns import HALF_FULL, OCV_SOC, RESISTANCE_SOC, Layout
from analysis.run import Array

_USUAL_TIME_CONSTANTS_S = {1: (20.0,), 2: (4.0, 50.0), 3: (1.5, 15.0, 120.0)}
_USUAL_ACTIVATION_K = (1800.0, 4000.0, 3000.0, 3000.0)
_SHORTEST_S, _LONGEST_S = 0.2, 20000.0


@dataclass
class Beliefs:
    """The cost of x is |rows @ x - targets|², within the bounds. Equal bounds hold an unknown still."""

    guess: Array
    low: Array
    high: Array
    rows: Array
    targets: Array

    @classmethod
    def blank(cls, size: int) -> "Beliefs":
        return cls(
            np.zeros(size), np.full(size, -np.inf), np.full(size, np.inf), np.empty((0, size)), np.empty(0)
        )

    def expect(self, mix: Array, unknowns: Indices, mean: Array | float, spread: Array | float) -> None:
        """Each row of mix @ x[unknowns] lies near its mean."""
        spread = np.broadcast_to(spread, len(mix))
        rows = np.zeros((len(mix), len(self.guess)))
        rows[:, unknowns] = mix / spread[:, None]
        self.rows, self.targets = np.vstack([self.rows, rows]), np.append(self.targets, mean / spread)

    def near(self, unknowns: Indices | int, mean: Array | float, spread: Array | float) -> None:
        unknowns = np.atleast_1d(unknowns)
        self.guess[unknowns] = mean
        self.expect(np.eye(len(unknowns)), unknowns, mean, spread)

    def bound(self, unknowns: Indices | int, low: Array | float, high: Array | float) -> None:
        self.low[unknowns], self.high[unknowns] = low, high

    def hold(self, unknowns: Indices | int, value: float) -> None:
        self.bound(unknowns, value, value)


def _steps(count: int) -> Array:
    return np.diff(np.eye(count), axis=0)


def beliefs_for(at: Layout, start: Start, ratings: Ratings, spread_k: float, varied: bool) -> Beliefs:
    """spread_k is the range of the logged temperatures, and `varied` whether the current kept changing."""
    beliefs = Beliefs.blank(at.size)
    _believe_ocv(beliefs, at, start, ratings)
    _believe_resistances(beliefs, at, start)
    _believe_dynamics(beliefs, at)
    _believe_temperature(beliefs, at, spread_k)
    _believe_runs(beliefs, at, start, varied)
    return beliefs


def _believe_ocv(beliefs: Beliefs, at: Layout, start: Start, ratings: Ratings) -> None:
    beliefs.guess[at.ocv_v] = start.ocv_v
    generic_v = interpolate_on(OCV_SOC, *generic_ocv(ratings.cutoff_v, ratings.max_v))
    rise_v = np.maximum(np.diff(generic_v), np.diff(start.ocv_v))
    beliefs.expect(_steps(len(OCV_SOC)), at.ocv_v, np.diff(generic_v), 0.01 + rise_v)
    slopes = _steps(len(OCV_SOC)) / np.diff(OCV_SOC)[:, None]
    steepness = rise_v / np.diff(OCV_SOC)
    bend = 0.06 + 0.15 * (steepness[1:] + steepness[:-1])
    beliefs.expect(np.diff(slopes, axis=0), at.ocv_v, 0.0, bend)
    if not start.reaches_empty:
        beliefs.expect(np.ones((1, 1)), at.ocv_v[OCV_SOC == 0], ratings.cutoff_v, 0.1)


def _believe_resistances(beliefs: Beliefs, at: Layout, start: Start) -> None:
    pairs, knots = at.branches - 1, len(RESISTANCE_SOC)
    beliefs.near(at.log_ohm[:1], np.log(start.step_ohm), 1.5)
    beliefs.guess[at.log_ohm[1:]] = np.log(0.7 * start.step_ohm / pairs)
    against_series = np.hstack([-np.ones((pairs, 1)), np.eye(pairs)])
    beliefs.expect(against_series, at.log_ohm, np.log(0.7 / pairs), 0.8)
    beliefs.bound(at.log_ohm, np.log(start.step_ohm / 1000), np.log(start.step_ohm * 100))
    # Resistances are level over the middle of the range, and rise near empty.
    nearly_empty = np.exp(-np.maximum(RESISTANCE_SOC, -0.01) / 0.1)
    freedom = 1 + 2 * nearly_empty[1:]
    for branch, shape in enumerate(at.log_shape):
        usual = (0.8 if branch else 0.3) * (nearly_empty - nearly_empty[HALF_FULL])
        beliefs.guess[shape] = usual
        beliefs.expect(_steps(knots), shape, np.diff(usual), freedom * (0.13 if branch else 0.04))
    beliefs.bound(at.log_shape, -5.0, 6.0)
    beliefs.hold(at.log_shape[:, HALF_FULL], 0.0)
    beliefs.near(at.saturation_per_v, 5.0, 5.0)
    beliefs.bound(at.saturation_per_v, 0.0, 200.0)


def _believe_dynamics(beliefs: Beliefs, at: Layout) -> None:
    usual_s = np.array(_USUAL_TIME_CONSTANTS_S[at.branches - 1])
    beliefs.near(at.log_tau, np.log([*usual_s, 600.0]), 0.5)
    beliefs.bound(at.log_tau, np.log(_SHORTEST_S), np.log(_LONGEST_S))
    beliefs.near(at.log_depth, np.log(100.0), 0.6)
    beliefs.bound(at.log_depth, np.log(0.1), np.log(3000.0))


def _believe_temperature(beliefs: Beliefs, at: Layout, spread_k: float) -> None:
    knots = len(RESISTANCE_SOC)
    activations = np.append(at.activation_k, at.depth_activation_k)
    beliefs.near(activations, np.array([*_USUAL_ACTIVATION_K[: at.branches], 3500.0]), 1000.0)
    beliefs.bound(activations, 0.0, 12000.0)
    beliefs.near(at.curvature_k2, 0.0, 1.5e6)
    beliefs.near(at.ocv_v_per_k, 0.0, 4e-4)
    beliefs.expect(_steps(knots), at.ocv_v_per_k, 0.0, 2e-4)
    for shape in at.activation_shape_k:
        beliefs.expect(_steps(knots), shape, 0.0, 300.0)
    beliefs.hold(at.activation_shape_k[:, HALF_FULL], 0.0)
    if spread_k < 5:
        beliefs.hold(np.concatenate([at.curvature_k2, at.ocv_v_per_k, at.activation_shape_k.ravel()]), 0.0)


def _believe_runs(beliefs: Beliefs, at: Layout, start: Start, varied: bool) -> None:
    """These are tight: a persistent error of the model would otherwise pass for a difference between runs."""
    anchored = np.array(start.anchored)
    beliefs.near(at.run_soc, start.top_soc, np.where(anchored, 0.002, 0.2))
    # With one current to a run, its own capacity would also soak up the effect of the rate.
    beliefs.near(at.run_log_capacity, 0.0, 0.004 if varied else 0.0015)
    beliefs.near(at.run_log_ohm, 0.0, 0.01)
    # The model is the mean of its runs.
    every = np.ones((1, len(anchored)))
    beliefs.expect(every[:, anchored], at.run_soc[anchored], start.top_soc[anchored].sum(), 1e-4)
    beliefs.expect(every, at.run_log_capacity, 0.0, 1e-4)
    beliefs.expect(every, at.run_log_ohm, 0.0, 1e-4)
