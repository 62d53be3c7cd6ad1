"""PyBaMM as the independent truth, for the cross-checks in the tests and for the benchmarks."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.physics.drive import Drive, steady_drive
from analysis.physics.model import PhysicsModel
from analysis.run import Array
from benchmarks.harness import Skipped

# A hybrid pulse power test from 90 % SOC.
HPPC = ["Rest for 30 seconds"] + 8 * [
    "Discharge at 2C for 10 seconds",
    "Rest for 40 seconds",
    "Charge at 0.75C for 10 seconds",
    "Rest for 40 seconds",
    "Discharge at 1C for 6 minutes",
    "Rest for 20 minutes",
]


def import_pybamm() -> Any:
    os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
    try:
        import pybamm
    except ImportError:
        raise Skipped("PyBaMM is not installed; it is in the peers extra") from None
    return pybamm


@dataclass(frozen=True)
class Truth:
    drive: Drive  # with PyBaMM's voltage as the measurement
    plating_margin_v: Array
    initial_soc: float | None

    def soc(self, model: PhysicsModel) -> Array:
        return (self.initial_soc or 0.0) + self.drive.net_ah / model.capacity_ah

    def rms_error_mv(self, voltage_v: Array) -> float:
        return float(1e3 * np.sqrt(np.mean((voltage_v - self.drive.voltage_v) ** 2)))

    def as_measured(self) -> Drive:
        """With 2 mV and 10 mA of noise."""
        noise, drive = np.random.default_rng(0), self.drive
        measured = steady_drive(drive.time_s, drive.current_a + noise.normal(0, 0.01, len(drive)))
        measured.voltage_v[:] = drive.voltage_v + noise.normal(0, 0.002, len(drive))
        return measured


def dfn(
    steps: Sequence[str], initial_soc: float | None, parameters: Any = None, period_s: float = 2
) -> Truth:
    """The full model at 25 °C, by default with PyBaMM's own copy of the LG M50's figures."""
    pybamm = import_pybamm()
    parameters = parameters or pybamm.ParameterValues("Chen2020")
    model = pybamm.lithium_ion.DFN({"contact resistance": "true"})
    experiment = pybamm.Experiment(list(steps), period=f"{period_s} seconds")
    solved = pybamm.Simulation(model, parameter_values=parameters, experiment=experiment).solve(
        initial_soc=initial_soc
    )
    drive = steady_drive(solved.t, -solved["Current [A]"].entries)
    drive.voltage_v[:] = solved["Voltage [V]"].entries
    margin_v = solved["Negative electrode surface potential difference at separator interface [V]"].entries
    return Truth(drive, margin_v, initial_soc)


def seconds_to_converge(time_s: Array, errors: Array, within: float = 0.03) -> float:
    """After which the error never again exceeds `within`."""
    outside = np.flatnonzero(np.abs(errors) > within)
    return float(time_s[min(outside[-1] + 1, len(time_s) - 1)] - time_s[0]) if len(outside) else 0.0
