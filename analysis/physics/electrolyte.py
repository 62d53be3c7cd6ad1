"""The electrolyte, reduced to a few finite volumes from one current collector to the other.

A linear reduction cannot follow a thick electrode at 2C, where the diffusivity changes threefold across the
cell. These volumes keep that dependence, and conserve salt to rounding.
"""

from analysis.filters.compiled import kernel
from analysis.physics.model import MAX_ELECTROLYTE_RATIO
from analysis.physics.particle import THERMAL_V_K
from analysis.physics.records import (
    ELECTRODE_VOLUMES,
    FIRST_POSITIVE,
    VOLUMES,
    Record,
    arrhenius,
    look_up,
)

LEAST_RATIO = 0.01  # of the rest concentration: an electrode with less salt than this is dry


@kernel
def spread_evenly(salt: Record, current_a: float) -> None:
    """Sets the current that enters the electrolyte in each volume."""
    for k in range(ELECTRODE_VOLUMES):
        salt.reaction_a[k] = -current_a / ELECTRODE_VOLUMES
        salt.reaction_a[FIRST_POSITIVE + k] = current_a / ELECTRODE_VOLUMES


@kernel
def transport(
    electrolyte: Record, salt: Record, reference_k: float, temperature_k: float, dt_s: float
) -> None:
    """One backward Euler step, stable at any length, solved by a tridiagonal sweep."""
    warming = arrhenius(electrolyte.diffusion_energy_k, reference_k, temperature_k)
    source_m3_a = dt_s * electrolyte.anion_share / electrolyte.salt_c_m3
    ratio, sweep, path_per_m = salt.ratio, salt.sweep, electrolyte.path_per_m
    left_m3, last_sweep, last_ratio = 0.0, 0.0, 0.0
    for k in range(VOLUMES):
        right_m3 = 0.0
        if k + 1 < VOLUMES:
            face = 0.5 * (ratio[k] + ratio[k + 1]) / MAX_ELECTROLYTE_RATIO
            diffusivity_m2_s = warming * look_up(electrolyte.diffusivity_m2_s, face)
            right_m3 = 2 * dt_s * diffusivity_m2_s / (path_per_m[k] + path_per_m[k + 1])
        held_m3 = electrolyte.pore_m3[k] * ratio[k] + source_m3_a * salt.reaction_a[k]
        pivot_per_m3 = 1 / (electrolyte.pore_m3[k] + right_m3 + left_m3 * (1 - last_sweep))
        last_sweep = sweep[k] = right_m3 * pivot_per_m3
        last_ratio = ratio[k] = (held_m3 + left_m3 * last_ratio) * pivot_per_m3
        left_m3 = right_m3
    for k in range(VOLUMES - 2, -1, -1):
        ratio[k] += sweep[k] * ratio[k + 1]


@kernel
def mean_ratio(salt: Record, first: int, count: int) -> float:
    total = 0.0
    for k in range(first, first + count):
        total += salt.ratio[k]
    return max(total / count, LEAST_RATIO)


@kernel
def volume_ohm(electrolyte: Record, k: int, ratio: float, warming: float) -> float:
    """The ionic resistance straight through one volume, at this concentration."""
    conductivity_s_m = warming * look_up(electrolyte.conductivity_s_m, ratio / MAX_ELECTROLYTE_RATIO)
    return electrolyte.path_per_m[k] / conductivity_s_m


@kernel
def separator_face_ratio(electrolyte: Record, salt: Record) -> float:
    """Where the negative electrode meets the separator, and the fluxes from both sides agree."""
    last, path_per_m = ELECTRODE_VOLUMES - 1, electrolyte.path_per_m
    weight = path_per_m[last] / (path_per_m[last] + path_per_m[last + 1])
    return max(salt.ratio[last] + weight * (salt.ratio[last + 1] - salt.ratio[last]), LEAST_RATIO)


@kernel
def diffusion_v(electrolyte: Record, temperature_k: float) -> float:
    """The concentration overpotential for each unit of log concentration."""
    return 2 * THERMAL_V_K * temperature_k * electrolyte.anion_share
