"""The results of `fit ocv`, for the three-zone model and for the curves against charge."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from analysis.errors import InsufficientData
from analysis.fitting import Fit, root_mean_square
from analysis.ocv.curves import Basis, OcvCurve, Shape, check_rising, fit_curve
from analysis.ocv.empirical import EmpiricalModel, EmpiricalSet
from analysis.ocv.points import OcvPoints
from analysis.ocv.three_zone import Zones, as_set, energy_soc, fit_three_zone
from analysis.run import Array
from labapp.files.cell_file import Cell
from labapp.studies.fitting.results import BY_HAND, columns_of, fit_values, flag_warnings, set_by_hand
from labapp.studies.plot import Curve, Marker, Plot
from labapp.studies.result import Result

_SOURCES = {
    "pulsed": "a discharge with steps in current",
    "slow": "a slow discharge",
    "rests": "relaxed voltage",
}
_POOR_FIT_V = 0.03
_SOC_GRID = (1 - np.cos(np.linspace(0, np.pi, 301))) / 2  # dense at the ends, where curves bend


@dataclass(frozen=True)
class OcvJob:
    points: OcvPoints  # the discharge on show, which the locks apply to
    others: Sequence[OcvPoints]  # at other temperatures
    borders: tuple[float, float]  # upper and lower SOC of the straight zone
    soc_range: tuple[float, float]
    lock: Mapping[str, float]
    cell: Cell
    warnings: Sequence[str]
    run_plots: Sequence[Plot]

    def in_range(self, soc: Array) -> np.ndarray:
        return (np.clip(soc, 0, 1) >= self.soc_range[0]) & (np.clip(soc, 0, 1) <= self.soc_range[1])


def three_zone_result(job: OcvJob, jointly: bool) -> Result:
    zones = Zones(*job.borders)
    fit = fit_three_zone(job.points, zones, job.lock, jointly)
    used = job.in_range(energy_soc(job.points, fit.values["e_crit_j"]))
    points = job.points.rows(used)
    if not used.all():
        fit = fit_three_zone(points, zones, job.lock, jointly)
    staged = as_set(points, fit_three_zone(points, zones, job.lock, jointly=False).values)
    others = [as_set(other, fit_three_zone(other, zones, jointly=jointly).values) for other in job.others]
    earlier = job.cell.model("empirical", EmpiricalModel)

    def result(values: Mapping[str, float]) -> Result:
        shown = set_by_hand(fit, values)
        own = as_set(points, shown.values)
        model = reduce(EmpiricalModel.with_set, [*others, own], earlier or EmpiricalModel((own,)))
        soc = energy_soc(job.points, own.e_crit_j)
        measured_v = job.points.voltage_v - job.points.current_a * own.zp_ohm
        lowest_v = measured_v.min() - 0.1
        lines = [_down_to(lowest_v, Curve("Three-zone model", _SOC_GRID, own.ocv_v(_SOC_GRID)))]
        if jointly:
            lines.append(_down_to(lowest_v, _staged_curve(staged, own, float(np.median(points.current_a)))))
        base = _result(
            job, shown, "SOC by energy", soc, measured_v, own.ocv_v(soc), used, lines, has_zones=True
        )
        sets = [asdict(entry) for entry in model.sets]
        blending = f" The cell file blends {len(sets)} temperatures." if len(sets) > 1 else ""
        return replace(
            base,
            summary=BY_HAND * (shown is not fit) + f"Three-zone model: {base.summary}{blending}",
            values={"model": "three-zone", **base.values, "staged": asdict(staged), "sets": sets},
            plots=[*base.plots, *_blend_plots(model)],
            tables={"Parameter sets": columns_of(sets)} if len(sets) > 1 else {},
            cell=job.cell.with_model("empirical", model),
            adjust=result,
        )

    return result({})


def curve_result(job: OcvJob, shape: Shape) -> Result:
    points = job.points
    if not points.reaches_empty:
        raise InsufficientData(
            f"the discharge of {points.name} stops at {points.lowest_v:.2f} V, short of empty, so its SOC is "
            "unknown. Measure a whole one with the library protocol slow-ocv, or give that voltage as "
            "the cut-off."
        )
    used = job.in_range(points.soc)
    if shape == "line":
        zones = Zones(*job.borders)
        used &= (points.soc >= zones.lower_soc) & (points.soc <= zones.upper_soc)
    basis = Basis.suited_to(shape, points.soc[used])
    fit = fit_curve(basis, points.soc[used], points.ocv_v[used], job.lock, points.least_noise_v)
    fitted_soc = np.clip(points.soc[used], 0, 1)
    grid = (
        np.array(basis.knots)
        if basis.knots
        else np.interp(_SOC_GRID[::5], (0, 1), (min(fitted_soc), max(fitted_soc)))
    )
    at_points, at_grid = basis.columns(points.soc), basis.columns(grid)
    hysteresis_v = (
        None if points.hysteresis_v is None else _rounded(_on_grid(grid, points.soc, points.hysteresis_v))
    )

    def result(values: Mapping[str, float]) -> Result:
        shown = set_by_hand(fit, values)
        if shape == "table":
            check_rising(shown.vector)
        curve_v = at_grid @ shown.vector
        lines = [Curve(shape.capitalize(), grid, curve_v)]
        fitted_v = at_points @ shown.vector
        base = _result(
            job, shown, "SOC", points.soc, points.ocv_v, fitted_v, used, lines, has_zones=shape == "line"
        )
        curve = OcvCurve(
            shape,
            shown.values,
            _rounded(grid),
            _rounded(curve_v),
            points.capacity_ah,
            points.temperature_c,
            hysteresis_v,
        )
        warnings = list(base.warnings)
        if np.diff(curve_v).min() < -1e-4:
            warnings.append(
                "The curve falls in places, so one voltage fits several SOCs. The table never does."
            )
        if job.others:
            warnings.append(
                "Only the three-zone model blends temperatures; the other discharges are left out."
            )
        return replace(
            base,
            summary=BY_HAND * (shown is not fit) + f"{shape.capitalize()}: {base.summary}",
            values={"model": shape, **base.values, "soc": grid, "voltage_v": curve_v},
            cell=job.cell.with_model("ocv", curve),
            warnings=warnings,
            adjust=result,
        )

    return result({})


def _result(
    job: OcvJob,
    fit: Fit,
    x_label: str,
    soc: Array,
    measured_v: Array,
    fitted_v: Array,
    used: np.ndarray,
    lines: Sequence[Curve],
    has_zones: bool,
) -> Result:
    points, errors_v = job.points, measured_v - fitted_v
    rms_v = root_mean_square(errors_v[used])
    at = "" if points.temperature_c is None else f" at {points.temperature_c:.1f} °C"
    summary = f"{1e3 * rms_v:.1f} mV RMS from {used.sum()} points of {_SOURCES[points.source]}{at}."
    if points.source == "rests":
        summary += f" The rests had settled to about {1e3 * points.least_noise_v:.1f} mV."
    values: dict[str, Any] = {
        "source": points.source,
        "rms_error_v": rms_v,
        "capacity_ah": points.capacity_ah,
        "temperature_c": points.temperature_c,
        "hysteresis_v": None,
    }
    trace = {"soc": soc, "measured_ocv_v": measured_v, "fitted_ocv_v": fitted_v}
    curves = [Curve("Measured", soc, measured_v, "points"), *lines]
    if points.hysteresis_v is not None:
        values["hysteresis_v"], trace["hysteresis_v"] = (
            float(np.median(points.hysteresis_v)),
            points.hysteresis_v,
        )
        summary += f" Charge and discharge lie {1e3 * values['hysteresis_v']:.1f} mV either side of it."
        curves.append(Curve("On charge", soc, measured_v + points.hysteresis_v, "dashed"))
        curves.append(Curve("On discharge", soc, measured_v - points.hysteresis_v, "dashed"))
    borders = [
        Marker("Zone 1 | 2", job.borders[0], setting="zone_upper_soc"),
        Marker("Zone 2 | 3", job.borders[1], setting="zone_lower_soc"),
    ]
    ends = [
        Marker("From", job.soc_range[0], setting="from_soc"),
        Marker("To", job.soc_range[1], setting="to_soc"),
    ]
    residual = Curve("", soc[used], 1e3 * errors_v[used], "points")
    plots = [
        Plot(x_label, "Open-circuit voltage (V)", curves, markers=borders * has_zones, page="Fit", height=3),
        Plot(x_label, "Residual (mV)", [residual], markers=ends, page="Fit", height=1),
        *job.run_plots,
    ]
    warnings = [*job.warnings, *flag_warnings(fit)]
    if rms_v > _POOR_FIT_V:
        warnings.append(
            f"{1e3 * rms_v:.0f} mV is a poor fit. A table follows any shape, and the library protocols "
            "slow-ocv and pulsed-ocv give cleaner points."
        )
    return Result(summary, values | fit_values(fit), fit.parameters, plots, trace=trace, warnings=warnings)


def _down_to(lowest_v: float, curve: Curve) -> Curve:
    """The model plunges to 0 V, which would squeeze the measured points into a corner of the plot."""
    return replace(curve, y=np.where(curve.y >= lowest_v, curve.y, np.nan))


def _staged_curve(staged: EmpiricalSet, joint: EmpiricalSet, current_a: float) -> Curve:
    """On the joint fit's axes, which its own E_crit and impedance set."""
    soc = 1 - (1 - _SOC_GRID) * staged.e_crit_j / joint.e_crit_j
    return Curve(
        "Zone by zone", soc, staged.ocv_v(_SOC_GRID) + current_a * (staged.zp_ohm - joint.zp_ohm), "dashed"
    )


def _blend_plots(model: EmpiricalModel) -> list[Plot]:
    if len(model.sets) == 1:
        return []
    soc = _SOC_GRID[_SOC_GRID >= 0.01]
    curves = [Curve(f"{entry.temperature_c:.1f} °C", soc, entry.ocv_v(soc)) for entry in model.sets]
    temperatures_c = np.array([entry.temperature_c for entry in model.sets])
    plots = [Plot("SOC by energy", "Open-circuit voltage (V)", curves, page="Temperatures")]
    for name, label in (("e_crit_j", "E_crit (J)"), ("zp_ohm", "|Zp| (Ω)")):
        values = np.array([getattr(entry, name) for entry in model.sets])
        both = [Curve("", temperatures_c, values, "points"), Curve("", temperatures_c, values)]
        plots.append(Plot("Temperature (°C)", label, both, page="Temperatures", height=1))
    return plots


def _on_grid(grid: Array, soc: Array, values: Array) -> Array:
    order = np.argsort(soc)
    return np.interp(grid, soc[order], values[order])


def _rounded(values: Array) -> tuple[float, ...]:
    return tuple(values.round(6).tolist())
