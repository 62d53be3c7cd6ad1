"""What `fit vtf` and `fit arrhenius` share: their settings, their points and their picture."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from analysis.fitting import Fit, root_mean_square
from analysis.run import Array
from analysis.temperature.groups import temperature_groups
from labapp.studies.fitting.results import fit_values, flag_warnings
from labapp.studies.plot import Band, Curve, Marker, Plot
from labapp.studies.result import Result
from labapp.studies.study import ADVANCED, FitSettings

Law = Callable[[Array, Array], Array]  # (parameter values, temperatures in °C) to the quantity


class TemperatureSettings(FitSettings):
    reference_c: float = Field(
        23,
        gt=-100,
        lt=200,
        title="Reference (°C)",
        description="The temperature that the reference value is for.",
    )
    from_c: float | None = Field(
        None, title="Fit from (°C)", description="Leave out colder points.", json_schema_extra=ADVANCED
    )
    to_c: float | None = Field(
        None, title="Fit to (°C)", description="Leave out warmer points.", json_schema_extra=ADVANCED
    )
    temperatures_c: tuple[float, ...] = Field(
        (),
        title="File temperatures (°C)",
        description="One for each file in turn, in place of what it logged. Repeatable.",
        json_schema_extra=ADVANCED,
    )

    def stated_temperatures_c(self, file_count: int) -> Sequence[float | None]:
        if self.temperatures_c and len(self.temperatures_c) != file_count:
            raise ValueError(f"temperatures_c has {len(self.temperatures_c)} values for {file_count} files")
        return self.temperatures_c or [None] * file_count


@dataclass(frozen=True)
class Points:
    temperature_c: Array
    value: Array
    used: np.ndarray
    warnings: Sequence[str]

    @classmethod
    def of(cls, temperature_c: Array, value: Array, settings: TemperatureSettings) -> "Points":
        usable = np.isfinite(temperature_c) & np.isfinite(value) & (value > 0)
        lacking = f"Left out, lacking a temperature or a positive value: {(~usable).sum()} of the points."
        temperature_c, value = temperature_c[usable], value[usable]
        low_c = -np.inf if settings.from_c is None else settings.from_c
        high_c = np.inf if settings.to_c is None else settings.to_c
        used = (temperature_c >= low_c) & (temperature_c <= high_c)
        return cls(temperature_c, value, used, [] if usable.all() else [lacking])


def law_result(
    points: Points, fit: Fit, law: Law, settings: TemperatureSettings, quantity: str, unit: str
) -> Result:
    """`quantity` and `unit` as a person reads them: "Capacity", "Ah"."""
    used_c, measured = points.temperature_c[points.used], points.value[points.used]
    low_c, high_c = float(used_c.min()), float(used_c.max())
    fitted = law(fit.vector, used_c)
    residuals = np.round(measured - fitted, 10)  # an exact fit leaves only rounding errors
    rms = root_mean_square(residuals)
    grid_c = np.linspace(low_c, high_c, 120)
    line, half_band = law(fit.vector, grid_c), fit.half_band(lambda values: law(values, grid_c))
    curves = [Curve("Measured", used_c, measured, "points"), Curve("Fit", grid_c, line)]
    if not points.used.all():
        curves.append(
            Curve("Left out", points.temperature_c[~points.used], points.value[~points.used], "crosses")
        )
    bands = [Band("95 % band", grid_c, line - half_band, line + half_band)] if np.all(half_band > 0) else []
    markers = [
        Marker("From", low_c - 1 if settings.from_c is None else settings.from_c, setting="from_c"),
        Marker("To", high_c + 1 if settings.to_c is None else settings.to_c, setting="to_c"),
    ]
    warnings = [*points.warnings, *flag_warnings(fit)]
    if len(temperature_groups(used_c)) <= sum(p.flag != "locked" for p in fit.parameters):
        warnings.append("With as many parameters as temperatures, the law fits whether or not it holds.")
    if not low_c - 3 <= settings.reference_c <= high_c + 3:
        warnings.append(
            f"The reference of {settings.reference_c:g} °C lies outside the measured temperatures."
        )
    ending = {"Ω": "ohm"}.get(unit, unit.lower())
    name = f"{quantity.lower()}_{ending}"
    return Result(
        f"{quantity} is {fit.vector[0]:.4g} {unit} at {settings.reference_c:g} °C. The law fits "
        f"{len(used_c)} points from {low_c:.1f} to {high_c:.1f} °C within {rms:.2g} {unit} RMS "
        f"({rms / measured.mean():.1%}).",
        fit_values(fit)
        | {
            "reference_c": settings.reference_c,
            f"residual_rms_{ending}": rms,
            "temperature_range_c": (low_c, high_c),
        },
        fit.parameters,
        [
            Plot("Temperature (°C)", f"{quantity} ({unit})", curves, bands, markers, height=3),
            Plot(
                "Temperature (°C)",
                f"Residual ({unit})",
                [Curve("", used_c, residuals, "points")],
                height=1,
            ),
        ],
        trace={"temperature_c": used_c, name: measured, f"fitted_{name}": fitted},
        warnings=warnings,
    )
