"""Control from the instrument panels. Each setting becomes a short protocol, and meets the same checks."""

import json
import math

from labapp.files.protocol_file import parse_protocol
from labapp.service.plan import IDLE_STEP
from labapp.service.run import Run
from labapp.studies.preview.check import prepare
from protocols.program import Program
from protocols.sequencer import Sequencer
from protocols.signals import CHARGE, DISCHARGE

TAPER = "C/100"  # a held voltage ends here, since a cell must not float for ever
LOAD_STEPS = {
    "current": "Discharge at {:g} A until min voltage",
    "power": "Discharge at {:g} W until min voltage",
    "resistance": "Discharge at {:g} ohm until min voltage",
    "voltage": "Discharge at up to 1C to {:g} V until " + TAPER,
}
DIRECTIONS = {"charger": CHARGE, "load": DISCHARGE}


def manual(
    run: Run,
    role: str,
    on: bool,
    mode: str = "current",
    value: float | None = None,
    voltage_v: float | None = None,
) -> None:
    if not run.plan.is_manual:
        raise ValueError("a protocol is running on this channel; stop it to control the instruments by hand")
    if role not in (*DIRECTIONS, "chamber") or getattr(run.wiring, role) is None:
        raise ValueError(f"the channel has no {role} to control")
    if on and (value is None or not math.isfinite(value)):
        raise ValueError(f"give the {role} a set point")
    if on and run.pause_reason:
        raise ValueError("the channel is paused; resume it first")
    sequencer = run.sequencer
    chamber_c, direction = sequencer.state.chamber_c, sequencer.action.direction
    power_step = sequencer.place.text if direction else None
    if role == "chamber":
        chamber_c = value if on else None
    elif direction == -DIRECTIONS[role]:
        if on:
            raise ValueError(f"switch the {'charger' if role == 'load' else 'load'} off first")
    else:
        power_step = _power_step(run, role, mode, value or 0.0, voltage_v) if on else None
    program = _program(run, chamber_c, power_step)
    if role == "chamber":  # at once, since no set point is followed during a pause or a lost link
        run.set_chamber(chamber_c)
    saved = sequencer.save() | {"path": "1", "chamber_c": chamber_c}
    run.sequencer = Sequencer(program, saved, run.plan.request.period_s)
    run.sequencer.jump("1" if chamber_c is None else "2")
    setting = power_step if role in DIRECTIONS else f"{value} °C"
    run.event("command", f"Manual: {role} {f'on: {setting}' if on else 'off'}")
    run.hurry()


def _power_step(run: Run, role: str, mode: str, value: float, voltage_v: float | None) -> str:
    if value <= 0:
        raise ValueError(f"the {role}'s set point must be above 0")
    if role == "load":
        if mode not in LOAD_STEPS:
            raise ValueError(f"a load's mode is one of {', '.join(LOAD_STEPS)}, not {mode!r}")
        return LOAD_STEPS[mode].format(value)
    coldest_c, temperature_c = run.plan.cell.min_charge_temperature_c, run.wiring.last.temperature_c
    if coldest_c is not None and not temperature_c >= coldest_c:
        raise ValueError(
            f"the cell is at {temperature_c:.1f} °C, and may not be charged below {coldest_c:g} °C"
        )
    return (
        f"Charge at {value:g} A to {'max voltage' if voltage_v is None else f'{voltage_v:g} V'} until {TAPER}"
    )


def _program(run: Run, chamber_c: float | None, power_step: str | None) -> Program:
    temperature_step = None if chamber_c is None else f"Set temperature to {chamber_c:.2f} degC"
    steps = [step for step in (temperature_step, power_step, IDLE_STEP) if step]
    protocol = parse_protocol(json.dumps({"name": run.plan.program.name, "steps": steps}))
    checked = prepare(protocol, run.plan.cell, run.plan.program.equipment)
    if checked.program is None:
        raise ValueError(
            "; ".join(problem.message for problem in checked.problems if problem.severity == "error")
        )
    return checked.program
