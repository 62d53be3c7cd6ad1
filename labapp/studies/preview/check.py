"""The check of a protocol against a cell file and a bench file."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from math import inf
from typing import TYPE_CHECKING

from labapp.files.cell_file import Cell
from protocols.check import check, with_fixes
from protocols.document import Protocol
from protocols.equipment import Equipment
from protocols.problems import Checked, Problem
from protocols.program import Program
from protocols.signals import DISCHARGE

if TYPE_CHECKING:
    from instruments.config import BenchConfig

ROOM_C = 23.0


def prepare(
    protocol: Protocol,
    cell: Cell,
    equipment: Equipment | None = None,
    parameters: Mapping[str, str] | None = None,
    *,
    clip_regeneration: bool = False,
) -> Checked:
    """The program that a sequencer runs, or else what is wrong."""
    checked = check(protocol, cell, equipment, parameters)
    if clip_regeneration and (fixes := [problem for problem in checked.problems if problem.fix]):
        checked = check(with_fixes(protocol, checked), cell, equipment, parameters)
        notes = (replace(fix, severity="warning", message=f"runs as '{fix.fix}'", fix="") for fix in fixes)
        checked = replace(checked, problems=(*checked.problems, *notes))
    if equipment and not equipment.thermometer and cell.max_temperature_c is not None:
        message = "the cell has a max_temperature_c: add a thermometer to the channel"
        return Checked(None, (Problem("error", message), *checked.problems))
    if checked.program and checked.program.uses_soc:
        from labapp.studies.cell_models import circuit_for

        circuit = circuit_for(cell)
        voltages_v = tuple(float(circuit.open_circuit_v(percent / 100)) for percent in range(101))
        return replace(checked, program=replace(checked.program, rest_voltages_v=voltages_v))
    return checked


def equipment_of(bench: "BenchConfig", channel: str | None = None) -> Equipment:
    """What a channel (by default the first) can do. Ratings are known only once it is connected."""
    from instruments.registry import find_driver
    from instruments.roles import Chamber, ManualCharger

    channel = channel or next(iter(bench.channels))
    drivers = {
        role: find_driver(bench.instruments[name].driver)
        for role, name in bench.channel(channel).roles.items()
    }
    load, charger, chamber = (drivers.get(role) for role in ("load", "charger", "chamber"))
    return Equipment(
        load=load is not None,
        charger=charger is not None,
        chamber=chamber is not None,
        thermometer=bench.thermometer_of(channel) is not None,
        manual_charger=charger is not None and issubclass(charger, ManualCharger),
        # A load keeps its own low-voltage cut-off, and a step's bound on its current, only in this mode.
        load_modes=frozenset({"current"}),
        chamber_range_c=(
            (chamber.min_temperature_c, chamber.max_temperature_c)
            if chamber and issubclass(chamber, Chamber)
            else (-inf, inf)
        ),
    )


def with_ratings(equipment: Equipment, load: object, charger: object) -> Equipment:
    """Adds what these connected instruments can carry."""
    from instruments.roles import Charger, Load

    if isinstance(load, Load):
        equipment = replace(equipment, max_load_a=load.rating.current_a, max_load_w=load.rating.power_w)
    if isinstance(charger, Charger):
        equipment = replace(equipment, max_charger_a=charger.rating.current_a)
    return equipment


@cache
def virtual_equipment() -> Equipment:
    """A channel of the virtual bench, with its ratings."""
    from instruments.clock import SteppedClock
    from instruments.config import virtual_config
    from instruments.emulators.virtual_bench import VirtualBench

    config = virtual_config()
    with VirtualBench(config, SteppedClock(), plants={}) as bench:
        channel = bench.channel(next(iter(config.channels)))
        for instrument in channel.all:
            instrument.connect()
        return with_ratings(equipment_of(config), channel.load, channel.charger)


def starting_soc(program: Program) -> float:
    """Where a simulated cell starts: full if the protocol first discharges it, or else half full."""
    first = next((action.direction for action in program.actions if action.direction), 0)
    return 1.0 if first == DISCHARGE else 0.5
