"""Which steps fill a cell, and which measure its capacity."""

from protocols.limits import CellLimits
from protocols.program import Action, Program
from protocols.signals import CHARGE, DISCHARGE

# As shares of the cell's voltage range.
FULL_ABOVE = 0.8
EMPTY_BELOW = 0.4


def _height(voltage_v: float, limits: CellLimits) -> float:
    return round((voltage_v - limits.min_voltage_v) / (limits.max_voltage_v - limits.min_voltage_v), 9)


def fills(action: Action, limits: CellLimits) -> bool:
    end_v = action.end_voltage_v(CHARGE)
    is_charge = action.direction != DISCHARGE and action.mode != "rest" and action.counts_for_cycle
    return is_charge and end_v is not None and _height(end_v, limits) >= FULL_ABOVE


def measuring_paths(program: Program) -> set[str]:
    """The steps marked (measure capacity), or else every discharge that ends near the lowest voltage."""
    actions = {path: link.node.action for path, link in program.links.items()}
    marked = {path for path, action in actions.items() if action.measures_capacity}
    return marked or {path for path, action in actions.items() if empties(action, program.limits)}


def empties(action: Action, limits: CellLimits) -> bool:
    end_v = action.end_voltage_v(DISCHARGE)
    is_discharge = action.direction == DISCHARGE and action.counts_for_cycle
    return is_discharge and end_v is not None and _height(end_v, limits) <= EMPTY_BELOW
