"""Bounds from a cloud of particles, by a biweight kernel density."""

import numpy as np

from analysis.run import Array

_GRID_POINTS = 60


def kernel_density(values: Array, points: int = _GRID_POINTS) -> tuple[Array, Array]:
    """A grid that spans equally weighted values, and their density on it."""
    spread = max(float(np.std(values)), 1e-9 * float(np.max(np.abs(values))), 1e-30)
    width = 2.78 * spread * len(values) ** -0.2  # Silverman's rule, for this kernel
    grid = np.linspace(values.min() - width, values.max() + width, points)
    nearness = np.maximum(1 - ((grid[:, None] - values) / width) ** 2, 0)
    return grid, 15 / 16 * np.mean(nearness * nearness, axis=1) / width


def bounds(values: Array) -> tuple[float, float]:
    """The central 95 % of the density."""
    grid, density = kernel_density(values)
    below = np.concatenate([[0], np.cumsum(density[1:] + density[:-1])])
    low, high = np.interp([0.025, 0.975], below / below[-1], grid)
    return float(low), float(high)
