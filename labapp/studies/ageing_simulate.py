"""`ageing simulate`: SEI growth, plating and fade under repeated cycles."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
from pydantic import Field

from analysis.physics.ageing.cycling import CycleAgeing, Regime, simulate_cycling
from analysis.physics.ageing.ranking import rank_wear
from analysis.physics.model import PhysicsModel
from analysis.progress import Progress
from labapp.files.cell_file import Cell
from labapp.sessions.session import Session
from labapp.sessions.summaries import summarised
from labapp.studies.fitting.results import columns_of
from labapp.studies.physics.model import PhysicsCell, ageing_for, fresh_physics_for
from labapp.studies.plot import Curve, Marker, Plot
from labapp.studies.result import Result
from labapp.studies.study import ADVANCED, Settings, Study

_TABLE = ("cycle", "capacity_ah", "soh_capacity", "soh_power", "lithium_lost_ah", "active_share")
_SHOWN_CYCLES = 4  # across the anode
_STORES = {  # in a legend, and in a sentence
    "sei_ah": ("SEI", "the SEI"),
    "secondary_sei_ah": ("Secondary SEI", "SEI formed from plated lithium"),
    "deposit_ah": ("Deposit layer", "the layer of dead plated lithium"),
    "isolated_ah": ("Isolated", "isolated active material"),
}


class AgeingSimulateSettings(Settings):
    cell: PhysicsCell
    cycles: int = Field(500, ge=1, le=10_000, title="Cycles", description="Each is CC-CV, rest, CC and rest.")
    charge_c_rate: float = Field(1.0, ge=0.02, le=50, title="Charge (C)", description="Then held to C/20.")
    discharge_c_rate: float = Field(
        1.0, ge=0.02, le=50, title="Discharge (C)", description="To the lower limit."
    )
    temperature_c: float = Field(25.0, ge=-40, le=80, title="Temperature (°C)", description="Of the cell.")
    sei_factor: float = Field(
        1.0, ge=0, le=1e5, title="SEI rate factor", description="Times the cell file's rate."
    )
    plating_factor: float = Field(
        1.0, ge=0, le=1e3, title="Plating rate factor", description="Times the cell file's rate."
    )
    rest_s: float = Field(
        600.0,
        ge=1,
        le=1e7,
        title="Rest (s)",
        description="After each charge and discharge.",
        json_schema_extra=ADVANCED,
    )
    end_soh: float = Field(
        0.7,
        ge=0.3,
        le=1,
        title="Stop at SOH",
        description="By capacity, from 0 to 1.",
        json_schema_extra=ADVANCED,
    )


def simulate(sessions: Sequence[Session], settings: AgeingSimulateSettings, progress: Progress) -> Result:
    cell = settings.cell
    model, ageing, one_c_a = fresh_physics_for(cell), ageing_for(cell), cell.nominal_capacity_ah
    regime = Regime(
        charge_a=settings.charge_c_rate * one_c_a,
        discharge_a=settings.discharge_c_rate * one_c_a,
        end_of_charge_a=min(settings.charge_c_rate / 2, 1 / 20) * one_c_a,
        min_voltage_v=cell.min_voltage_v,
        max_voltage_v=cell.max_voltage_v,
        temperature_c=settings.temperature_c,
        rest_s=settings.rest_s,
    )
    constants = ageing.constants.hastened(settings.sei_factor, settings.plating_factor)
    aged = simulate_cycling(
        model,
        constants,
        regime,
        settings.cycles,
        end_health=settings.end_soh,
        wear=ageing.wear,
        progress=progress,
    )
    last = {name: column[-1] for name, column in aged.cycles.items()}
    ending = f" It stopped there: {aged.stop_reason}." if aged.stop_reason else ""
    largest = max(_STORES, key=last.__getitem__)
    own_constants = "constants" in cell.models.get("ageing", {})
    return Result(
        summary=(
            f"Simulated: after cycle {last['cycle']}, health is {100 * last['soh_capacity']:.1f} % by "
            f"capacity and {100 * last['soh_power']:.1f} % by power.{ending} Of the "
            f"{last['lithium_lost_ah']:.3g} Ah of lithium lost, {last[largest]:.3g} Ah is in "
            f"{_STORES[largest][1]}."
        ),
        values={
            "simulated": True,
            "cycles": last.pop("cycle"),
            **last,
            "lithium_balance_error": aged.lithium_error,
            "stop_reason": aged.stop_reason or None,
        },
        plots=[*_cycle_plots(aged), *_thickness_plots(model, aged)],
        trace=aged.cycles,
        tables={
            "Cycles": {name: aged.cycles[name] for name in _TABLE},
            "Sensitivity": columns_of([asdict(s) for s in rank_wear(model, aged.wear)]),
        },
        cell=cell.with_model("ageing", replace(ageing, wear=aged.wear)),
        session=_session(cell, aged),
        warnings=[]
        if own_constants
        else ["The ageing constants are generic: trust the trends, not the count of cycles."],
    )


def _session(cell: Cell, aged: CycleAgeing) -> Session:
    run = aged.run()
    samples = {
        "test_time_second": run.time_s,
        "voltage_volt": run.voltage_v,
        "current_ampere": run.current_a,
        "net_capacity_ah": run.net_ah,
        "surface_temperature_celsius": run.temperature_c,
        "cycle_count": aged.cycle_of_row(),
    }
    setup = {"cell": cell.to_yaml()}
    return summarised(
        Session(f"{cell.name}, simulated ageing", samples, setup=setup, status="finished", simulated=True)
    )


def _cycle_plots(aged: CycleAgeing) -> list[Plot]:
    def plot(page: str, y_label: str, scale: float, labels: dict[str, str], *markers: Marker) -> Plot:
        cycle = aged.cycles["cycle"].astype(float)
        curves = [
            Curve(label, cycle, scale * aged.cycles[name], "line" if len(cycle) > 1 else "points")
            for name, label in labels.items()
        ]
        return Plot("Cycle", y_label, curves, markers=markers, page=page)

    return [
        plot("Fade", "Delivered (Ah)", 1, {"capacity_ah": ""}),
        plot("Fade", "Health (%)", 100, {"soh_capacity": "By capacity", "soh_power": "By power"}),
        plot("Lithium", "Lithium lost (Ah)", 1, {name: words[0] for name, words in _STORES.items()}),
        plot(
            "Lithium",
            "Lowest anode (mV)",
            1e3,
            {"least_anode_potential_v": ""},
            Marker("Plates below", 0, "y"),
        ),
        plot("Wear", "Resistance (mΩ)", 1e3, {"sei_ohm": "SEI", "deposit_ohm": "Deposit layer"}),
        plot(
            "Wear", "Left (%)", 100, {"active_share": "Active material", "electrolyte_share": "Electrolyte"}
        ),
    ]


def _thickness_plots(model: PhysicsModel, aged: CycleAgeing) -> list[Plot]:
    cycles, count = aged.sites.shape
    depth_um = (np.arange(count) + 0.5) / count * 1e6 * model.negative.thickness_m
    shown = np.unique(np.ceil(np.linspace(0, cycles, _SHOWN_CYCLES + 1)[1:]).astype(int))
    profiles = {
        "SEI grown (nm)": 1e9 * aged.sites["sei_m"],
        "Dead lithium (mAh)": aged.sites["deposit_c"] / 3.6,
        "Active material (%)": 100 * aged.sites["active"],
    }
    return [
        Plot(
            "From the current collector towards the separator (µm)",
            y_label,
            [Curve(f"Cycle {cycle}" * (k == 0), depth_um, values[cycle - 1]) for cycle in shown],
            page="Across the anode",
        )
        for k, (y_label, values) in enumerate(profiles.items())
    ]


STUDY = Study(
    AgeingSimulateSettings,
    simulate,
    inputs="none",
    needs="Choose a cell with an electrochemical model, such as lg-m50. No data are needed.",
)
