"""Weighted complex least squares of a circuit on a spectrum, with no starting guess."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

import numpy as np
from scipy.optimize import nnls

from analysis.errors import InsufficientData
from analysis.fitting import NO_LOCKS, Fit, Unknown, fit_least_squares, minimise, root_mean_square
from analysis.run import Array
from analysis.spectra.circuit import Circuit, Element, Group
from analysis.spectra.elements import EXPONENT
from analysis.spectra.spectrum import ComplexArray, Spectrum, stacked

Weighting = Literal["modulus", "unit"]

_DRAWS = 120
_GOOD_FIT_PERCENT = 1.5
_LEAST_EXPONENT = 0.2


@dataclass(frozen=True)
class SpectrumFit:
    circuit: Circuit
    fit: Fit
    residual_percent: float  # RMS, relative to the measured modulus


class Problem:
    """One circuit on one spectrum."""

    def __init__(self, circuit: Circuit, spectrum: Spectrum, weighting: Weighting = "modulus") -> None:
        if len(circuit.names) >= 2 * len(spectrum.frequency_hz):
            raise InsufficientData(
                f"{len(spectrum.frequency_hz)} frequencies cannot determine the {len(circuit.names)} "
                f"parameters of {circuit.text}. Choose a smaller circuit, or measure more frequencies."
            )
        self.circuit, self.spectrum = circuit, spectrum
        modulus_ohm = np.abs(spectrum.impedance_ohm)
        self._weights = 1 / (
            modulus_ohm if weighting == "modulus" else np.full_like(modulus_ohm, modulus_ohm.mean())
        )
        self._s = 1j * spectrum.omega
        self._bounds = self._plausible_bounds()
        self._last: tuple[bytes, Any] = (b"", None)

    def fit(self, start: Array, lock: Mapping[str, float] = NO_LOCKS) -> SpectrumFit:
        fit = fit_least_squares(
            self._residuals,
            self._unknowns(start),
            lock=lock,
            jacobian=self._jacobian,
            correlated=True,
            tolerance=1e-7,
        )
        return SpectrumFit(self.circuit, fit, residual_percent(self.circuit, self.spectrum, fit.vector))

    def search(self, tries: int = 8, seed: int = 0) -> Array:
        """Values near the best fit, from a few steps on each of the most promising random starts."""
        starts = self._draw_starts(np.random.default_rng(seed))
        trials = [self._improve(start, 20) for start in starts[:tries]]
        return self._fastest_first(self._improve(min(trials, key=self.cost), 60))

    def cost(self, values: Array) -> float:
        return float(np.sum(self._residuals(values) ** 2))

    def _improve(self, start: Array, steps: int) -> Array:
        return minimise(
            self._residuals,
            self._unknowns(start),
            jacobian=self._jacobian,
            max_evaluations=steps,
            tolerance=1e-4,
        )

    def _respond(self, values: Array) -> Any:
        """The solver asks for residuals and then slopes at one point, and both come from one pass."""
        if self._last[0] != values.tobytes():
            self._last = values.tobytes(), self.circuit.root.respond(self._s, values)
        return self._last[1]

    def _residuals(self, values: Array) -> Array:
        return stacked((self._respond(values)[0] - self.spectrum.impedance_ohm) * self._weights)

    def _jacobian(self, values: Array) -> Array:
        return stacked((np.array(self._respond(values)[1]) * self._weights).T)

    def _unknowns(self, start: Array) -> list[Unknown]:
        columns = zip(self.circuit.names, start.tolist(), self._bounds, self.circuit.units, strict=True)
        return [
            Unknown(name, value, *bounds, unit, log=unit != EXPONENT) for name, value, bounds, unit in columns
        ]

    def _plausible_bounds(self) -> list[tuple[float, float]]:
        """Well beyond any value that could show in this spectrum."""
        modulus_ohm, omega = np.abs(self.spectrum.impedance_ohm), self.spectrum.omega
        resistances_ohm = (1e-5 * modulus_ohm.min(), 1e3 * modulus_ohm.max())
        corners = np.array(list(product(resistances_ohm, (1e-3 / omega[0], 1e3 / omega[-1]), (0.5, 1.0)))).T
        return [
            (_LEAST_EXPONENT, 1.0) if unit == EXPONENT else (float(values.min()), float(values.max()))
            for element in self.circuit.root.elements
            for unit, values in zip(element.kind.units, element.kind.sized(*corners), strict=True)
        ]

    def _draw_starts(self, random: np.random.Generator) -> list[Array]:
        """Random time constants, best first. Parts in series add, so each one's size is solved for."""
        parts = self.circuit.root.parts
        shapes = [self._draw_shapes(part, random) for part in parts]
        unit_values = _sized(parts, shapes, np.ones((len(parts), _DRAWS)))[:, :, None]
        responses = [
            np.broadcast_to(p.respond(self._s, unit_values)[0], (_DRAWS, len(self._s))) for p in parts
        ]
        weighted = np.array(responses).transpose(1, 2, 0) * self._weights[:, None]
        target = stacked(self.spectrum.impedance_ohm * self._weights)
        sizes, misfits = np.empty((len(parts), _DRAWS)), np.empty(_DRAWS)
        for draw, columns in enumerate(map(stacked, weighted)):
            norms = np.linalg.norm(columns, axis=0)
            shares, misfits[draw] = nnls(columns / norms, target, maxiter=100 * len(parts))
            sizes[:, draw] = (
                np.maximum(shares, 0.01 * np.linalg.norm(target)) / norms
            )  # keep every part in play
        return list(_sized(parts, shapes, sizes).T[np.argsort(misfits)])

    def _draw_shapes(
        self, part: Element | Group, random: np.random.Generator
    ) -> list[tuple[Array, Array, Array]]:
        """(relative resistance, time constant, exponent) of each element, a column a draw."""
        fastest, slowest = -np.log(self.spectrum.omega[[0, -1]])
        shapes = []
        for element in part.elements:
            span = (fastest - 1, fastest + 1) if element.kind.inductive else (fastest, slowest + 1)
            spread = 1.5 * (len(part.elements) > 2)
            resistance = np.exp(random.uniform(-spread, spread, _DRAWS))
            shapes.append(
                (resistance, np.exp(random.uniform(*span, _DRAWS)), random.uniform(0.55, 0.95, _DRAWS))
            )
        return shapes

    def _fastest_first(self, values: Array) -> Array:
        """Like parts in series can trade places; a fixed order gives each name one meaning."""
        alike = defaultdict(list)
        for part in self.circuit.root.parts:
            alike[part.shape].append(part)
        s = 1j * np.geomspace(1e3 * self.spectrum.omega[0], 1e-3 * self.spectrum.omega[-1], 400)
        ordered = values.copy()
        for parts in alike.values():
            by_speed = sorted(parts, key=lambda part: np.argmin(part.respond(s, values)[0].imag))
            for place, part in zip(parts, by_speed, strict=True):
                ordered[_columns(place)] = values[_columns(part)]
        return ordered


def fit_circuit(
    circuit: Circuit,
    spectrum: Spectrum,
    weighting: Weighting = "modulus",
    lock: Mapping[str, float] = NO_LOCKS,
    near: Array | None = None,
) -> SpectrumFit:
    """`near` is a neighbour's solution in a series. It is followed unless it leads to a poor fit."""
    problem = Problem(circuit, spectrum, weighting)
    followed = None if near is None else problem.fit(near, lock)
    if followed and followed.residual_percent < _GOOD_FIT_PERCENT:
        return followed
    fresh = problem.fit(problem.search(), lock)
    return followed if followed and fresh.fit.rms > 0.7 * followed.fit.rms else fresh


def residual_percent(circuit: Circuit, spectrum: Spectrum, values: Array) -> float:
    fitted: ComplexArray = circuit.impedance_ohm(spectrum.frequency_hz, values)
    return 100 * math.sqrt(2) * root_mean_square(stacked(spectrum.relative_error(fitted)))


def _columns(part: Element | Group) -> slice:
    last = part.elements[-1]
    return slice(part.elements[0].first, last.first + len(last.kind.units))


def _sized(
    parts: tuple[Element | Group, ...], shapes: list[list[tuple[Array, Array, Array]]], sizes: Array
) -> Array:
    """Parameters by draws, with each part's impedance scaled by its size."""
    return np.array(
        [
            value
            for part, part_shapes, size in zip(parts, shapes, sizes, strict=True)
            for element, (resistance, tau_s, exponent) in zip(part.elements, part_shapes, strict=True)
            for value in element.kind.sized(size * resistance, tau_s, exponent)
        ]
    )
