"""One measured sweep."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.errors import InsufficientData
from analysis.run import Array

ComplexArray = NDArray[np.complex128]
LEAST_POINTS = 6


@dataclass(frozen=True)
class Spectrum:
    """Highest frequency first. The imaginary part of a capacitive impedance is negative."""

    frequency_hz: Array
    impedance_ohm: ComplexArray

    @classmethod
    def of(
        cls, frequency_hz: Array, impedance_ohm: ComplexArray, low_hz: float = 0, high_hz: float = np.inf
    ) -> "Spectrum":
        """The readable points from low_hz to high_hz, given in any order."""
        usable = (
            np.isfinite(frequency_hz) & (frequency_hz > 0) & np.isfinite(impedance_ohm) & (impedance_ohm != 0)
        )
        usable &= (frequency_hz >= low_hz) & (frequency_hz <= high_hz)
        count = len(np.unique(frequency_hz[usable]))
        if count < LEAST_POINTS:
            raise InsufficientData(
                f"a spectrum needs at least {LEAST_POINTS} frequencies in the fitted range, and this has "
                f"{count}. Widen the range, or measure resistance at one time scale with the library "
                "protocol pulse-impedance."
            )
        order = np.argsort(-frequency_hz[usable], kind="stable")
        return cls(frequency_hz[usable][order], impedance_ohm[usable][order])

    @property
    def omega(self) -> Array:
        """Angular frequency in rad/s."""
        return 2 * np.pi * self.frequency_hz

    @property
    def decades(self) -> float:
        return float(np.log10(self.frequency_hz[0] / self.frequency_hz[-1]))

    def relative_error(self, fitted_ohm: ComplexArray) -> ComplexArray:
        return (self.impedance_ohm - fitted_ohm) / np.abs(self.impedance_ohm)


def stacked(values: ComplexArray | Array) -> Array:
    """Real parts above imaginary parts, as real least squares takes them."""
    return np.concatenate([values.real, values.imag])
