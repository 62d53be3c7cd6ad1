"""One anode particle with its side reactions: SEI growth, plating and stripping.

A site is the anode's material in one volume of electrolyte. Its currents are positive when they take lithium
out of the electrolyte, and its stores of lithium are kept as charge.
"""

import math
from dataclasses import asdict, fields

import numpy as np

from analysis.constants import FARADAY_C_MOL, GAS_J_MOL_K
from analysis.filters.compiled import kernel
from analysis.physics import particle
from analysis.physics.ageing.wear import AgeingConstants
from analysis.physics.model import PhysicsModel
from analysis.physics.records import ELECTRODE_VOLUMES, MODES, Record, Records, arrhenius, record_type

SITES = ELECTRODE_VOLUMES
LITHIUM_M3_MOL = 1.3e-5
LITHIUM_PER_SEI = 2.0
SEI_TRANSFER = 0.5
SEI_REFERENCE_K = 298.15
LEAST_ACTIVE = 0.02
_LARGEST_EXPONENT = 40.0

CHEMISTRY = record_type(*(field.name for field in fields(AgeingConstants)), "radius_m", "deposit_ohm_c")
SITE = record_type(
    "mean",
    "active",  # the share of its material that still works
    "sei_m",  # grown since new
    "sei_c",
    "secondary_sei_c",
    "plated_c",  # that can still be stripped
    "deposit_c",
    "isolated_c",
    # Fixed while one step's currents are sought: the surface ends at `free` + `gain_per_a` * inflow.
    "diffusion_per_s",
    "free",
    "gain_per_a",
    "exchange_a",
    "sei_exchange_a",
    "sei_most_a",
    "plating_exchange_a",
    "stripping_most_a",
    "film_ohm",
    # The step's solution, and Newton's step towards it: `shift_a` + `lever` * the first site's own.
    "inflow_a",
    "sei_a",
    "plating_a",
    "potential_v",  # against lithium, under the film
    "shift_a",
    "lever",
    modes=MODES,
)


def pack_chemistry(model: PhysicsModel, constants: AgeingConstants) -> Records:
    # Dead lithium forms one dense layer against the separator.
    deposit_m_c = LITHIUM_M3_MOL / (FARADAY_C_MOL * model.area_m2)
    deposit_ohm_c = constants.deposit_resistivity_ohm_m * deposit_m_c / model.area_m2
    values = (*asdict(constants).values(), model.negative.particle_radius_m, deposit_ohm_c)
    return np.array([values], CHEMISTRY)


@kernel
def surface_m2(cell: Record, site: Record) -> float:
    return cell.negative.surface_m2 * site.active / SITES


@kernel
def capacity_c(cell: Record, site: Record) -> float:
    return cell.negative.capacity_c * site.active / SITES


@kernel
def prepare(
    cell: Record, chemistry: Record, site: Record, salt_ratio: float, kelvin: float, dt_s: float
) -> None:
    site.diffusion_per_s = particle.diffusion_per_s(cell.negative, site, cell.reference_k, kelvin)
    site.free, gain_s = particle.surface_after(site, site.diffusion_per_s, dt_s)
    site.gain_per_a = gain_s / capacity_c(cell, site)
    site.exchange_a = (
        particle.exchange_a(cell.negative, salt_ratio, cell.reference_k, kelvin) * site.active / SITES
    )
    area_m2 = surface_m2(cell, site)
    warmed_m2 = area_m2 * arrhenius(chemistry.sei_energy_j_mol / GAS_J_MOL_K, SEI_REFERENCE_K, kelvin)
    site.sei_exchange_a = warmed_m2 * chemistry.sei_exchange_a_m2
    solvent_mol_m_s = chemistry.solvent_diffusivity_m2_s * chemistry.solvent_mol_m3
    site.sei_most_a = warmed_m2 * FARADAY_C_MOL * solvent_mol_m_s / (chemistry.initial_sei_m + site.sei_m)
    site.plating_exchange_a = area_m2 * chemistry.plating_rate_m_s * cell.electrolyte.salt_c_m3 * salt_ratio
    site.stripping_most_a = site.plated_c / dt_s
    site.film_ohm = chemistry.sei_resistivity_ohm_m * site.sei_m / area_m2


@kernel
def _exp(exponent: float) -> float:
    return math.exp(min(exponent, _LARGEST_EXPONENT))


@kernel
def react(
    cell: Record, chemistry: Record, site: Record, inflow_a: float, kelvin: float
) -> tuple[float, float]:
    """Sets the site's currents for this inflow. Gives their total, and the potential outside the film."""
    stoichiometry = site.free + site.gain_per_a * inflow_a
    potential_v = particle.potential_v(
        cell.negative, stoichiometry, inflow_a / site.exchange_a, cell.reference_k, kelvin
    )
    per_v = 1 / (particle.THERMAL_V_K * kelvin)
    # Tafel kinetics, in series with the solvent's diffusion through the film.
    tafel_a = site.sei_exchange_a * _exp(SEI_TRANSFER * per_v * (chemistry.sei_potential_v - potential_v))
    site.sei_a = tafel_a * site.sei_most_a / (tafel_a + site.sei_most_a + 1e-300)
    site.plating_a = 0.0
    if potential_v < 0 or site.plated_c > 0:
        plating = _exp(-chemistry.plating_transfer * per_v * potential_v)
        stripping = _exp((1 - chemistry.plating_transfer) * per_v * potential_v)
        site.plating_a = max(site.plating_exchange_a * (plating - stripping), -site.stripping_most_a)
    site.inflow_a, site.potential_v = inflow_a, potential_v
    total_a = inflow_a + site.sei_a + site.plating_a
    return total_a, potential_v - site.film_ohm * total_a


@kernel
def settle(cell: Record, chemistry: Record, site: Record, dt_s: float) -> float:
    """Lets the step's currents flow. Gives the lithium that went into SEI, as charge."""
    particle.diffuse(site, site.diffusion_per_s, site.inflow_a / capacity_c(cell, site), dt_s)
    plated_c = max(site.plating_a, 0.0) * dt_s
    secondary_c = chemistry.secondary_sei_share * plated_c
    deposit_c = (1 - chemistry.strippable_share) * (plated_c - secondary_c)
    site.plated_c = max(site.plated_c + site.plating_a * dt_s - secondary_c - deposit_c, 0.0)
    site.deposit_c += deposit_c
    site.secondary_sei_c += secondary_c
    site.sei_c += site.sei_a * dt_s

    into_sei_c = site.sei_a * dt_s + secondary_c
    grown_m3 = chemistry.sei_molar_volume_m3_mol * into_sei_c / (LITHIUM_PER_SEI * FARADAY_C_MOL)
    grown_m = grown_m3 / surface_m2(cell, site)
    site.sei_m += grown_m
    held_c = capacity_c(cell, site) * site.mean
    site.active = max(
        site.active / (1 + 3 * chemistry.isolation * grown_m / chemistry.radius_m), LEAST_ACTIVE
    )
    site.isolated_c += held_c - capacity_c(cell, site) * site.mean
    return into_sei_c
