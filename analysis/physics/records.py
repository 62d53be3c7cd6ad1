"""The model and its state as numpy records, which compiled kernels read by name at no cost."""

from typing import Any

import numpy as np

from analysis.constants import FARADAY_C_MOL, GAS_J_MOL_K
from analysis.filters.compiled import kernel
from analysis.physics.model import (
    MAX_ELECTROLYTE_RATIO,
    TABLE_POINTS,
    Electrode,
    Electrolyte,
    PhysicsModel,
    potential_table_v,
    tabulated,
)
from analysis.run import Array

Record = Any  # one element of a structured array
Records = Any  # a structured array

MODES = 4  # of diffusion in a particle; with its mean they make the fifth-order Padé approximant
ELECTRODE_VOLUMES = 5
SEPARATOR_VOLUMES = 2
VOLUMES = 2 * ELECTRODE_VOLUMES + SEPARATOR_VOLUMES  # numbered from the negative current collector
FIRST_POSITIVE = VOLUMES - ELECTRODE_VOLUMES


def record_type(*numbers: str, **others: Any) -> np.dtype[np.void]:
    """Named floats, then fields given by their length (arrays of floats) or their own record type."""
    fields: list[Any] = [(name, float) for name in numbers]
    fields += [
        (name, float, (kind,)) if isinstance(kind, int) else (name, kind) for name, kind in others.items()
    ]
    return np.dtype(fields, align=True)


ELECTRODE = record_type(
    "capacity_c",
    "surface_m2",
    "exchange_a",  # over the whole surface, before the concentrations' square root
    "reaction_energy_k",  # activation energies are divided by the gas constant
    "diffusion_energy_k",
    "solid_ohm",  # through the whole thickness
    ocp_v=TABLE_POINTS,
    entropic_v_k=TABLE_POINTS,
    diffusion_per_s=TABLE_POINTS,  # D / R^2
)
ELECTROLYTE = record_type(
    "anion_share",
    "salt_c_m3",  # the rest concentration as charge
    "conductivity_energy_k",
    "diffusion_energy_k",
    pore_m3=VOLUMES,
    path_per_m=VOLUMES,  # a volume's width over its effective cross-section
    conductivity_s_m=TABLE_POINTS,
    diffusivity_m2_s=TABLE_POINTS,
)
CELL = record_type(
    "reference_k", "film_ohm", "capacity_c", negative=ELECTRODE, positive=ELECTRODE, electrolyte=ELECTROLYTE
)

PARTICLE = record_type("mean", modes=MODES)  # stoichiometry; the surface is the mean plus the modes
# Concentrations are ratios to the rest concentration. `sweep` is the tridiagonal solver's scratch.
SALT = record_type(ratio=VOLUMES, sweep=VOLUMES, reaction_a=VOLUMES)
STATE = record_type(negative=PARTICLE, positive=PARTICLE, salt=SALT)


@kernel
def look_up(table: Array, share: float) -> float:
    """Interpolates a table that spans 0 to 1, and holds its ends."""
    position = share * (TABLE_POINTS - 1)
    if not position > 0:  # NaN too, which must never become an index
        return table[0]
    if position >= TABLE_POINTS - 1:
        return table[TABLE_POINTS - 1]
    index = int(position)
    return table[index] + (position - index) * (table[index + 1] - table[index])


@kernel
def arrhenius(energy_k: float, reference_k: float, temperature_k: float) -> float:
    if temperature_k == reference_k:
        return 1.0
    return np.exp(energy_k * (1 / reference_k - 1 / temperature_k))


def pack(model: PhysicsModel) -> Records:
    """The model as an array of one CELL."""
    cells = np.empty(1, CELL)
    cell = cells[0]
    cell["reference_k"] = model.reference_temperature_k
    cell["film_ohm"] = model.film_resistance_ohm
    cell["capacity_c"] = 3600 * model.capacity_ah
    _pack_electrode(cell["negative"], model.negative, model.area_m2)
    _pack_electrode(cell["positive"], model.positive, model.area_m2)
    _pack_electrolyte(cell["electrolyte"], model.electrolyte)
    layers = np.array(
        [
            (s.thickness_m, s.porosity, s.transport_efficiency)
            for s in (model.negative, model.separator, model.positive)
        ]
    )
    counts = [ELECTRODE_VOLUMES, SEPARATOR_VOLUMES, ELECTRODE_VOLUMES]
    widths_m = layers[:, 0] / counts
    cell["electrolyte"]["pore_m3"] = np.repeat(widths_m * layers[:, 1] * model.area_m2, counts)
    cell["electrolyte"]["path_per_m"] = np.repeat(widths_m / layers[:, 2] / model.area_m2, counts)
    return cells


def rested(model: PhysicsModel, soc: float, count: int = 1) -> Records:
    """An array of STATEs at rest."""
    states = np.zeros(count, STATE)
    states["negative"]["mean"], states["positive"]["mean"] = model.stoichiometries(soc)
    states["salt"]["ratio"] = 1.0
    return states


def _kept_positive(table: Array) -> Array:
    """A fitted polynomial may cross zero far from the measurements behind it."""
    return np.maximum(table, 1e-6 * table[TABLE_POINTS // 5] if table[TABLE_POINTS // 5] > 0 else 1e-30)


def _pack_electrode(record: Record, electrode: Electrode, area_m2: float) -> None:
    surface_m2 = electrode.surface_per_m * electrode.thickness_m * area_m2
    record["capacity_c"] = 3600 * electrode.capacity_ah(area_m2)
    record["surface_m2"] = surface_m2
    record["exchange_a"] = FARADAY_C_MOL * electrode.reaction_rate_mol_m2_s * surface_m2
    record["reaction_energy_k"] = electrode.reaction_energy_j_mol / GAS_J_MOL_K
    record["diffusion_energy_k"] = electrode.diffusivity_energy_j_mol / GAS_J_MOL_K
    record["solid_ohm"] = electrode.thickness_m / (electrode.conductivity_s_m * area_m2)
    record["ocp_v"] = potential_table_v(electrode.ocp_v)
    record["entropic_v_k"] = tabulated(electrode.entropic_v_k)
    scale = electrode.diffusivity_factor / electrode.particle_radius_m**2
    record["diffusion_per_s"] = scale * _kept_positive(tabulated(electrode.diffusivity_m2_s))


def _pack_electrolyte(record: Record, electrolyte: Electrolyte) -> None:
    top_mol_m3 = MAX_ELECTROLYTE_RATIO * electrolyte.concentration_mol_m3
    record["anion_share"] = 1 - electrolyte.transference_number
    record["salt_c_m3"] = FARADAY_C_MOL * electrolyte.concentration_mol_m3
    record["conductivity_energy_k"] = electrolyte.conductivity_energy_j_mol / GAS_J_MOL_K
    record["diffusion_energy_k"] = electrolyte.diffusivity_energy_j_mol / GAS_J_MOL_K
    record["conductivity_s_m"] = _kept_positive(tabulated(electrolyte.conductivity_s_m, top_mol_m3))
    diffusivity_m2_s = _kept_positive(tabulated(electrolyte.diffusivity_m2_s, top_mol_m3))
    record["diffusivity_m2_s"] = electrolyte.diffusivity_factor * diffusivity_m2_s
