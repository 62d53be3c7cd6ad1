"""`fit eis`: equivalent circuits on impedance spectra, one or a series."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from analysis.errors import InsufficientData
from analysis.progress import Progress, part_of
from analysis.run import Array
from analysis.spectra.choose import choose_circuit
from analysis.spectra.circuit import Circuit
from analysis.spectra.condition import as_condition
from analysis.spectra.fit import Problem, SpectrumFit, fit_circuit, residual_percent
from analysis.spectra.relaxation import KramersKronig, kramers_kronig, relaxation_times
from analysis.spectra.saved import SpectrumModel
from analysis.spectra.spectrum import ComplexArray, Spectrum
from labapp.files.cell_file import Cell
from labapp.sessions.session import Session
from labapp.studies.conditions import ConditionName, with_condition
from labapp.studies.fitting.results import BY_HAND, columns_of, flag_warnings, set_by_hand
from labapp.studies.fitting.spectrum_plots import CONDITION_LABELS, fit_plots, model_free_plots, trend_plots
from labapp.studies.result import Result
from labapp.studies.study import ADVANCED, FitSettings, Study

_POOR_FIT_PERCENT = 3.0


class SpectrumSettings(FitSettings):
    circuit: str = Field(
        "auto",
        title="Circuit",
        description="auto, sidhu, or R, C, L, La, CPE, W, Wo and Ws elements as in R0-p(R1,CPE1)-W1.",
    )
    condition: ConditionName = None
    sweep: int | None = Field(
        None,
        ge=1,
        title="Spectrum to show",
        description="Its place in a series, from 1. By default, the first steady one.",
    )
    weighting: Literal["modulus", "unit"] = Field(
        "modulus",
        title="Weighting",
        description="Weigh errors relative to |Z|, or all alike.",
        json_schema_extra=ADVANCED,
    )
    from_hz: PositiveFloat | None = Field(
        None, title="Fit from (Hz)", description="Leave out lower frequencies.", json_schema_extra=ADVANCED
    )
    to_hz: PositiveFloat | None = Field(
        None, title="Fit to (Hz)", description="Leave out higher frequencies.", json_schema_extra=ADVANCED
    )
    smoothing: PositiveFloat = Field(
        1e-3,
        title="DRT smoothing",
        description="More gives fewer, broader peaks in the distribution of relaxation times.",
        json_schema_extra=ADVANCED,
    )


@dataclass(frozen=True)
class _Sweep:
    name: str
    frequency_hz: Array  # every row, in the file's order
    impedance_ohm: ComplexArray
    conditions: Mapping[str, float]
    fitted: Spectrum  # the part in range
    validity: KramersKronig


def run(sessions: Sequence[Session], settings: SpectrumSettings, progress: Progress) -> Result:
    sweeps, left_out = _sweeps(sessions, settings)
    if settings.sweep and settings.sweep > len(sweeps):
        raise ValueError(f"sweep must be at most {len(sweeps)}, the number of spectra, not {settings.sweep}")
    steady = next((index for index, sweep in enumerate(sweeps) if sweep.validity.passed), 0)
    index = settings.sweep - 1 if settings.sweep else steady
    fits = _fit_series(sweeps, steady, settings, progress)
    sweep, found = sweeps[index], fits[index]
    circuit, spectrum = found.circuit, sweep.fitted
    relaxations = relaxation_times(spectrum, settings.smoothing)
    peaks = {"tau_s": relaxations.peak_tau_s, "resistance_ohm": relaxations.peak_resistance_ohm}
    fixed_plots = model_free_plots(spectrum, sweep.validity, relaxations)
    all_rows = [_series_row(*pair) for pair in zip(sweeps, fits, strict=True)]
    if len(sweeps) > 1:
        fixed_plots += trend_plots([s.conditions for s in sweeps], fits, [s.fitted for s in sweeps])

    def result(values: Mapping[str, float]) -> Result:
        fit = set_by_hand(found.fit, values)
        for parameter in fit.parameters:
            if not parameter.value > 0:
                raise ValueError(f"{parameter.name} must be above zero, not {parameter.value:g}")
        shown = SpectrumFit(circuit, fit, residual_percent(circuit, spectrum, fit.vector))
        rows = [*all_rows[:index], _series_row(sweep, shown), *all_rows[index + 1 :]]
        summary = BY_HAND * (fit is not found.fit) + _summary(sweep, shown, len(sweeps))
        cell, cell_warnings = _with_fit(settings, sweep, shown)
        return Result(
            summary,
            {
                "circuit": circuit.text,
                "residual_percent": shown.residual_percent,
                "kramers_kronig_passed": sweep.validity.passed,
                "kramers_kronig_residual_percent": 100 * sweep.validity.drift,
                "intervals": fit.intervals(),
                "relaxation_peaks": peaks,
                "spectra": rows,
            },
            fit.parameters,
            [*fit_plots(sweep.frequency_hz, sweep.impedance_ohm, spectrum, shown), *fixed_plots],
            ({"Series": columns_of(rows)} if len(rows) > 1 else {}) | {"Relaxation peaks": peaks},
            _trace(sweeps, [*fits[:index], shown, *fits[index + 1 :]]),
            cell,
            warnings=[*left_out, *_warnings(sweeps, sweep, shown), *cell_warnings],
            adjust=result,
        )

    return result({})


def _sweeps(sessions: Sequence[Session], settings: SpectrumSettings) -> tuple[list[_Sweep], list[str]]:
    sweeps, left_out = [], []
    for session in sessions:
        table = session.spectra
        if "frequency_hertz" not in table:
            raise InsufficientData(
                f"{session.name} holds no impedance spectrum. Import one from a potentiostat, or measure "
                "resistance on the bench with the library protocol pulse-impedance."
            )
        numbers = table.get("sweep", np.ones(len(table["frequency_hertz"]), dtype=int))
        distinct = np.unique(numbers)
        for number in distinct:
            own = {key: column[numbers == number] for key, column in table.items()}
            name = f"{session.name}, sweep {number}" if len(distinct) > 1 else session.name
            try:
                sweeps.append(_sweep(name, own, settings))
            except InsufficientData as refusal:
                left_out.append(f"{name}: {refusal}")
    if not sweeps:
        raise InsufficientData(left_out[0] if left_out else "there are no points in the spectrum")
    return sweeps, [f"Left out {words}" for words in left_out]


def _sweep(name: str, table: Mapping[str, Any], settings: SpectrumSettings) -> _Sweep:
    frequency_hz = table["frequency_hertz"]
    impedance_ohm = table["real_impedance_ohm"] + 1j * table["imaginary_impedance_ohm"]
    spectrum = Spectrum.of(frequency_hz, impedance_ohm, settings.from_hz or 0, settings.to_hz or math.inf)
    conditions = {
        key: float(np.nanmedian(table[key])) if key in table and np.isfinite(table[key]).any() else math.nan
        for key in CONDITION_LABELS
    }
    return _Sweep(name, frequency_hz, impedance_ohm, conditions, spectrum, kramers_kronig(spectrum))


def _fit_series(
    sweeps: Sequence[_Sweep], first: int, settings: SpectrumSettings, progress: Progress
) -> list[SpectrumFit]:
    """One circuit for all. Each fit starts from its neighbour's, so that a name keeps its meaning."""
    spectrum, weighting, lock = sweeps[first].fitted, settings.weighting, settings.lock
    if settings.circuit.strip().lower() in ("auto", ""):
        chosen = choose_circuit(spectrum, weighting, part_of(progress, 0, 1 / math.sqrt(len(sweeps))))
        fits = {
            first: Problem(chosen.circuit, spectrum, weighting).fit(chosen.fit.vector, lock)
            if lock
            else chosen
        }
    else:
        fits = {first: fit_circuit(Circuit(settings.circuit), spectrum, weighting, lock)}
    for index in [*range(first + 1, len(sweeps)), *range(first - 1, -1, -1)]:
        progress(math.sqrt(len(fits) / len(sweeps)), f"Fitting {sweeps[index].name}")
        neighbour = fits[index - 1 if index > first else index + 1]
        fits[index] = fit_circuit(
            neighbour.circuit, sweeps[index].fitted, weighting, lock, neighbour.fit.vector
        )
    return [fits[index] for index in range(len(sweeps))]


def _series_row(sweep: _Sweep, found: SpectrumFit) -> dict[str, Any]:
    row: dict[str, Any] = {
        "name": sweep.name,
        "residual_percent": found.residual_percent,
        "kramers_kronig_passed": sweep.validity.passed,
    }
    for parameter in found.fit.parameters:
        row |= {parameter.name: parameter.value, f"{parameter.name}_error": parameter.standard_error}
    flags = "; ".join(f"{p.name} {p.flag}" for p in found.fit.parameters if p.flag)
    return row | {"flags": flags, **sweep.conditions}


def _trace(sweeps: Sequence[_Sweep], fits: Sequence[SpectrumFit]) -> dict[str, Array]:
    pairs = zip(sweeps, fits, strict=True)
    with np.errstate(all="ignore"):  # a row with no frequency gets no value
        fitted_ohm = np.concatenate([f.circuit.impedance_ohm(s.frequency_hz, f.fit.vector) for s, f in pairs])
    measured_ohm = np.concatenate([sweep.impedance_ohm for sweep in sweeps])
    return {
        "frequency_hz": np.concatenate([sweep.frequency_hz for sweep in sweeps]),
        "real_ohm": fitted_ohm.real,
        "imaginary_ohm": fitted_ohm.imag,
        "measured_real_ohm": measured_ohm.real,
        "measured_imaginary_ohm": measured_ohm.imag,
        "sweep": np.repeat(np.arange(1, len(sweeps) + 1), [len(sweep.frequency_hz) for sweep in sweeps]),
    }


def _summary(sweep: _Sweep, found: SpectrumFit, count: int) -> str:
    which = f"{sweep.name}, of {count} spectra: " if count > 1 else ""
    verdict = "passes" if sweep.validity.passed else "FAILS"
    return (
        f"{which}{found.circuit.text} fits {len(sweep.fitted.frequency_hz)} points within "
        f"{found.residual_percent:.2f} % RMS. The spectrum {verdict} the Kramers-Kronig test."
    )


def _warnings(sweeps: Sequence[_Sweep], shown: _Sweep, found: SpectrumFit) -> list[str]:
    warnings = []
    for sweep in sweeps:
        test, which = sweep.validity, f"{sweep.name}: " if len(sweeps) > 1 else ""
        off = f"{test.drift:.1%} from any steady cell near {test.worst_hz:.2g} Hz"
        if not test.passed:
            warnings.append(
                f"{which}The cell drifted during the sweep, or was driven too hard: the spectrum is {off}. "
                "Do not trust the parameters. Rest the cell and measure again, or narrow the range."
            )
        elif test.suspect and sweep is shown:
            warnings.append(f"{which}The cell may have drifted a little: the spectrum is {off}.")
    if found.residual_percent > _POOR_FIT_PERCENT and shown.validity.passed:
        warnings.append("The residual is large. If it shows a pattern, the circuit lacks an element.")
    return [*warnings, *flag_warnings(found.fit)]


def _with_fit(settings: SpectrumSettings, sweep: _Sweep, found: SpectrumFit) -> tuple[Cell | None, list[str]]:
    name = settings.condition
    if settings.cell is None:
        return None, ["Give a cell file to save the condition in."] if name else []
    frequency_hz = sweep.fitted.frequency_hz
    span_hz = float(frequency_hz[-1]), float(frequency_hz[0])
    model = SpectrumModel(
        found.circuit.text, found.fit.values, span_hz, found.residual_percent, sweep.validity.passed
    )
    cell = settings.cell.with_model("spectrum", model)
    if not name:
        return cell, []
    return with_condition(cell, name, as_condition(found.circuit, found.fit.vector, sweep.fitted)), []


STUDY = Study(
    SpectrumSettings,
    run,
    "many",
    "Needs an impedance spectrum from a potentiostat. Several files or sweeps are fitted as a series.",
)
