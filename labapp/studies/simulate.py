"""`simulate`: a run's current replayed through a cell's model, beside what was measured."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from analysis.circuit.initial_soc import best_initial_soc
from analysis.circuit.model import CircuitModel
from analysis.circuit.replay import replay
from analysis.constants import Z_95
from analysis.errors import InsufficientData
from analysis.fitting import root_mean_square
from analysis.ocv.empirical import EmpiricalModel
from analysis.progress import Progress
from analysis.run import Array, Run
from labapp.sessions.session import Session
from labapp.studies.cell_models import circuit_for
from labapp.studies.plot import TIME, Band, Curve, Plot
from labapp.studies.result import Result
from labapp.studies.study import CellSetting, Settings, Study

_POOR_V = 0.05


class SimulateSettings(Settings):
    cell: CellSetting = Field(title="Cell file", description="A cell file or a BPX file.")
    model: Literal["circuit", "empirical", "physics"] | None = Field(
        None, title="Model", description="By default the circuit, or physics if that is all the cell has."
    )
    initial_soc: float | None = Field(
        None,
        ge=0,
        le=1,
        title="Initial SOC (0 to 1)",
        description="By default, the one that suits the run best.",
    )


def simulate(sessions: Sequence[Session], settings: SimulateSettings, progress: Progress) -> Result:
    cell = settings.cell
    only_physics = "physics" in cell.models and "circuit" not in cell.models
    kind = settings.model or ("physics" if only_physics else "circuit")
    if kind == "physics":
        from labapp.studies.physics.replay import physics_replay

        return physics_replay(sessions[0], cell, settings.initial_soc, progress)
    run = sessions[0].run()
    if not np.isfinite(run.voltage_v).any():
        raise InsufficientData(f"{run.name} holds no voltage to compare the model with")
    if kind == "circuit":
        return _circuit(run, circuit_for(cell), settings.initial_soc)
    empirical = cell.model("empirical", EmpiricalModel)
    if empirical is None:
        raise InsufficientData(
            f"{cell.name} has no empirical model. Fit one with fit cell or fit ocv, on a run of the library "
            "protocol two-pulse."
        )
    return _empirical(run, empirical, settings.initial_soc)


def _empirical(run: Run, model: EmpiricalModel, initial_soc: float | None) -> Result:
    if initial_soc is None:
        first = int(np.isfinite(run.voltage_v + run.current_a).argmax())
        socs, at_start = np.linspace(0, 1, 1001), model.at(_known(run.temperature_c[first]))
        rested_v = run.voltage_v[first] - at_start.zp_ohm * run.current_a[first]
        initial_soc = float(socs[np.abs(at_start.ocv_v(socs) - rested_v).argmin()])
    voltage_v, soc = model.replay(run, initial_soc)
    return _validation(
        run, "empirical", voltage_v, soc, ["This model's SOC is a share of energy, not of charge."]
    )


def _known(reading: float) -> float | None:
    return float(reading) if np.isfinite(reading) else None


def _circuit(run: Run, model: CircuitModel, initial_soc: float | None) -> Result:
    initial_soc = best_initial_soc(model, run) if initial_soc is None else initial_soc
    played, trusted = replay(model, run, initial_soc), model.uncertainty
    doubts = {
        "The cell has no fitted circuit, so a generic one was used. Fit one with fit cell.": not model.fitted,
        "The run's temperature lies outside those that were fitted.": (
            model.fitted and trusted.degrees_outside(played.temperature_c).max() > 5
        ),
        "The run's current is far beyond those that were fitted.": (
            model.fitted and np.nanmax(np.abs(run.current_a)) > 1.5 * trusted.largest_current_a
        ),
        "The run goes beyond empty or full: check the initial SOC and the capacity.": (
            played.soc.min() < -0.03 or played.soc.max() > 1.05
        ),
    }
    drop_v = played.voltage_v - played.ocv_v
    spread_v = Z_95 * np.hypot(trusted.voltage_error_v(played.soc), trusted.resistance_share * drop_v)
    heating = []
    if model.thermal and np.isfinite(run.temperature_c).any():
        predicted_c = replay(model, run, initial_soc, predict_temperature=True).temperature_c
        curves = [Curve("Measured", run.time_s, run.temperature_c), Curve("Model", run.time_s, predicted_c)]
        heating = [Plot(TIME, "Cell temperature (°C)", curves, page="Heating")]
    warnings = [doubt for doubt, holds in doubts.items() if holds]
    return _validation(run, "circuit", played.voltage_v, played.soc, warnings, spread_v, heating)


def _rms_of_seconds(time_s: Array, residual_v: Array) -> float:
    """Of means over a second, as the fit takes them: faster readings of voltage and current drift apart."""
    second = np.unique(np.floor(time_s), return_inverse=True)[1]
    return root_mean_square(np.bincount(second, residual_v) / np.bincount(second))


def _validation(
    run: Run,
    kind: str,
    voltage_v: Array,
    soc: Array,
    warnings: list[str],
    spread_v: Array | None = None,
    more_plots: Sequence[Plot] = (),
) -> Result:
    time_s, residual_v = run.time_s, run.voltage_v - voltage_v
    known = np.isfinite(residual_v)
    main = known & (soc > 0.1) if (known & (soc > 0.1)).any() else known
    error_v, overall_v = (_rms_of_seconds(time_s[rows], residual_v[rows]) for rows in (main, known))
    if error_v > _POOR_V:
        warnings = ["The model does not match this run: check the cell file and the initial SOC.", *warnings]
    bands = [] if spread_v is None else [Band("Expected (95 %)", time_s, -1e3 * spread_v, 1e3 * spread_v)]
    voltages = [Curve("Measured", time_s, run.voltage_v), Curve("Model", time_s, voltage_v)]
    return Result(
        summary=(
            f"From an SOC of {soc[0]:.2f}, the {kind} model is {1e3 * error_v:.1f} mV RMS from the measured "
            f"voltage above 10 % SOC, and {1e3 * overall_v:.1f} mV over the whole run."
        ),
        values={
            "model": kind,
            "initial_soc": soc[0],
            "final_soc": soc[-1],
            "rms_error_v": overall_v,
            "rms_error_above_10_percent_v": error_v,
            "largest_error_v": np.abs(residual_v[known]).max(),
        },
        plots=[
            Plot(TIME, "Voltage (V)", voltages, page="Voltage", height=3),
            Plot(TIME, "Residual (mV)", [Curve("", time_s, 1e3 * residual_v)], bands, page="Voltage"),
            Plot(TIME, "Current (A)", [Curve("", time_s, run.current_a)], page="Load"),
            Plot(TIME, "SOC", [Curve("", time_s, soc)], page="Load"),
            *more_plots,
        ],
        trace={"time_s": time_s, "voltage_v": voltage_v, "measured_voltage_v": run.voltage_v, "soc": soc},
        warnings=warnings,
    )


STUDY = Study(
    SimulateSettings,
    simulate,
    needs="Choose a fitted cell file and open a run that the fit has not seen, such as one of fuds or dst.",
)
