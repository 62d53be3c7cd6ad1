"""Cells and simulated runs that the physics tests share."""

from dataclasses import replace
from functools import cache

import numpy as np

from analysis.physics.drive import steady_drive
from analysis.physics.replay import replay
from analysis.run import Run
from labapp.files.cell_file import load_cell
from labapp.studies.physics.model import physics_for

LIMITS_V = (2.5, 4.2)


@cache
def lg_m50():
    return physics_for(load_cell("lg-m50"))


@cache
def flat_cell():
    """An invented cell with a cathode as flat as LiFePO4."""
    model = lg_m50()
    ocp_v = "3.42 - 0.015 * x + 0.3 * exp(-80 * (x - 0.26)) - 1.5 * exp(-100 * (1 - x))"
    return replace(model, voltage_error_v=0.005, positive=replace(model.positive, ocp_v=ocp_v))


def simulated(model, time_s, current_a, initial_soc=1.0, temperature_c=25.0, noise_v=0.001, cutoff_v=2.5):
    """The model's own response with noise, up to the cut-off."""
    drive = steady_drive(time_s, current_a, temperature_c)
    played = replay(model, drive, initial_soc)
    rows = slice(min([played.carried, *(np.flatnonzero(played.voltage_v < cutoff_v)[:1] + 1)]))
    voltage_v = played.voltage_v + np.random.default_rng(0).normal(0, noise_v, len(drive))
    return Run.from_arrays(drive.time_s, drive.current_a, voltage_v, temperature_c).rows(rows)


def discharge(model, c_rate, temperature_c=25.0):
    time_s = np.linspace(0, 4000 / c_rate, 800)
    return simulated(model, time_s, -5.0 * c_rate * (time_s > 0), temperature_c=temperature_c)


def pulses_a(time_s):
    return np.select([time_s % 120 < 30, time_s % 120 < 50, time_s % 120 < 100], [-7.0, 2.0, -3.0], 0.0)
