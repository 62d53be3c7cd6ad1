"""What each particle of the ageing filter predicts: voltages along a run, capacity and resistance.

The model is run once, for the mean wear. A particle's wear then shifts and rescales that trajectory, which is
far cheaper than a simulation of its own and exact but for the electrolyte.
"""

import math

from analysis.filters.compiled import kernel
from analysis.physics import particle, spme
from analysis.physics.ageing.wear import BRUGGEMAN
from analysis.physics.records import Record, Records, record_type
from analysis.run import Array

# A particle's states: Wear's fields; the error of the counted charge, as the cathode's stoichiometry; and the
# lithium lost through this cycle beyond what the ageing model expects.
LITHIUM, ACTIVE, SEI, DEPOSIT, ELECTROLYTE, COUNTING, FURTHER_LOSS, SIZE = range(8)
_FREEDOM = 4.0  # of the Student's t that the residuals follow

NEW = record_type("lithium_ah", "negative_ah", "positive_ah", "empty_v", "full_v")
# Each term is scaled to the new cell's active material, electrolyte and resistance.
MOMENT = record_type(
    "positive_mean",
    "positive_lead",  # of the surface over the mean
    "negative_lead",
    "negative_mean",
    "negative_drive",
    "positive_drive",
    "electrolyte_v",
    "ohmic_v",
    "current_a",
    "temperature_k",
    "uneven_v",  # what the porous model adds to the voltage
    "measured_v",
    "elapsed",  # the share of the cycle
    "kept",  # the correlation of the model's error with that of the moment before
    "error_v",  # the deviation of what is new in that error
)


@kernel
def trace(cells: Records, states: Records, wear: Array, dt_s: Array, flow_a: Array, moments: Records) -> None:
    """Runs a cell with this wear through moments whose current and temperature are set."""
    cell, state = cells[0], states[0]
    for k in range(len(moments)):
        moment = moments[k]
        spme.advance(cell, state, flow_a[k], moment.temperature_k, dt_s[k])
        load = spme.load_at(cell, state.salt, moment.current_a, moment.temperature_k)
        moment.negative_mean, moment.positive_mean = state.negative.mean, state.positive.mean
        moment.positive_lead = particle.surface(state.positive) - state.positive.mean
        moment.negative_lead = (particle.surface(state.negative) - state.negative.mean) * wear[ACTIVE]
        moment.negative_drive, moment.positive_drive = load.negative_drive * wear[ACTIVE], load.positive_drive
        moment.electrolyte_v = load.electrolyte_v * wear[ELECTROLYTE] ** BRUGGEMAN
        moment.ohmic_v = load.ohmic_v - moment.current_a * cell.film_ohm


@kernel
def _negative_at(new: Record, wear: Array, positive: float) -> float:
    return (new.lithium_ah - wear[LITHIUM] - new.positive_ah * positive) / (new.negative_ah * wear[ACTIVE])


@kernel
def _voltage_v(
    cell: Record, new: Record, wear: Array, narrowing: float, moment: Record, positive: float
) -> float:
    ohmic_v = moment.ohmic_v + moment.current_a * (cell.film_ohm + wear[SEI] + wear[DEPOSIT])
    lost = moment.elapsed * wear[FURTHER_LOSS] / new.negative_ah
    drive = moment.negative_drive / wear[ACTIVE]
    load = spme.Load(
        drive, moment.positive_drive, moment.electrolyte_v * narrowing, ohmic_v, 0.0, moment.temperature_k
    )
    negative = _negative_at(new, wear, positive) + (moment.negative_lead - lost) / wear[ACTIVE]
    even_v, _ = spme.voltages_v(cell, load, negative, positive + moment.positive_lead)
    return even_v + moment.uneven_v


@kernel
def log_likelihoods(cells: Records, news: Records, wears: Array, moments: Records, found: Array) -> None:
    """`wears` has a row a particle. Only what the last residual did not foretell of each counts."""
    cell, new = cells[0], news[0]
    for p in range(len(wears)):
        wear = wears[p]
        narrowing, last_v, total = wear[ELECTROLYTE] ** -BRUGGEMAN, 0.0, 0.0
        for k in range(len(moments)):
            moment = moments[k]
            positive = moment.positive_mean + wear[COUNTING]
            residual_v = moment.measured_v - _voltage_v(cell, new, wear, narrowing, moment, positive)
            total += math.log(1 + ((residual_v - moment.kept * last_v) / moment.error_v) ** 2 / _FREEDOM)
            last_v = residual_v
        found[p] = -(_FREEDOM + 1) / 2 * total


@kernel
def voltages_v(cells: Records, news: Records, wear: Array, moments: Records, found: Array) -> None:
    narrowing = wear[ELECTROLYTE] ** -BRUGGEMAN
    for k in range(len(moments)):
        positive = moments[k].positive_mean + wear[COUNTING]
        found[k] = _voltage_v(cells[0], news[0], wear, narrowing, moments[k], positive)


@kernel
def _positive_at(cell: Record, new: Record, wear: Array, ocv_v: float) -> float:
    """The cathode's stoichiometry at this open-circuit voltage, by bisection."""
    lithium_ah = new.lithium_ah - wear[LITHIUM]
    low = max((lithium_ah - new.negative_ah * wear[ACTIVE]) / new.positive_ah, 0.0)
    high = min(lithium_ah / new.positive_ah, 1.0)
    for _ in range(20):
        middle = (low + high) / 2
        if spme.open_circuit_v(cell, _negative_at(new, wear, middle), middle, cell.reference_k) > ocv_v:
            low = middle
        else:
            high = middle
    return (low + high) / 2


@kernel
def health(
    cells: Records, news: Records, wears: Array, pulse: Records, capacity_ah: Array, resistance_ohm: Array
) -> None:
    """`pulse` is the last moment of a pulse from rest, with the cathode's mean as its change since then."""
    cell, new, moment = cells[0], news[0], pulse[0]
    for p in range(len(wears)):
        wear = wears[p]
        empty, full = _positive_at(cell, new, wear, new.empty_v), _positive_at(cell, new, wear, new.full_v)
        capacity_ah[p] = new.positive_ah * (empty - full)
        half = (empty + full) / 2
        rested_v = spme.open_circuit_v(cell, _negative_at(new, wear, half), half, moment.temperature_k)
        loaded_v = _voltage_v(
            cell, new, wear, wear[ELECTROLYTE] ** -BRUGGEMAN, moment, half + moment.positive_mean
        )
        resistance_ohm[p] = (loaded_v - rested_v) / moment.current_a
