"""Open-circuit voltage against SOC by charge: Sidhu's line and polynomial, and a monotone table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import isotonic_regression

from analysis.errors import InsufficientData
from analysis.fitting import NO_LOCKS, Fit, Unknown, assess, check_locks
from analysis.run import Array

Shape = Literal["line", "polynomial", "table"]

ORDER = 9
SOC_CENTRE, SOC_SCALE = 0.5, 0.29  # the mean and spread of SOC over a whole discharge
# Closer together at the ends, where the curve bends.
_KNOTS = np.r_[0, 0.005, 0.01, 0.02, 0.035, 0.05, 0.075, np.linspace(0.1, 0.95, 18), 0.975, 0.99, 1].round(3)


@dataclass(frozen=True)
class Basis:
    """A curve that is a weighted sum of fixed functions of SOC."""

    shape: Shape
    knots: tuple[float, ...] = ()

    @classmethod
    def suited_to(cls, shape: Shape, soc: Array) -> "Basis":
        return cls(shape, _knots_for(soc) if shape == "table" else ())

    def columns(self, soc: Array) -> Array:
        if self.shape == "line":
            return np.c_[np.ones(len(soc)), soc]
        if self.shape == "polynomial":
            return np.vander((soc - SOC_CENTRE) / SOC_SCALE, ORDER + 1)
        return np.array([np.interp(soc, self.knots, hat) for hat in np.eye(len(self.knots))]).T

    def unknowns(self) -> list[Unknown]:
        if self.shape == "line":
            names = {"intercept_v": "At SOC 0", "slope_v": "Slope"}
        elif self.shape == "polynomial":
            names = {f"a{k}_v": f"a{k}, of z^{ORDER + 1 - k}" for k in range(1, ORDER + 2)}
        else:
            names = {f"at_{100 * knot:g}_percent_v": f"At {100 * knot:g} %" for knot in self.knots}
        return [Unknown(name, 0, unit="V", label=label, useless_error=0.1) for name, label in names.items()]


@dataclass(frozen=True)
class OcvCurve:
    """What a cell file keeps: the parameters as fitted, and the curve as a table whatever its shape."""

    shape: Shape
    parameters: dict[str, float]
    soc: tuple[float, ...]
    voltage_v: tuple[float, ...]
    capacity_ah: float
    temperature_c: float | None = None
    hysteresis_v: tuple[float, ...] | None = None  # add on charge, subtract on discharge


def fit_curve(
    basis: Basis, soc: Array, ocv_v: Array, lock: Mapping[str, float] = NO_LOCKS, least_noise_v: float = 0.0
) -> Fit:
    unknowns = basis.unknowns()
    check_locks([u.name for u in unknowns], lock)
    free = np.array([u.name not in lock for u in unknowns])
    levels = len(np.unique(soc.round(3)))
    if levels < max(free.sum(), 2):
        raise InsufficientData(
            f"a {basis.shape} needs points at {max(free.sum(), 2)} states of charge, and the fitted range "
            f"has {levels}. Widen it, or measure more with the library protocol slow-ocv."
        )
    columns = basis.columns(soc)
    values = np.array([lock.get(u.name, 0.0) for u in unknowns])
    values[free] = np.linalg.lstsq(columns[:, free], ocv_v - columns @ values)[0]
    if basis.shape == "table":
        check_rising(values[~free])
        rising = isotonic_regression(values, weights=np.where(free, columns.sum(axis=0) + 1e-9, 1e15)).x
        values = np.maximum.accumulate(np.where(free, rising, values))
    residuals_v = ocv_v - columns @ values
    return assess(
        unknowns, values, residuals_v, columns, lock=lock, correlated=True, least_noise=least_noise_v
    )


def check_rising(table_v: Array | Sequence[float]) -> None:
    if np.any(np.diff(table_v) < 0):
        raise ValueError("the table's voltages must rise with SOC")


def _knots_for(soc: Array) -> tuple[float, ...]:
    """The usual knots where points are dense; where they are sparse, the points themselves."""
    levels = np.unique(np.clip(soc, 0, 1).round(3))
    if len(levels) < 2:
        return tuple(levels.tolist())
    nearest = levels[np.abs(levels[:, None] - _KNOTS).argmin(axis=0)]
    knots = [float(levels[0])]
    for knot, least_gap in zip(nearest.tolist(), 0.4 * np.gradient(_KNOTS), strict=True):
        if knot - knots[-1] >= least_gap:
            knots.append(knot)
    return (*(knots[:-1] or knots), float(levels[-1]))
