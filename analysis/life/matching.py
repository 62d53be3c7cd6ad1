"""Weighs candidate shapes by how well they explain a series, and carries the likely ones forward."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from analysis.life.shapes import Shapes
from analysis.life.trend import Trend, drift_covariance
from analysis.run import Array

SLOPE_DEPARTURE = 0.07  # at present, in units of the loss so far
_LEAST_PACE = 0.2  # of the shape's own, whatever the departure


class Match:
    """The series as a scaled shape, plus a smooth departure of a given size, plus the series' noise.

    All but the shape and its scale is Gaussian, and is integrated out exactly.
    """

    def __init__(
        self, trend: Trend, shapes: Shapes, past: Array, departure: float, random: Generator
    ) -> None:
        self._trend, self._shapes, self._past, self._random = trend, shapes, past, random
        age, noise, size = trend.age, trend.noise, trend.size
        # The unknowns of the present: the level, the departure's slope and the wander.
        self._variances = np.array([1.0, SLOPE_DEPARTURE * size, noise.wander]) ** 2
        effects = np.array([np.ones_like(age), age - 1, np.exp((age - 1) / noise.wander_age)])
        cross = self._variances[:, None] * effects
        covariance = effects[:2].T @ cross[:2] + noise.covariance(age, trend.counts)
        covariance += (departure * size) ** 2 * drift_covariance(age, age)
        self._whiten = np.linalg.inv(np.linalg.cholesky(covariance))
        self._gain = cross @ self._whiten.T
        self._scale, self.log_weights = self._draw_scales()

    def _draw_scales(self) -> tuple[Array, Array]:
        """One for each shape from its likelihood, with the importance weight of the pair."""
        measured, candidates = self._whiten @ self._trend.loss, self._past @ self._whiten.T
        information = np.einsum("ij,ij->i", candidates, candidates) + 1e-6
        best = candidates @ measured / information
        log_likelihood = np.log(np.diag(self._whiten)).sum() - 0.5 * (
            measured @ measured - best**2 * information
        )
        scale = np.maximum(best + self._random.standard_normal(len(best)) / np.sqrt(information), 1e-30)
        log_weights = log_likelihood + self._shapes.log_prior(scale) - np.log(scale * np.sqrt(information))
        return scale, np.where(scale > 1e-30, log_weights, -1e30)

    def futures(self, rows: NDArray[np.intp], age: Array) -> Array:
        """The loss to expect at ages from 1 on, for each of these shapes: a row a path."""
        scale = self._scale[rows, None]
        present = (self._trend.loss - scale * self._past[rows]) @ self._whiten.T @ self._gain.T
        doubt = np.diag(self._variances) - self._gain @ self._gain.T
        present += self._random.multivariate_normal(np.zeros(3), doubt, len(rows), check_valid="ignore")
        level, slope, wander = present.T
        shape = scale * self._shapes.loss(age, rows)
        log_steps = np.diff(np.log(age))
        # The departure's slope dies away as the cell ages.
        steps = np.maximum(np.diff(shape) + slope[:, None] * log_steps, _LEAST_PACE * np.diff(shape))
        walk = np.cumsum(np.sqrt(log_steps) * self._random.standard_normal(steps.shape), axis=1)
        growth = np.cumsum(steps * np.exp(self._shapes.pace_walk * walk), axis=1)
        return (level + shape[:, 0])[:, None] + np.pad(growth, ((0, 0), (1, 0))) + self._wanders(wander, age)

    def _wanders(self, present: Array, age: Array) -> Array:
        noise, wanders = self._trend.noise, [present]
        for kept in np.exp(-np.diff(age) / noise.wander_age):
            fresh = noise.wander * np.sqrt(1 - kept**2) * self._random.standard_normal(len(present))
            wanders.append(kept * wanders[-1] + fresh)
        return np.array(wanders).T
