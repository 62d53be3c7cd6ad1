"""Bounded least squares whose parameters come with standard errors and flags."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import stdtrit

from analysis.parameter import Flag, Parameter
from analysis.run import Array

# Takes every unknown's value, in order and in its own unit, locked ones included.
OfValues = Callable[[Array], Array]

NO_LOCKS: Mapping[str, float] = {}
_NEAR_BOUND = 1e-4  # of the searched range
_SINGULAR = 1e-7  # a direction this much weaker than the strongest is lost in finite differences


@dataclass(frozen=True)
class Unknown:
    name: str
    start: float
    low: float = -math.inf
    high: float = math.inf
    unit: str = ""
    label: str = ""
    log: bool = False  # positive, and searched by its logarithm
    # A standard error above this flags the parameter as undetermined. By default, half its value.
    useless_error: float | None = None


@dataclass(frozen=True)
class Fit:
    parameters: tuple[Parameter, ...]
    covariance: Array  # in the parameters' own units; zero for locked ones
    residuals: Array
    degrees_of_freedom: float  # fewer than the rows suggest where residuals are correlated

    @property
    def vector(self) -> Array:
        return np.array([p.value for p in self.parameters])

    @property
    def values(self) -> dict[str, float]:
        return {p.name: p.value for p in self.parameters}

    @property
    def rms(self) -> float:
        return root_mean_square(self.residuals)

    @property
    def coverage_factor(self) -> float:
        """Standard errors in half a 95 % interval (Student's t)."""
        return float(stdtrit(max(self.degrees_of_freedom, 1), 0.975))

    def intervals(self) -> dict[str, tuple[float, float]]:
        """95 % intervals, by name."""
        halves = ((p, self.coverage_factor * p.standard_error) for p in self.parameters)
        return {p.name: (p.value - half, p.value + half) for p, half in halves}

    def half_band(self, predict: OfValues) -> Array:
        """Half the 95 % confidence band of anything computed from the parameters."""
        slopes = finite_differences(predict, self.vector, np.diag(self.covariance) != 0)
        variance = np.einsum("ij,jk,ik->i", slopes, self.covariance, slopes)
        return self.coverage_factor * np.sqrt(np.maximum(variance, 0))


def root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def check_locks(names: Sequence[str], lock: Mapping[str, float]) -> None:
    for name in lock:
        if name not in names:
            raise ValueError(f"there is no parameter {name!r} to set; choose from {', '.join(names)}")


def fit_least_squares(
    residuals: OfValues,
    unknowns: Sequence[Unknown],
    *,
    lock: Mapping[str, float] = NO_LOCKS,
    jacobian: OfValues | None = None,
    correlated: bool = False,
    least_noise: float = 0.0,
    max_evaluations: int = 200,
    tolerance: float = 1e-9,
) -> Fit:
    """Minimise the sum of squared residuals. `jacobian` gives rows x unknowns; see `assess` for the rest."""
    values = minimise(
        residuals,
        unknowns,
        lock=lock,
        jacobian=jacobian,
        max_evaluations=max_evaluations,
        tolerance=tolerance,
    )
    if jacobian is None:
        free = np.array([u.name not in lock for u in unknowns])
        slopes = finite_differences(residuals, values, free, unknowns)
    else:
        slopes = jacobian(values)
    return assess(
        unknowns, values, residuals(values), slopes, lock=lock, correlated=correlated, least_noise=least_noise
    )


def minimise(
    residuals: OfValues,
    unknowns: Sequence[Unknown],
    *,
    lock: Mapping[str, float] = NO_LOCKS,
    jacobian: OfValues | None = None,
    max_evaluations: int = 200,
    tolerance: float = 1e-9,
) -> Array:
    """The best values alone, for searches that try many starts."""
    check_locks([u.name for u in unknowns], lock)
    for unknown in unknowns:
        if unknown.log and lock.get(unknown.name, 1) <= 0:
            raise ValueError(f"{unknown.name} must be above zero, not {lock[unknown.name]:g}")
    values = np.array([lock.get(u.name, u.start) for u in unknowns], dtype=float)
    free = np.array([u.name not in lock for u in unknowns])
    if not free.any():
        return values
    searched = [u for u in unknowns if u.name not in lock]
    is_log = np.array([u.log for u in searched])
    start, low, high = np.array([[_searched(u, x) for x in (u.start, u.low, u.high)] for u in searched]).T

    def natural(point: Array) -> Array:
        full = values.copy()
        full[free] = np.where(is_log, np.exp(point * is_log), point)
        return full

    def slopes(point: Array) -> Array:
        assert jacobian is not None
        full = natural(point)
        return jacobian(full)[:, free] * np.where(is_log, full[free], 1)

    with np.errstate(all="ignore"):  # the solver steps back from a trial that overflows
        solution = least_squares(
            lambda point: residuals(natural(point)),
            np.clip(start, low, high),
            jac="2-point" if jacobian is None else slopes,
            bounds=(low, high),
            x_scale=1.0 if is_log.mean() > 0.5 else "jac",
            max_nfev=max_evaluations,
            ftol=tolerance,
            xtol=tolerance,
            gtol=1e-14,
        )
    return natural(solution.x)


def assess(
    unknowns: Sequence[Unknown],
    values: Array,
    residuals: Array,
    jacobian: Array,
    *,
    lock: Mapping[str, float] = NO_LOCKS,
    correlated: bool = False,
    least_noise: float = 0.0,
) -> Fit:
    """Errors and flags of a solution, however it was found.

    With `correlated`, the residuals are a series whose neighbours may err alike, and so count as fewer.
    `least_noise` is a known floor under their standard deviation.
    """
    free = np.array([u.name not in lock for u in unknowns])
    rows_per_reading = correlation_rows(residuals) if correlated else 1.0
    freedom = len(residuals) / rows_per_reading - free.sum()
    if len(residuals) > free.sum():
        freedom = max(freedom, 1.0)
        variance = max(float(residuals @ residuals) / freedom, least_noise**2)
    else:
        variance = least_noise**2 or math.nan
    covariance = np.zeros((len(unknowns), len(unknowns)))
    blind = np.zeros(len(unknowns), dtype=bool)
    if free.any():
        inverse, blind[free] = _inverse_information(jacobian[:, free])
        covariance[np.ix_(free, free)] = variance * inverse
    errors = np.where(blind, math.inf, np.sqrt(np.diag(covariance)))
    parameters = tuple(
        Parameter(u.name, float(value), float(error), u.unit, _flag(u, value, error), u.label)
        if u.name not in lock
        else Parameter(u.name, float(value), math.nan, u.unit, "locked", u.label)
        for u, value, error in zip(unknowns, values, errors, strict=True)
    )
    known_noise = variance == least_noise**2 and least_noise > 0
    return Fit(parameters, covariance, residuals, math.inf if known_noise else float(freedom))


def correlation_rows(series: Array) -> float:
    """How many neighbouring rows are worth one independent reading: the integrated autocorrelation time."""
    if len(series) < 8 or not series.any():
        return 1.0
    power = np.abs(np.fft.rfft(series, 2 * len(series))) ** 2
    correlation = np.fft.irfft(power)[: len(series) // 2 * 2]
    correlation /= correlation[0]
    if correlation[1] < 2 / math.sqrt(len(series)):
        return 1.0
    pairs = correlation[0::2] + correlation[1::2]  # Geyer's initial positive sequence
    positive = np.logical_and.accumulate(pairs > 0)
    return max(1.0, float(2 * pairs[positive].sum() - 1))


def finite_differences(
    function: OfValues, values: Array, which: np.ndarray, unknowns: Sequence[Unknown] = ()
) -> Array:
    """Slopes by the values marked in `which`, and zero by the rest. No step passes an upper bound."""
    base = function(values)
    slopes = np.zeros((len(base), len(values)))
    for column in np.flatnonzero(which).tolist():
        is_log = bool(unknowns) and unknowns[column].log
        step = 1e-7 * (abs(values[column]) if is_log else max(abs(values[column]), 1e-2))
        if unknowns and values[column] + step > unknowns[column].high:
            step = -step
        moved = values.copy()
        moved[column] += step
        slopes[:, column] = (function(moved) - base) / step
    return slopes


def _searched(unknown: Unknown, value: float) -> float:
    if not unknown.log:
        return value
    return math.log(value) if value > 0 else -math.inf


def _inverse_information(jacobian: Array) -> tuple[Array, np.ndarray]:
    """The inverse of JᵀJ over the directions that the data see, and the columns in those that they miss."""
    jacobian = np.nan_to_num(jacobian, nan=0, posinf=0, neginf=0)
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms < 1e-150] = 1
    columns = jacobian.shape[1]
    square = np.zeros((columns, columns))
    triangle = np.linalg.qr(jacobian / norms, mode="r")
    square[: len(triangle)] = triangle
    _, strengths, directions = np.linalg.svd(square)
    seen = strengths > _SINGULAR * max(strengths[0], 1)
    scaled = directions[seen].T / strengths[seen] / norms[:, None]
    return scaled @ scaled.T, (np.abs(directions[~seen]) > 1e-3).any(axis=0)


def _flag(unknown: Unknown, value: float, error: float) -> Flag:
    point, low, high = (_searched(unknown, x) for x in (value, unknown.low, unknown.high))
    span = high - low if math.isfinite(high - low) else 1 if unknown.log else abs(unknown.start) or 1
    if min(point - low, high - point) <= _NEAR_BOUND * span:
        return "at bound"
    useless_error = abs(value) / 2 if unknown.useless_error is None else unknown.useless_error
    return "" if error <= useless_error else "undetermined"
