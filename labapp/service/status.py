"""A channel as clients see it. It is read from memory, and never waits for an instrument."""

import math
from typing import TYPE_CHECKING

from instruments.roles import Instrument, ManualCharger
from labapp.service.endpoint import Message
from labapp.service.run import Run
from labapp.service.wiring import Wiring
from protocols.limits import CellLimits
from protocols.safety import Measurement
from protocols.signals import CHARGE, DISCHARGE

if TYPE_CHECKING:
    from labapp.service.channel import Channel

_NO_RUN = dict.fromkeys(
    (
        *("run", "session", "protocol", "cell", "limits", "speed", "net_ah", "step_ah", "prompt"),
        *("test_time_s", "step_time_s", "time_left_s", "step", "step_text", "step_count", "cycle"),
    )
) | {"rows": 0, "events": 0, "missed_samples": 0}
_NO_VALUES = dict.fromkeys(("mode", "set_point", "set_voltage_v", "voltage_v", "current_a", "temperature_c"))


def channel_status(channel: "Channel") -> Message:
    is_active, run, outcome = channel.is_active, channel.run, channel.outcome
    wiring = channel.station.wiring if channel.station else None
    reading = wiring.last if wiring else Measurement(math.nan, math.nan)
    estimates = dict(channel.estimates)
    end_s = estimates.pop("ends_at_running_s", None)
    status = _NO_RUN | {
        "name": channel.name,
        "state": "tripped" if channel.latch.trip else "idle",
        "active": is_active,
        "reason": channel.problem,
        "simulated": wiring.is_simulated if wiring else channel.config.simulated,
        "result": outcome and outcome.status,
        "message": outcome and outcome.message,
        "trip": channel.latch.trip,
        "queue": [{"protocol": name, "session": request.output} for name, request in list(channel.queued)],
        "soc": estimates.pop("counted_soc", None),
        "estimates": estimates,
        "voltage_v": reading.voltage_v,
        "current_a": reading.current_a if is_active or not channel.config.virtual else wiring and 0.0,
        "temperature_c": reading.temperature_c,
        "chamber_c": wiring and wiring.chamber_c,
        "instruments": _instruments(channel, wiring),
        "protections": _protections(channel, wiring) if wiring and is_active else [],
    }
    if run:
        status |= _of_run(run)
    if outcome:
        status["session"] = str(outcome.session)
    if run and is_active:
        status |= {
            "state": run.state,
            "reason": run.lost_link or run.pause_reason,
            "prompt": run.sequencer.prompt,
        }
        if end_s is not None:
            status["time_left_s"] = max(0.0, end_s - run.sequencer.state.running_s)
    return status


def _of_run(run: Run) -> Message:
    sequencer, plan = run.sequencer, run.plan
    place = sequencer.place
    is_idle_by_hand = plan.is_manual and not sequencer.action.direction
    return {
        "run": run.id,
        "session": str(run.recorder.session),
        "protocol": plan.program.name,
        "cell": plan.cell.name,
        "limits": {name: getattr(plan.cell, name) for name in CellLimits.model_fields},
        "speed": run.pace.speed,
        "net_ah": sequencer.state.net_ah,
        "step_ah": sequencer.step_ah,
        "test_time_s": run.time_s,
        "step_time_s": sequencer.step_time_s,
        "step": place.path,
        "step_text": "Load and charger off" if is_idle_by_hand else place.text,
        "step_count": place.step_count,
        "cycle": place.cycle_count,
        "rows": run.recorder.writer.saved_rows,
        "events": run.recorder.writer.saved_events,
        "missed_samples": run.missed_samples,
    }


def _instruments(channel: "Channel", wiring: Wiring | None) -> Message:
    config = channel.config
    names = config.channel(channel.name).roles
    if thermometer := config.thermometer_of(channel.name):
        names["thermometer"] = thermometer
    panels = {}
    for role, name in names.items():
        panel = {"name": name, "driver": config.instruments[name].driver, "output": False, **_NO_VALUES}
        panel |= {"identity": None, "connected": config.virtual}
        if wiring:
            instrument: Instrument = getattr(wiring, role)
            panel["identity"] = instrument.identity and str(instrument.identity)
            panel["connected"] = instrument.is_in_reach
            panel |= _values(channel, wiring, role)
        panels[role] = panel
    return panels


def _values(channel: "Channel", wiring: Wiring, role: str) -> Message:
    if role == "thermometer":
        return {"temperature_c": wiring.last.temperature_c}
    if role == "chamber":
        set_point_c = channel.station and channel.station.claims.set_point_c
        is_on = wiring.chamber_is_on or set_point_c is not None
        return {"output": is_on, "set_point": set_point_c, "temperature_c": wiring.chamber_c}
    instrument = getattr(wiring, role)
    reading = wiring.load_reading if role == "load" else wiring.charger_reading
    set_point = wiring.set_point
    is_on = set_point.direction == (DISCHARGE if role == "load" else CHARGE)
    if isinstance(instrument, ManualCharger):
        is_on = reading.output_on
    values: Message = {
        "output": is_on or instrument.name in wiring.maybe_on,
        "voltage_v": reading.voltage_v,
        "current_a": reading.current_a if is_on else 0.0,
    }
    if is_on and role == "load":
        values |= {"mode": set_point.mode, "set_point": set_point.value}
    elif is_on:
        demand = wiring.demand
        values |= {"mode": set_point.mode, "set_point": demand.current_a, "set_voltage_v": demand.bound_v}
    return values


def _protections(channel: "Channel", wiring: Wiring) -> list[Message]:
    protections = [("labapp checks the cell's limits on every sample", False)]
    if channel.rack.guardian:
        protections.append(("the guardian switches outputs off if the service dies or hangs", False))
    for instrument in wiring.instruments.all:
        protections += [(f"{instrument.name} {text}", True) for text in instrument.protections]
        if isinstance(instrument, ManualCharger):
            protections.append((f"{instrument.name}: {instrument.WARNING}", False))
        elif instrument.can_switch_off and not instrument.protections:
            protections.append((f"{instrument.name} has no protection of its own", False))
    return [{"text": text, "survives_pc": survives} for text, survives in protections]
