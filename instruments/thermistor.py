"""From an NTC thermistor's resistance to its temperature."""

import math
from typing import Self

from pydantic import Field, model_validator

from instruments.settings import Settings

ZERO_C_IN_K = 273.15
PLAUSIBLE_C = (-55.0, 150.0)  # beyond these the probe is open or shorted


class ThermistorSettings(Settings):
    """Steinhart-Hart, by default for the common 10 kΩ curve, or the beta equation if beta_k is given."""

    steinhart_a: float = Field(1.12924e-3, title="Steinhart-Hart A (1/K)", description="From the data sheet")
    steinhart_b: float = Field(2.34108e-4, gt=0, title="Steinhart-Hart B (1/K)", description="Times ln R")
    steinhart_c: float = Field(8.7755e-8, title="Steinhart-Hart C (1/K)", description="Times (ln R)³")
    beta_k: float | None = Field(None, ge=500, title="Beta (K)", description="Instead of A, B and C")
    r25_ohm: float = Field(10_000.0, gt=0, title="Resistance at 25 °C (Ω)", description="Goes with beta")

    @model_validator(mode="after")
    def _has_one_curve(self) -> Self:
        coefficients = {"steinhart_a", "steinhart_b", "steinhart_c"}
        if self.beta_k and any(getattr(self, k) != type(self).model_fields[k].default for k in coefficients):
            raise ValueError("give beta_k or the Steinhart-Hart coefficients, not both")
        if not self.beta_k and self.r25_ohm != type(self).model_fields["r25_ohm"].default:
            raise ValueError("r25_ohm needs beta_k")
        return self

    def inverse_kelvin(self, log_ohm: float) -> float:
        if self.beta_k:
            return 1 / (25 + ZERO_C_IN_K) + (log_ohm - math.log(self.r25_ohm)) / self.beta_k
        return self.steinhart_a + self.steinhart_b * log_ohm + self.steinhart_c * log_ohm**3

    def temperature_c(self, resistance_ohm: float) -> float:
        """NaN for an open or shorted probe, which the equation would turn into a temperature."""
        if not resistance_ohm > 0:
            return math.nan
        inverse_kelvin = self.inverse_kelvin(math.log(resistance_ohm))
        return plausible_c(1 / inverse_kelvin - ZERO_C_IN_K) if inverse_kelvin > 0 else math.nan


def plausible_c(temperature_c: float) -> float:
    return temperature_c if PLAUSIBLE_C[0] <= temperature_c <= PLAUSIBLE_C[1] else math.nan
