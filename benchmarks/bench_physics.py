"""The electrochemical model's speed, beside PyBaMM and PyBOP on the LG M50."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.physics.ageing.cycling import Regime, simulate_cycling
from analysis.physics.ageing.wear import AgeingConstants
from analysis.physics.drive import steady_drive
from analysis.physics.fit import fit_physics
from analysis.physics.model import PhysicsModel
from analysis.physics.replay import replay
from analysis.run import Array, Run
from benchmarks.harness import Figure, Skipped, best_seconds
from benchmarks.physics_peer import import_pybamm
from labapp.files.cell_file import load_cell
from labapp.studies.physics.model import physics_for

CYCLES = 5
# PyBaMM's name for each fitted parameter: its start, its bounds, and the value that makes the data.
FITTED = {
    "Negative particle diffusivity [m2.s-1]": (3.3e-14, 3.3e-15, 3.3e-13, 2e-14),
    "Positive particle diffusivity [m2.s-1]": (4e-15, 4e-16, 4e-14, 7e-15),
    "Contact resistance [Ohm]": (0.001, 1e-5, 0.05, 0.008),
}


def measure() -> Iterator[Figure]:
    pybamm, model = import_pybamm(), physics_for(load_cell("lg-m50"))
    yield _drive_cycle(pybamm, model)
    yield _ageing(pybamm, model)
    yield _fit(pybamm, model)


def _ratio(name: str, theirs_s: float, ours_s: float, target: float, more: str = "") -> Figure:
    return Figure(
        name, theirs_s / ours_s, ">=", target, f"{1e3 * ours_s:.3g} against {1e3 * theirs_s:.4g} ms{more}"
    )


def _drive_cycle(pybamm: Any, model: PhysicsModel) -> Figure:
    """PyBaMM's model is built beforehand; only its solve and its voltage are timed."""
    time_s = np.arange(1372.0)
    wandering = np.convolve(np.random.default_rng(0).normal(size=len(time_s)), np.hanning(12), "same")
    current_a = -2 - wandering
    parameters = pybamm.ParameterValues("Chen2020")
    parameters["Current function [A]"] = pybamm.Interpolant(time_s, -current_a, pybamm.t)
    parameters.set_initial_state(0.8)
    solver = pybamm.IDAKLUSolver(output_variables=["Voltage [V]"])
    simulation = pybamm.Simulation(pybamm.lithium_ion.SPMe(), parameter_values=parameters, solver=solver)

    def theirs() -> Array:
        return simulation.solve([0, time_s[-1]], t_interp=time_s)["Voltage [V]"].entries

    def ours() -> Array:
        return replay(model, steady_drive(time_s, current_a), 0.8).voltage_v

    apart = f"; {1e3 * np.sqrt(np.mean((theirs() - ours()) ** 2)):.1f} mV RMS apart"
    return _ratio(
        "1 Hz drive cycle, times faster than PyBaMM's SPMe",
        best_seconds(theirs, 3),
        best_seconds(ours),
        30,
        apart,
    )


def _ageing(pybamm: Any, model: PhysicsModel) -> Figure:
    """Against PyBaMM's SPMe, its fastest model with an electrolyte, with SEI and plating."""
    cycle = (
        "Charge at 5 A until 4.2 V",
        "Hold at 4.2 V until 0.25 A",
        "Rest for 10 minutes",
        "Discharge at 5 A until 2.5 V",
        "Rest for 10 minutes",
    )
    options = {"SEI": "solvent-diffusion limited", "lithium plating": "partially reversible"}
    parameters = pybamm.ParameterValues("OKane2022")
    parameters.set_initial_state(0.01)
    simulation = pybamm.Simulation(
        pybamm.lithium_ion.SPMe(options),
        parameter_values=parameters,
        experiment=pybamm.Experiment([cycle] * CYCLES),
    )
    theirs_s = best_seconds(lambda: simulation.solve(calc_esoh=False), 1)
    ours_s = best_seconds(
        lambda: simulate_cycling(model, AgeingConstants(), Regime(5, 5, 0.25, 2.5, 4.2), CYCLES)
    )
    return _ratio("ageing cycle, times faster than PyBaMM", theirs_s / CYCLES, ours_s / CYCLES, 1)


def _fit(pybamm: Any, model: PhysicsModel) -> Figure:
    """Our whole population search against PyBOP's local one, on a 1C discharge that PyBaMM's SPMe made."""
    try:
        import pybop
    except ImportError:
        raise Skipped("PyBOP is not installed; it is in the peers extra") from None
    peer_model, parameters = (
        pybamm.lithium_ion.SPMe({"contact resistance": "true"}),
        pybamm.ParameterValues("Chen2020"),
    )
    parameters.set_initial_state(1.0)
    parameters.update({name: values[3] for name, values in FITTED.items()})
    time_s = np.arange(0, 3300.0, 10)
    solved = pybamm.Simulation(peer_model, parameter_values=parameters).solve(
        [0, time_s[-1]], t_interp=time_s
    )
    voltage_v = solved["Voltage [V]"].entries + np.random.default_rng(0).normal(0, 0.001, len(time_s))
    errors_mv = {}

    def theirs() -> None:
        dataset = pybop.Dataset(
            {"Time [s]": time_s, "Current [A]": np.full(len(time_s), 5.0), "Voltage [V]": voltage_v}
        )
        unknown = parameters.copy()
        for name, (start, low, high, _) in FITTED.items():
            unknown[name] = pybop.Parameter(
                bounds=[low, high], initial_value=start, transformation=pybop.LogTransformation()
            )
        simulator = pybop.pybamm.Simulator(peer_model, parameter_values=unknown, protocol=dataset)
        problem = pybop.Problem(simulator, pybop.RootMeanSquaredError(dataset))
        errors_mv["theirs"] = 1e3 * pybop.SciPyMinimize(problem).run().best_cost

    def ours() -> None:
        run = Run.from_arrays(time_s, np.full(len(time_s), -5.0), voltage_v, 25.0)
        start = replace(model, film_resistance_ohm=0.001)
        fitted = fit_physics(start, [run], (2.5, 4.2), published=True, initial_soc=1).model
        misses_v = replay(fitted, steady_drive(time_s, -5.0), 1.0).voltage_v - voltage_v
        errors_mv["ours"] = 1e3 * np.sqrt(np.mean(misses_v**2))

    theirs_s, ours_s = best_seconds(theirs, 1), best_seconds(ours, 3)
    reached = "; errors of {ours:.1f} and {theirs:.1f} mV".format(**errors_mv)
    return _ratio("three-parameter fit, times faster than PyBOP", theirs_s, ours_s, 1, reached)
