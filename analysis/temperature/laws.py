"""The Vogel-Tammann-Fulcher law of usable capacity or energy, and the Arrhenius law of resistance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.constants import GAS_J_MOL_K, ZERO_C_IN_K


@dataclass(frozen=True)
class VtfModel:
    """value = reference_value · exp(α · (1/(T − β) − 1/(T_ref − β))), with temperatures in kelvin."""

    reference_value: float
    alpha_k: float
    beta_k: float
    reference_c: float = 23.0
    unit: str = "Ah"
    temperature_range_c: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        self._check_above_pole(self.reference_c)

    @property
    def pole_c(self) -> float:
        return self.beta_k - ZERO_C_IN_K

    def factor(self, temperature_c: Any) -> Any:
        """Usable share of the reference value, for a float or an array. NaN stays NaN."""
        self._check_above_pole(temperature_c)
        inverse_gap = 1 / (temperature_c - self.pole_c) - 1 / (self.reference_c - self.pole_c)
        return np.exp(self.alpha_k * inverse_gap)

    def value(self, temperature_c: Any) -> Any:
        return self.reference_value * self.factor(temperature_c)

    def _check_above_pole(self, temperature_c: Any) -> None:
        if np.any(temperature_c <= self.pole_c + 1e-9):
            raise ValueError(
                f"{np.nanmin(temperature_c):.1f} °C is at or below the VTF law's pole of "
                f"{self.pole_c:.1f} °C (beta_k = {self.beta_k:.2f}), where it has no meaning. Measure "
                "capacity that cold with the library protocol capacity-temperature, and fit again."
            )


@dataclass(frozen=True)
class ArrheniusModel:
    """resistance = reference · exp(E_a/R · (1/T − 1/T_ref)), with temperatures in kelvin."""

    reference_resistance_ohm: float
    activation_energy_j_per_mol: float
    reference_c: float = 23.0
    temperature_range_c: tuple[float, float] | None = None

    def value(self, temperature_c: Any) -> Any:
        inverse_gap = 1 / (temperature_c + ZERO_C_IN_K) - 1 / (self.reference_c + ZERO_C_IN_K)
        exponent = self.activation_energy_j_per_mol / GAS_J_MOL_K * inverse_gap
        return self.reference_resistance_ohm * np.exp(exponent)
