"""One spherical particle: Padé diffusion inside it, Butler-Volmer kinetics at its surface.

An inflow is a current of lithium into the particle.
"""

import math

import numpy as np
from numpy.polynomial import Polynomial

from analysis.constants import FARADAY_C_MOL, GAS_J_MOL_K
from analysis.filters.compiled import kernel
from analysis.physics.records import MODES, Record, arrhenius, look_up
from analysis.run import Array

THERMAL_V_K = GAS_J_MOL_K / FARADAY_C_MOL
_LEAST_SITES = 1e-6  # keeps the exchange current above zero at an empty or full surface


def pade_modes(count: int) -> tuple[Array, Array]:
    """Rates, in units of D / R^2, and steady shares of the modes by which the surface leads the mean.

    That lead has the transfer function 1 / (5 + s / (7 + s / (9 + ...))), whose truncations are its Padé
    approximants. Two modes give the usual third-order model.
    """
    numerator, denominator = Polynomial([4.0 * count + 3]), Polynomial([1.0])
    for term in range(4 * count + 1, 4, -2):
        numerator, denominator = term * numerator + Polynomial([0, 1]) * denominator, numerator
    poles = np.sort(numerator.roots().real)[::-1]
    residues = denominator(poles) / numerator.deriv()(poles)
    return -poles, -residues / poles


MODE_RATES, MODE_SHARES = pade_modes(MODES)


@kernel
def surface(particle: Record) -> float:
    stoichiometry = particle.mean
    for k in range(MODES):
        stoichiometry += particle.modes[k]
    return stoichiometry


@kernel
def diffusion_per_s(electrode: Record, particle: Record, reference_k: float, temperature_k: float) -> float:
    """D / R^2 in the outer shell, which carries the flux."""
    shell = 0.5 * (particle.mean + surface(particle))
    warming = arrhenius(electrode.diffusion_energy_k, reference_k, temperature_k)
    return look_up(electrode.diffusion_per_s, shell) * warming


@kernel
def mode_step(k: int, rate_per_s: float, dt_s: float) -> tuple[float, float]:
    """(kept, gain_s): after dt_s, mode k is kept * mode + gain_s * the rate of change of the mean."""
    kept = math.exp(-MODE_RATES[k] * rate_per_s * dt_s)
    return kept, (1 - kept) * MODE_SHARES[k] / (3 * rate_per_s)


@kernel
def surface_after(particle: Record, rate_per_s: float, dt_s: float) -> tuple[float, float]:
    """(free, gain_s): after dt_s, the surface will be free + gain_s * the rate of change of the mean."""
    free, total_s = particle.mean, dt_s
    for k in range(MODES):
        kept, gain_s = mode_step(k, rate_per_s, dt_s)
        free += kept * particle.modes[k]
        total_s += gain_s
    return free, total_s


@kernel
def diffuse(particle: Record, rate_per_s: float, filling_per_s: float, dt_s: float) -> None:
    """Exact for any step while the diffusivity holds."""
    particle.mean += filling_per_s * dt_s
    for k in range(MODES):
        kept, gain_s = mode_step(k, rate_per_s, dt_s)
        particle.modes[k] = kept * particle.modes[k] + gain_s * filling_per_s


@kernel
def open_circuit_v(electrode: Record, stoichiometry: float, above_reference_k: float) -> float:
    entropic_v = above_reference_k * look_up(electrode.entropic_v_k, stoichiometry)
    return look_up(electrode.ocp_v, stoichiometry) + entropic_v


@kernel
def exchange_a(electrode: Record, salt_ratio: float, reference_k: float, temperature_k: float) -> float:
    """The exchange current, but for its dependence on the surface's stoichiometry."""
    warming = arrhenius(electrode.reaction_energy_k, reference_k, temperature_k)
    return electrode.exchange_a * warming * math.sqrt(salt_ratio)


@kernel
def potential_v(
    electrode: Record, stoichiometry: float, drive: float, reference_k: float, temperature_k: float
) -> float:
    """Of the solid against the electrolyte beside it. `drive` is the inflow over `exchange_a`."""
    sites = math.sqrt(max(stoichiometry * (1 - stoichiometry), _LEAST_SITES))
    overpotential_v = 2 * THERMAL_V_K * temperature_k * math.asinh(0.5 * drive / sites)
    return open_circuit_v(electrode, stoichiometry, temperature_k - reference_k) - overpotential_v
