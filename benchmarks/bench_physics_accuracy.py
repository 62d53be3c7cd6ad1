"""The electrochemical model and its filters against PyBaMM's DFN; the ageing filter against simulation."""

from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

import numpy as np

from analysis.physics.ageing.cycling import Regime, simulate_cycling
from analysis.physics.ageing.estimator import estimate_health
from analysis.physics.ageing.wear import AgeingConstants, Wear
from analysis.physics.drive import drive_from
from analysis.physics.estimator import Method, estimate_states
from analysis.physics.model import PhysicsModel
from analysis.physics.replay import replay
from benchmarks.harness import Figure, best_seconds
from benchmarks.physics_peer import HPPC, Truth, dfn, seconds_to_converge
from labapp.files.cell_file import load_cell
from labapp.studies.physics.model import physics_for

SETTLING_CYCLES = 3
# Every constant that links one kind of wear to another differs from the filter's, and so do both rates.
OTHER_CELL = replace(
    AgeingConstants(),
    isolation=0.8,
    sei_resistivity_ohm_m=1.2e5,
    deposit_resistivity_ohm_m=400,
    secondary_sei_share=0.2,
    solvent_m3_mol=3e-5,
)
AGEING_CASES = {
    "0.5C at 45 °C": (OTHER_CELL.hastened(1000, 0.5), Regime(2.5, 5, 0.25, 2.5, 4.2, 45)),
    "1C at 25 °C": (OTHER_CELL.hastened(2000, 2), Regime(5, 5, 0.25, 2.5, 4.2, 25)),
    "1.5C at 15 °C": (OTHER_CELL.hastened(3000, 3), Regime(7.5, 5, 0.25, 2.5, 4.2, 15)),
}


def measure() -> Iterator[Figure]:
    model = physics_for(load_cell("lg-m50"))
    for name, (constants, regime) in AGEING_CASES.items():
        yield from _ageing(model, name, constants, regime)
    for rate, target_mv in ((1, 10), (2, 35)):
        truth = dfn([f"Discharge at {rate}C until 2.5 V"], 1.0)
        error_mv = truth.rms_error_mv(replay(model, truth.drive, 1.0).voltage_v)
        yield Figure(f"{rate}C discharge against the DFN, mV RMS", error_mv, "<=", target_mv)
    truth = dfn(HPPC, 0.9, period_s=1)
    for method in get_args(Method):
        yield _filter(model, truth, method)


def _filter(model: PhysicsModel, truth: Truth, method: Method) -> Figure:
    drive, soc = truth.as_measured(), truth.soc(model)
    right, wrong = (estimate_states(model, drive, start, method).soc - soc for start in (0.9, 0.7))
    step_us = 1e6 * best_seconds(lambda: estimate_states(model, drive, 0.7, method), 1) / len(drive)
    detail = "; ".join(
        f"{start}: {100 * np.sqrt(np.mean(errors**2)):.2f} % RMS, {100 * np.abs(errors).max():.2f} % at most"
        for start, errors in (("right start", right), ("wrong start", wrong))
    )
    target_s = 1116 if method == "ekf" else 130  # Bi's own figures
    converged_s = seconds_to_converge(drive.time_s, wrong)
    return Figure(
        f"{method}: from 20 % to within 3 %, s",
        converged_s,
        "<=",
        target_s,
        f"{detail}; {step_us:.1f} µs a row",
    )


def _ageing(model: PhysicsModel, name: str, constants: AgeingConstants, regime: Regime) -> Iterator[Figure]:
    aged = simulate_cycling(model, constants, regime, 2000, end_health=0.7)
    run, noise = aged.run(), np.random.default_rng(0)
    run = replace(
        run,
        voltage_v=run.voltage_v + noise.normal(0, 0.002, len(run)),
        current_a=run.current_a + noise.normal(0, 0.01, len(run)),
    )
    start = Wear(lithium_lost_ah=0.05 * model.capacity_ah)
    found = estimate_health(
        model, AgeingConstants(), drive_from(run, model), aged.cycle_of_row(), start=start
    ).cycles
    for key, target in (("soh_capacity", 3), ("soh_power", 4)):
        truth = aged.cycles[key]
        errors = 100 * np.abs(found[key] - truth)
        inside = np.mean((found[f"{key}_low"] <= truth) & (truth <= found[f"{key}_high"]))
        detail = (
            f"{len(truth)} cycles down to {100 * truth[-1]:.0f} %; {errors[0]:.1f} % in the first; "
            f"{100 * inside:.0f} % inside the bounds"
        )
        yield Figure(
            f"simulated {name}: worst {key} error after cycle {SETTLING_CYCLES}, %",
            errors[SETTLING_CYCLES:].max(),
            "<=",
            target,
            detail,
        )
