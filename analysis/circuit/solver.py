"""Levenberg-Marquardt on the normal equations, which suits many points and a couple of hundred unknowns.

The loss is quadratic for small errors and linear for large ones, so that the plunge at empty, where a
small error in SOC is a large one in voltage, does not outweigh the rest of a discharge.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analysis.circuit.priors import Beliefs
from analysis.circuit.unknowns import Problem, Response
from analysis.progress import Progress, part_of
from analysis.run import Array

_DEPTH_STARTS = (0.6, 1.5, 3.5)  # times the usual depth
_MOST_ITERATIONS = 35
_LEAST_ERROR_V = 2e-3  # a closer fit than this is luck, and no reason to overrule the beliefs
_SOC_BLUR = 0.001  # where the OCV is steep, a miss is counted in SOC
_AS_WELL = 1.1  # times the least error
_LINEAR_BEYOND = 2.0  # typical errors
_FALLING_OCV_V = 2e-4  # the spread allowed to a fall in the OCV
_SETTLED = 0.2  # a gain in chi-squared that no longer matters


@dataclass(frozen=True)
class Solution:
    x: Array
    error_v: float
    deviance: float  # lower is likelier
    covariance: Array
    prior_variance: Array  # what the beliefs alone would leave


class _Cost:
    """The cost at one size of typical error, which is re-estimated as the fit improves."""

    def __init__(self, problem: Problem, beliefs: Beliefs, response: Response) -> None:
        self._problem, self._beliefs = problem, beliefs
        seen = problem.seen
        mean_error_v = np.average(np.abs(seen.voltage_v - response.voltage_v), weights=seen.weight)
        self.error_v = max(1.25 * float(mean_error_v), _LEAST_ERROR_V)
        self._scale_v = np.hypot(self.error_v, _SOC_BLUR * response.ocv_slope_v)

    def _softness(self, response: Response) -> Array:
        errors = (self._problem.seen.voltage_v - response.voltage_v) / self._scale_v
        return np.sqrt(1 + (errors / _LINEAR_BEYOND) ** 2)

    def _penalties(self, x: Array) -> tuple[Array, Array]:
        ocv = self._problem.layout.ocv_v
        rises = np.diff(np.eye(len(x))[ocv], axis=0)[np.diff(x[ocv]) < 0] / _FALLING_OCV_V
        rows = np.vstack([self._beliefs.rows, rises])
        return rows, np.append(self._beliefs.targets, np.zeros(len(rises))) - rows @ x

    def at(self, x: Array, response: Response) -> float:
        misfit = 2 * _LINEAR_BEYOND**2 * self._problem.seen.weight @ (self._softness(response) - 1)
        return float(misfit + np.sum(self._penalties(x)[1] ** 2))

    def normal_equations(self, x: Array, response: Response) -> tuple[Array, Array]:
        seen = self._problem.seen
        root_weight = np.sqrt(seen.weight / self._softness(response)) / self._scale_v
        jacobian = response.jacobian()
        jacobian *= root_weight
        rows, misses = self._penalties(x)
        downhill = jacobian @ (root_weight * (seen.voltage_v - response.voltage_v)) + rows.T @ misses
        return jacobian @ jacobian.T + rows.T @ rows, downhill


def solve(problem: Problem, beliefs: Beliefs, progress: Progress) -> Solution:
    """The depth of diffusion slides the plunge along the OCV's knots, which makes local minima."""
    depth = problem.layout.log_depth
    factors = _DEPTH_STARTS if beliefs.low[depth] < beliefs.high[depth] else (1.0,)
    solutions = []
    for index, factor in enumerate(factors):
        x = beliefs.guess.copy()
        x[depth] += np.log(factor)
        part = part_of(progress, index / len(factors), (index + 1) / len(factors))
        solutions.append(_descend(problem, beliefs, np.clip(x, beliefs.low, beliefs.high), part))
    best = min(solutions, key=lambda solution: solution.deviance)
    # The curvature at one minimum knows nothing of others that fit about as well.
    apart = np.array([s.x - best.x for s in solutions if s.error_v < _AS_WELL * best.error_v])
    return replace(best, covariance=best.covariance + apart.T @ apart / max(len(apart) - 1, 1))


def _descend(problem: Problem, beliefs: Beliefs, x: Array, progress: Progress) -> Solution:
    response, damping, quiet = Response(problem, x), 1.0, 0
    prior = beliefs.rows.T @ beliefs.rows
    for iteration in range(_MOST_ITERATIONS):
        progress(iteration / _MOST_ITERATIONS, "Fitting the circuit")
        cost = _Cost(problem, beliefs, response)
        before = cost.at(x, response)
        curvature, downhill = cost.normal_equations(x, response)
        free = ~((x <= beliefs.low) & (downhill <= 0) | (x >= beliefs.high) & (downhill >= 0))
        gain = 0.0
        while gain <= 0 and damping < 1e7:
            # Damping by the prior measures a step in the units of what is plausible.
            step = _inverse(curvature + damping * prior, free) @ downhill
            trial = _rising_ocv(problem, np.clip(x + step, beliefs.low, beliefs.high))
            trial_response = Response(problem, trial)
            gain = float(np.nan_to_num(before - cost.at(trial, trial_response), nan=-1.0))
            damping = damping / 3 if gain > 0 else max(damping * 5, 0.3)
        if gain > 0:
            x, response = trial, trial_response
        quiet = quiet + 1 if gain < _SETTLED else 0
        if quiet == 2:
            break
    movable = beliefs.low < beliefs.high
    deviance = cost.at(x, response) + 2 * problem.seen.weight.sum() * np.log(cost.error_v)
    return Solution(
        x, cost.error_v, float(deviance), _inverse(curvature, movable), np.diag(_inverse(prior, movable))
    )


def _rising_ocv(problem: Problem, x: Array) -> Array:
    """Flatten all but a trace of any fall in the OCV. The trace keeps its penalty awake."""
    ocv = problem.layout.ocv_v
    rising_v = (np.maximum.accumulate(x[ocv]) + np.minimum.accumulate(x[ocv][::-1])[::-1]) / 2
    x[ocv] = rising_v + 1e-3 * (x[ocv] - rising_v)
    return x


def _inverse(curvature: Array, free: NDArray[np.bool_]) -> Array:
    """The inverse over the free unknowns, with zeros for the rest. Scaling keeps it well conditioned."""
    block = np.ix_(free, free)
    scale = 1 / np.sqrt(np.diag(curvature)[free])
    scales = np.outer(scale, scale)
    inverse = np.zeros_like(curvature)
    inverse[block] = np.linalg.inv(curvature[block] * scales + 1e-12 * np.eye(len(scale))) * scales
    return inverse
