"""Several anode particles and one cathode particle (Bi's P2D-SPM): how the current divides, and one step."""

import math
from typing import NamedTuple

from analysis.constants import FARADAY_C_MOL
from analysis.filters.compiled import kernel
from analysis.physics import electrolyte, particle, spme
from analysis.physics.ageing import reactions
from analysis.physics.ageing.reactions import SITES
from analysis.physics.ageing.wear import BRUGGEMAN
from analysis.physics.records import (
    FIRST_POSITIVE,
    PARTICLE,
    SALT,
    VOLUMES,
    Record,
    Records,
    arrhenius,
    record_type,
)
from analysis.run import Array

LEAST_ELECTROLYTE = 0.2
SHORTEST_S = 1e-3
_NEWTON_STEPS = 30
_TOLERANCE = 1e-5  # of a current, in C
_EDGE = 1e-7  # surfaces stay this far inside 0 and 1

# All of a porous cell but its anode. `stranded_c` is the lithium in the salt of electrolyte that has dried.
REST = record_type(
    "current_a",
    "electrolyte_share",
    "stranded_c",
    "least_potential_v",
    positive=PARTICLE,
    salt=SALT,
    link_ohm=SITES,  # through the electrolyte from each site to the next; from the last, to the cathode
    link_v=SITES,  # the concentration overpotential of the same paths
)
SAMPLE = record_type("dt_s", "current_a", "voltage_v")


class Porous(NamedTuple):
    """Arrays of one record, but for `sites`, which run from the current collector to the separator."""

    cells: Records
    chemistries: Records
    rests: Records
    sites: Records


@kernel
def _prepare(
    cell: Record, chemistry: Record, rest: Record, sites: Records, guess_a: float, kelvin: float, dt_s: float
) -> None:
    """Moves the salt under about the current that will flow, shared out as it last was."""
    liquid, salt = cell.electrolyte, rest.salt
    electrolyte.spread_evenly(salt, guess_a)
    steady = abs(guess_a - rest.current_a) <= 0.2 * abs(guess_a) + 1e-12
    for k in range(SITES):
        site = sites[k]
        if steady:
            salt.reaction_a[k] -= site.inflow_a + site.sei_a + site.plating_a - rest.current_a / SITES
        else:
            site.inflow_a = guess_a / SITES
    electrolyte.transport(liquid, salt, cell.reference_k, kelvin, dt_s)
    warming = arrhenius(liquid.conductivity_energy_k, cell.reference_k, kelvin)
    positive = electrolyte.mean_ratio(salt, FIRST_POSITIVE, SITES)
    for k in range(SITES):
        here = electrolyte.mean_ratio(salt, k, 1)
        reactions.prepare(cell, chemistry, sites[k], here, kelvin, dt_s)
        if k + 1 < SITES:
            there = electrolyte.mean_ratio(salt, k + 1, 1)
            rest.link_ohm[k] = electrolyte.volume_ohm(liquid, k, (here + there) / 2, warming)
        else:
            there = positive
            half_ohm = electrolyte.volume_ohm(liquid, k, here, warming) / 2
            rest.link_ohm[k] = half_ohm + spme.beyond_anode_ohm(liquid, salt, positive, warming)
        rest.link_v[k] = electrolyte.diffusion_v(liquid, kelvin) * math.log(there / here)


@kernel
def _inflow_range_a(site: Record) -> tuple[float, float]:
    return (_EDGE - site.free) / site.gain_per_a, (1 - _EDGE - site.free) / site.gain_per_a


@kernel
def _newton_step(
    cell: Record, chemistry: Record, rest: Record, sites: Records, current_a: float, kelvin: float
) -> float:
    """Moves the inflows towards those at which neighbours' potentials agree. Gives the largest move."""
    solid_ohm, nudge_a = cell.negative.solid_ohm / SITES, 1e-3 * _TOLERANCE * cell.capacity_c / 3600
    # Each pair is linear in the first site's move: the current taken so far, and the potential wanted next.
    taken_a, taken_lever, wanted_v, wanted_lever = 0.0, 0.0, 0.0, 0.0
    for k in range(SITES):
        site = sites[k]
        low_a, high_a = _inflow_range_a(site)
        inflow_a = min(max(site.inflow_a, low_a), high_a)
        nudged_a, nudged_v = reactions.react(cell, chemistry, site, inflow_a + nudge_a, kelvin)
        total_a, outer_v = reactions.react(cell, chemistry, site, inflow_a, kelvin)
        gain = max((nudged_a - total_a) / nudge_a, 1.0)
        slope_ohm = min(
            (nudged_v - outer_v) / nudge_a,
            -1e-2 * particle.THERMAL_V_K * kelvin / (site.exchange_a + abs(inflow_a)),
        )
        site.shift_a, site.lever = (
            ((wanted_v - outer_v) / slope_ohm, wanted_lever / slope_ohm) if k else (0.0, 1.0)
        )
        taken_a += total_a + gain * site.shift_a
        taken_lever += gain * site.lever
        loop_ohm = solid_ohm + rest.link_ohm[k]
        wanted_v = (
            outer_v + slope_ohm * site.shift_a + current_a * solid_ohm - loop_ohm * taken_a - rest.link_v[k]
        )
        wanted_lever = slope_ohm * site.lever - loop_ohm * taken_lever
    first_a, largest_a = (current_a - taken_a) / taken_lever, 0.0
    for k in range(SITES):
        site = sites[k]
        low_a, high_a = _inflow_range_a(site)
        move_a = site.shift_a + site.lever * first_a
        allowed_a = min(max(move_a, 0.8 * (low_a - site.inflow_a)), 0.8 * (high_a - site.inflow_a))
        site.inflow_a += allowed_a
        largest_a = max(largest_a, abs(allowed_a))
    return largest_a


@kernel
def _voltage_v(
    cell: Record,
    chemistry: Record,
    rest: Record,
    sites: Records,
    current_a: float,
    kelvin: float,
    dt_s: float,
) -> float:
    """Divides the current among the sites. The voltage is infinite if the cell cannot carry it."""
    tolerance_a = _TOLERANCE * cell.capacity_c / 3600
    for _ in range(_NEWTON_STEPS):
        if _newton_step(cell, chemistry, rest, sites, current_a, kelvin) < 100 * tolerance_a:
            break
    solid_ohm = cell.negative.solid_ohm / SITES
    taken_a, outer_v, deposit_c, solid_v = 0.0, 0.0, 0.0, current_a * solid_ohm / 2
    for k in range(SITES):
        total_a, outer_v = reactions.react(cell, chemistry, sites[k], sites[k].inflow_a, kelvin)
        taken_a += total_a
        solid_v += (current_a - taken_a) * solid_ohm
        deposit_c += sites[k].deposit_c
    for k in range(SITES):  # what Newton left over, so that no lithium is made or lost
        sites[k].inflow_a += (current_a - taken_a) / SITES

    cathode, reference_k = cell.positive, cell.reference_k
    rate_per_s = particle.diffusion_per_s(cathode, rest.positive, reference_k, kelvin)
    free, gain_s = particle.surface_after(rest.positive, rate_per_s, dt_s)
    surface = free - gain_s * current_a / cathode.capacity_c
    salt_ratio = electrolyte.mean_ratio(rest.salt, FIRST_POSITIVE, SITES)
    carried = abs(current_a - taken_a) < 1000 * tolerance_a and 0 <= surface <= 1
    if not carried or (salt_ratio <= electrolyte.LEAST_RATIO and current_a < 0):
        return math.copysign(math.inf, current_a)
    drive = -current_a / particle.exchange_a(cathode, salt_ratio, reference_k, kelvin)
    series_ohm = rest.link_ohm[SITES - 1] + cathode.solid_ohm / 3 + cell.film_ohm
    series_v = current_a * (series_ohm + chemistry.deposit_ohm_c * deposit_c) + rest.link_v[SITES - 1]
    return particle.potential_v(cathode, surface, drive, reference_k, kelvin) + series_v + solid_v - outer_v


@kernel
def _settle(
    cell: Record,
    chemistry: Record,
    rest: Record,
    sites: Records,
    current_a: float,
    kelvin: float,
    dt_s: float,
) -> None:
    rate_per_s = particle.diffusion_per_s(cell.positive, rest.positive, cell.reference_k, kelvin)
    particle.diffuse(rest.positive, rate_per_s, -current_a / cell.positive.capacity_c, dt_s)
    rest.current_a = current_a
    into_sei_c = 0.0
    for k in range(SITES):
        into_sei_c += reactions.settle(cell, chemistry, sites[k], dt_s)
        rest.least_potential_v = min(rest.least_potential_v, sites[k].potential_v)

    # The electrolyte wicks through the whole cell, so every pore gives up the same share.
    liquid = cell.electrolyte
    dried = chemistry.solvent_m3_mol * into_sei_c / FARADAY_C_MOL / liquid.pore_m3.sum()
    kept = max(1 - dried, LEAST_ELECTROLYTE / rest.electrolyte_share)
    rest.electrolyte_share *= kept
    narrowing = kept**-BRUGGEMAN
    for k in range(VOLUMES):
        rest.stranded_c += (1 - kept) * liquid.pore_m3[k] * rest.salt.ratio[k] * liquid.salt_c_m3
        liquid.pore_m3[k] *= kept
        liquid.path_per_m[k] *= narrowing


@kernel
def _hold(
    cell: Record,
    chemistry: Record,
    rest: Record,
    sites: Records,
    most_a: float,
    limit_v: float,
    kelvin: float,
    dt_s: float,
) -> tuple[float, float]:
    """The current, up to most_a, that keeps the voltage within the limit; and that voltage.

    Secant steps from the last current, and bisection wherever one would leave the bracket.
    """
    within, beyond = 0.0, 1.0  # as shares of most_a
    share = min(rest.current_a / most_a, 1.0) if rest.current_a * most_a > 0 else 1.0
    last_share, last_excess_v, voltage_v = 0.0, math.nan, 0.0
    for _ in range(40):
        voltage_v = _voltage_v(cell, chemistry, rest, sites, share * most_a, kelvin, dt_s)
        excess_v = math.copysign(1.0, most_a) * (voltage_v - limit_v)
        if abs(excess_v) < 1e-4 or (excess_v < 0 and beyond - share < 1e-4):
            return share * most_a, voltage_v
        within, beyond = (share, beyond) if excess_v < 0 else (within, share)
        trial = share - excess_v * (share - last_share) / (excess_v - last_excess_v)
        trial = 0.97 * share if math.isnan(last_excess_v) else trial
        last_share, last_excess_v = share, excess_v
        share = trial if within < trial < beyond else (within + beyond) / 2
        if beyond < 1e-4:
            break
    return within * most_a, _voltage_v(cell, chemistry, rest, sites, within * most_a, kelvin, dt_s)


@kernel
def run_step(
    porous: Porous, most_a: float, limit_v: float, end_a: float, kelvin: float, dt_s: Array, samples: Records
) -> int:
    """Passes most_a, eased to keep within limit_v, while that leaves end_a. Gives the rows filled."""
    cell, chemistry, rest, sites = porous.cells[0], porous.chemistries[0], porous.rests[0], porous.sites
    for k in range(len(dt_s)):
        guess_a = rest.current_a if k else most_a
        _prepare(cell, chemistry, rest, sites, guess_a, kelvin, dt_s[k])
        if most_a:
            rest.current_a = guess_a
            current_a, voltage_v = _hold(cell, chemistry, rest, sites, most_a, limit_v, kelvin, dt_s[k])
        else:
            current_a, voltage_v = 0.0, _voltage_v(cell, chemistry, rest, sites, 0.0, kelvin, dt_s[k])
        if not math.isfinite(voltage_v) or abs(current_a) < end_a:
            _forget_currents(rest, sites)
            return k
        _settle(cell, chemistry, rest, sites, current_a, kelvin, dt_s[k])
        samples[k].dt_s, samples[k].current_a, samples[k].voltage_v = dt_s[k], current_a, voltage_v
    return len(dt_s)


@kernel
def _forget_currents(rest: Record, sites: Records) -> None:
    rest.current_a = 0.0
    for k in range(SITES):
        sites[k].inflow_a = sites[k].sei_a = sites[k].plating_a = 0.0


@kernel
def follow(porous: Porous, dt_s: Array, flow_a: Array, temperature_k: Array, voltage_v: Array) -> None:
    """A given current. A row that the cell cannot carry gets an infinite voltage, and is passed over."""
    cell, chemistry, rest, sites = porous.cells[0], porous.chemistries[0], porous.rests[0], porous.sites
    for k in range(len(dt_s)):
        step_s, kelvin = max(dt_s[k], SHORTEST_S), temperature_k[k]
        _prepare(cell, chemistry, rest, sites, flow_a[k], kelvin, step_s)
        voltage_v[k] = _voltage_v(cell, chemistry, rest, sites, flow_a[k], kelvin, step_s)
        if math.isfinite(voltage_v[k]):
            _settle(cell, chemistry, rest, sites, flow_a[k], kelvin, step_s)
        else:
            _forget_currents(rest, sites)
