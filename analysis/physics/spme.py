"""The single particle model with electrolyte: one step, the voltage, and a whole run."""

import math
from typing import NamedTuple

from analysis.filters.compiled import kernel
from analysis.physics import electrolyte, particle
from analysis.physics.records import (
    ELECTRODE_VOLUMES,
    FIRST_POSITIVE,
    SEPARATOR_VOLUMES,
    Record,
    Records,
    arrhenius,
    record_type,
)
from analysis.run import Array

FIRST_SUBSTEP_S = 1.5
SUBSTEP_GROWTH = 1.6
MAX_SUBSTEP_SOC = 0.02
MAX_SUBSTEPS = 200

# What `limit_reached` returns is an index into this.
LIMITS = (
    "",
    "the negative particles' surface ran out of lithium",
    "the negative particles' surface filled with lithium",
    "the positive particles' surface ran out of lithium",
    "the positive particles' surface filled with lithium",
    "the electrolyte in the negative electrode ran out of salt",
    "the electrolyte in the positive electrode ran out of salt",
)

# What is seen at one row of a run. Concentrations in the solid are stoichiometries.
ROW = record_type(
    "voltage_v",
    "plating_margin_v",
    "negative_mean",
    "negative_surface",
    "positive_mean",
    "positive_surface",
    "negative_salt",  # as ratios to the rest concentration, at each current collector
    "positive_salt",
)


class Load(NamedTuple):
    """All that the voltage depends on at one instant, other than the particles' surfaces."""

    negative_drive: float  # inflow over exchange current
    positive_drive: float
    electrolyte_v: float  # ohmic and concentration overpotentials
    ohmic_v: float  # in the solids and the film
    separator_v: float  # by how much the anode potential at the separator exceeds its mean
    temperature_k: float


@kernel
def advance(cell: Record, state: Record, current_a: float, temperature_k: float, dt_s: float) -> None:
    """A step of any length, in substeps that lengthen as the electrolyte settles."""
    electrolyte.spread_evenly(state.salt, current_a)
    longest_s = max(MAX_SUBSTEP_SOC * cell.capacity_c / (abs(current_a) + 1e-30), dt_s / MAX_SUBSTEPS)
    left_s, substep_s = dt_s, FIRST_SUBSTEP_S
    while left_s > 0:
        step_s = min(left_s, substep_s, longest_s)
        electrolyte.transport(cell.electrolyte, state.salt, cell.reference_k, temperature_k, step_s)
        rate_per_s = particle.diffusion_per_s(cell.negative, state.negative, cell.reference_k, temperature_k)
        particle.diffuse(state.negative, rate_per_s, current_a / cell.negative.capacity_c, step_s)
        rate_per_s = particle.diffusion_per_s(cell.positive, state.positive, cell.reference_k, temperature_k)
        particle.diffuse(state.positive, rate_per_s, -current_a / cell.positive.capacity_c, step_s)
        left_s -= step_s
        substep_s *= SUBSTEP_GROWTH


@kernel
def load_at(cell: Record, salt: Record, current_a: float, temperature_k: float) -> Load:
    """Each layer works at its mean concentration. A uniform reaction meets a third of its resistance."""
    liquid, reference_k = cell.electrolyte, cell.reference_k
    negative = electrolyte.mean_ratio(salt, 0, ELECTRODE_VOLUMES)
    positive = electrolyte.mean_ratio(salt, FIRST_POSITIVE, ELECTRODE_VOLUMES)
    warming = arrhenius(liquid.conductivity_energy_k, reference_k, temperature_k)
    negative_ohm = ELECTRODE_VOLUMES * electrolyte.volume_ohm(liquid, 0, negative, warming)
    ionic_ohm = negative_ohm / 3 + beyond_anode_ohm(liquid, salt, positive, warming)
    per_log_v = electrolyte.diffusion_v(liquid, temperature_k)
    crowding_v = per_log_v * math.log(negative / electrolyte.separator_face_ratio(liquid, salt))
    return Load(
        current_a / particle.exchange_a(cell.negative, negative, reference_k, temperature_k),
        -current_a / particle.exchange_a(cell.positive, positive, reference_k, temperature_k),
        current_a * ionic_ohm + per_log_v * math.log(positive / negative),
        current_a * (cell.film_ohm + (cell.negative.solid_ohm + cell.positive.solid_ohm) / 3),
        current_a * (cell.negative.solid_ohm / 6 - negative_ohm / 3) + crowding_v,
        temperature_k,
    )


@kernel
def beyond_anode_ohm(liquid: Record, salt: Record, positive_ratio: float, warming: float) -> float:
    """The ionic resistance of the separator and the positive electrode."""
    separator = electrolyte.mean_ratio(salt, ELECTRODE_VOLUMES, SEPARATOR_VOLUMES)
    separator_ohm = SEPARATOR_VOLUMES * electrolyte.volume_ohm(liquid, ELECTRODE_VOLUMES, separator, warming)
    positive_ohm = ELECTRODE_VOLUMES * electrolyte.volume_ohm(liquid, FIRST_POSITIVE, positive_ratio, warming)
    return separator_ohm + positive_ohm / 3


@kernel
def voltages_v(
    cell: Record, load: Load, negative_surface: float, positive_surface: float
) -> tuple[float, float]:
    """The terminal voltage, and the plating margin: the anode against lithium, at the separator."""
    reference_k, temperature_k = cell.reference_k, load.temperature_k
    anode_v = particle.potential_v(
        cell.negative, negative_surface, load.negative_drive, reference_k, temperature_k
    )
    cathode_v = particle.potential_v(
        cell.positive, positive_surface, load.positive_drive, reference_k, temperature_k
    )
    return cathode_v - anode_v + load.electrolyte_v + load.ohmic_v, anode_v + load.separator_v


@kernel
def open_circuit_v(cell: Record, negative: float, positive: float, temperature_k: float) -> float:
    above_k = temperature_k - cell.reference_k
    anode_v = particle.open_circuit_v(cell.negative, negative, above_k)
    return particle.open_circuit_v(cell.positive, positive, above_k) - anode_v


@kernel
def observe(cell: Record, state: Record, current_a: float, temperature_k: float) -> tuple[float, float]:
    load = load_at(cell, state.salt, current_a, temperature_k)
    return voltages_v(cell, load, particle.surface(state.negative), particle.surface(state.positive))


@kernel
def limit_reached(negative_surface: float, positive_surface: float, salt: Record) -> int:
    """0 while the cell can carry its current, or else an index into LIMITS."""
    if not 0 <= negative_surface <= 1:
        return 2 if negative_surface > 1 else 1
    if not 0 <= positive_surface <= 1:
        return 4 if positive_surface > 1 else 3
    if electrolyte.mean_ratio(salt, 0, ELECTRODE_VOLUMES) <= electrolyte.LEAST_RATIO:
        return 5
    return (
        6 if electrolyte.mean_ratio(salt, FIRST_POSITIVE, ELECTRODE_VOLUMES) <= electrolyte.LEAST_RATIO else 0
    )


@kernel
def describe(state: Record, row: Record) -> None:
    row.negative_mean, row.negative_surface = state.negative.mean, particle.surface(state.negative)
    row.positive_mean, row.positive_surface = state.positive.mean, particle.surface(state.positive)
    row.negative_salt, row.positive_salt = max(state.salt.ratio[0], 0.0), max(state.salt.ratio[-1], 0.0)


@kernel
def follow(
    cells: Records,
    states: Records,
    dt_s: Array,
    flow_a: Array,
    current_a: Array,
    temperature_k: Array,
    rows: Records,
) -> tuple[int, int]:
    """Fills every row. Gives the first row that the cell could not carry and its limit, or (rows, 0).

    Past that row the voltages stay finite but mean nothing; a fit needs them to find its way back.
    """
    cell, state = cells[0], states[0]
    carried, limit = len(rows), 0
    for k in range(len(rows)):
        row = rows[k]
        advance(cell, state, flow_a[k], temperature_k[k], dt_s[k])
        row.voltage_v, row.plating_margin_v = observe(cell, state, current_a[k], temperature_k[k])
        describe(state, row)
        if limit == 0:
            limit = limit_reached(row.negative_surface, row.positive_surface, state.salt)
            carried = k if limit else carried
    return carried, limit
