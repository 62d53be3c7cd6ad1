"""The search behind the fit: differential evolution over SOC windows, then least squares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import differential_evolution, least_squares

from analysis.fitting import assess
from analysis.parameter import Parameter
from analysis.physics.model import PhysicsModel
from analysis.physics.quantities import Quantity, with_values
from analysis.physics.trials import WINDOWS, Trial, simulated_v
from analysis.progress import Progress
from analysis.run import Array

# Model error is smooth, so however many rows a run has, it is worth only so many independent readings.
READINGS_A_RUN = 10
GENERATIONS = 25
POPULATION = 6  # for each parameter
_LEAST_ERROR_V = 0.002
_OUTLYING_V = 0.05  # beyond this, as in the plunge at the end of a discharge, a residual counts for less
_STEP = 1e-3  # of a doubt: wider than the corners of the interpolated tables


@dataclass(frozen=True)
class Search:
    """Varies `free` and holds the rest of `model`. A point gives each in doubts from the file's value.

    Each window has an error level of its own, learnt with the parameters, so that a discharge's steep end
    cannot outvote the rest. With `anchored`, the file's values count as evidence too.
    """

    model: PhysicsModel
    free: Sequence[Quantity]
    trials: Sequence[Trial]
    anchored: bool

    def values(self, point: Array) -> dict[str, float]:
        return {q.name: q.natural(shift) for q, shift in zip(self.free, point, strict=True)}

    def explore(self, start: Mapping[str, float], seed: int, progress: Progress) -> dict[str, float]:
        if not self.free:
            return {}
        tries, most_tries = 0, (GENERATIONS + 1) * POPULATION * len(self.free)

        def cost(point: Array) -> float:
            nonlocal tries
            tries += 1
            progress(min(tries / most_tries, 1), "Searching")
            readings, errors_v = self._window_errors(self._residuals_v(point))
            return float(2 * readings @ np.log(errors_v) + self.anchored * point @ point)

        bounds = [quantity.searched_range for quantity in self.free]
        best = differential_evolution(
            cost,
            bounds,
            x0=self._point(start),
            popsize=POPULATION,
            maxiter=GENERATIONS,
            tol=0,
            atol=0.05,
            polish=False,
            seed=seed,
        )
        return self.values(best.x)

    def finish(self, start: Mapping[str, float], progress: Progress) -> dict[str, float]:
        if not self.free:
            return {}
        point, bounds = self._point(start), np.array([q.searched_range for q in self.free]).T

        def residuals(point: Array, weights: Array, share: float) -> Array:
            progress(share, "Refining")
            return np.concatenate([weights * self._residuals_v(point), self.anchored * point])

        for share in (0.0, 0.5):  # the second round uses the error levels that the first one reached
            arguments = (self._weights_per_v(point), share)
            point = least_squares(
                residuals, point, bounds=bounds, args=arguments, ftol=1e-4, xtol=1e-4, max_nfev=30
            ).x
        return self.values(point)

    def parameters(self, values: Mapping[str, float]) -> tuple[Parameter, ...]:
        """With the errors that the data alone leave, whatever the file says."""
        point = self._point(values)
        weights, residuals_v = self._weights_per_v(point), self._residuals_v(point)
        slopes = np.empty((len(residuals_v), len(point)))
        for k, quantity in enumerate(self.free):
            moved = point + _STEP * np.eye(len(point))[k]
            change = quantity.natural(moved[k]) - quantity.natural(point[k])
            slopes[:, k] = weights * (self._residuals_v(moved) - residuals_v) / change
        unknowns, vector = [q.unknown for q in self.free], np.array([values[q.name] for q in self.free])
        return assess(unknowns, vector, weights * residuals_v, slopes, correlated=True).parameters

    @cached_property
    def _rows(self) -> tuple[NDArray[np.bool_], NDArray[np.intp], Array, Array]:
        """Which rows were measured; and for those, the window, the voltage and the worth in readings."""
        windows = np.concatenate([trial.window for trial in self.trials])
        measured_v = np.concatenate([trial.drive.voltage_v for trial in self.trials])
        worth = np.concatenate(
            [np.full(len(t.drive), READINGS_A_RUN / (t.window >= 0).sum()) for t in self.trials]
        )
        used = windows >= 0
        return used, windows[used], measured_v[used], worth[used]

    def _point(self, values: Mapping[str, float]) -> Array:
        point = [q.searched(values.get(q.name, q.unknown.start)) for q in self.free]
        low, high = np.array([q.searched_range for q in self.free]).T
        return np.clip(point, low + 1e-9, high - 1e-9)

    def _residuals_v(self, point: Array) -> Array:
        used, _, measured_v, _ = self._rows
        model = with_values(self.model, self.free, self.values(point))
        errors_v = np.concatenate(simulated_v(model, self.trials))[used] - measured_v
        return _OUTLYING_V * np.arcsinh(errors_v / _OUTLYING_V)

    def _window_errors(self, residuals_v: Array) -> tuple[Array, Array]:
        """Each window's worth in readings, and its RMS error."""
        _, windows, _, worth = self._rows
        readings = np.bincount(windows, worth, len(WINDOWS)).astype(float)
        mean_squares = np.bincount(windows, worth * residuals_v**2, len(WINDOWS)) / np.maximum(
            readings, 1e-12
        )
        return readings, np.sqrt(mean_squares + _LEAST_ERROR_V**2)

    def _weights_per_v(self, point: Array) -> Array:
        _, windows, _, worth = self._rows
        return np.sqrt(worth) / self._window_errors(self._residuals_v(point))[1][windows]
