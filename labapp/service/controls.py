"""What a person can do to a run. Each refuses with a ValueError, or acts and leaves an event."""

import difflib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from analysis.circuit.faults import FAULTS
from analysis.circuit.plant import CircuitPlant
from instruments.roles import Program
from labapp.service.manual import manual
from labapp.service.plan import make_plan
from labapp.service.run import Run
from labapp.sessions.journal import Journal

MAX_NOTE_CHARACTERS = 10_000
BENCH_FAULTS = ("no_cell", "open_probe", "overheating")
INJECTABLE = (*FAULTS, *BENCH_FAULTS)


def pause(run: Run, reason: str = "a person paused it") -> None:
    _require_charger_stopped(run)
    if not run.pause_reason:
        run.event("pause", f"Paused, as {reason}")
        run.pause(reason)


def resume(run: Run) -> None:
    if run.recorder.writer.failure:
        raise ValueError(f"the journal still cannot be written: {run.recorder.writer.failure}")
    charger = run.wiring.manual_charger
    if charger and _is_charger_running(run) and not charger.is_in_reach:
        run.event("resume", f"A person confirmed that {charger.name} has been stopped")
        charger.clear_fault()
    elif run.pause_reason:
        run.event("resume", "Resumed")
        run.resume()
    elif run.sequencer.prompt:
        answer(run)


def stop(run: Run) -> None:
    run.end("completed" if run.plan.is_manual else "stopped", "Stopped by a person")


def skip(run: Run) -> None:
    _require_charger_stopped(run)
    run.sequencer.skip()
    _changed_course(run, f"Skip step {run.sequencer.place.path}")


def jump(run: Run, step: str) -> None:
    _require_charger_stopped(run)
    run.sequencer.jump(str(step))
    _changed_course(run, f"Jump to step {step}")


def answer(run: Run, text: str = "") -> None:
    run.sequencer.answer()
    set_point, charger = run.sequencer.set_point, run.wiring.manual_charger
    if charger and run.station.plant is not None and set_point.mode == "external":
        bench: Any = run.wiring.bench  # nobody can reach the panel of an emulator inside the service
        bench.press_start(charger.name, set_point.value, set_point.voltage_limit_v)
    _changed_course(run, f"Prompt answered: {_as_note(text)}" if text else "Prompt answered")


def note(run: Run, text: str) -> None:
    if not text.strip():
        raise ValueError("the note is empty")
    run.event("note", _as_note(text))


def edit(run: Run, protocol: str) -> None:
    if run.plan.is_manual:
        raise ValueError("a manual session has no protocol to edit")
    old = run.plan
    new = make_plan(old.request, old.program.equipment, protocol)
    claim = (run.wiring.channel, run.monitor.trip.max_temperature_c)
    run.station.claims.join(*claim, new.program.temperatures_c)
    try:
        run.sequencer.edit(new.program)
    except ValueError:
        run.station.claims.join(*claim, old.program.temperatures_c)
        raise
    run.plan = replace(new, warnings=old.warnings)
    with Journal(run.recorder.path) as journal:
        setup = journal.facts()["setup"]
    started = {"protocol_at_start": setup["protocol"]}
    run.recorder.batch.facts["setup"] = started | setup | {"protocol": new.protocol_yaml}
    lines = difflib.unified_diff(
        old.protocol_yaml.splitlines(), new.protocol_yaml.splitlines(), n=0, lineterm=""
    )
    _changed_course(run, "\n".join(["Protocol edited:", *list(lines)[2:]]))
    for text in new.confirmations:
        if text not in old.confirmations:
            run.event("confirmation", f"Covered by the confirmation at the start: {text}")


def set_speed(run: Run, speed: float | None) -> None:
    _require_virtual(run, "change its speed")
    if speed is not None and not 0 < speed < math.inf:
        raise ValueError(f"the speed must be above 0, not {speed}")
    run.pace.speed = speed
    run.event("command", f"Speed set to {'the highest' if speed is None else f'{speed:g} times real time'}")


def inject(run: Run, fault: str, size: float | None = None) -> None:
    """A size of 0 takes the fault away."""
    _require_virtual(run, "be given a fault")
    bench: Any = run.wiring.bench
    plant = run.station.plant
    if fault not in INJECTABLE:
        raise ValueError(f"there is no fault {fault!r}; choose from {', '.join(INJECTABLE)}")
    if fault in BENCH_FAULTS:
        if size == 0:
            bench.heal(run.wiring.channel)
        else:
            bench.inject(run.wiring.channel, fault)
    elif isinstance(plant, CircuitPlant):
        plant.inject(fault, size)
    else:
        raise ValueError(f"only a cell on the circuit model can be given {fault}")
    sized = f" of {plant.faults[fault]:.3g} {FAULTS[fault].unit}" if fault in FAULTS and size != 0 else ""
    run.event("command", f"Simulated fault {'removed' if size == 0 else 'injected'}: {fault}{sized}")


def found_fault(run: Run, message: str) -> None:
    """From the live diagnosis."""
    run.alert("fault", "a fault was found", message)
    if run.plan.request.pause_on_fault and not _is_charger_running(run):
        pause(run, "the diagnosis found a fault")


def _as_note(text: str) -> str:
    if len(text) > MAX_NOTE_CHARACTERS:
        raise ValueError(f"a note holds at most {MAX_NOTE_CHARACTERS} characters")
    return text


def _changed_course(run: Run, message: str) -> None:
    run.revision += 1
    run.event("command", message)
    run.hurry()


def _is_charger_running(run: Run) -> bool:
    return run.wiring.manual_charger is not None and run.wiring.manual_charger.program is Program.RUNNING


def _require_charger_stopped(run: Run) -> None:
    if _is_charger_running(run):
        raise ValueError(
            "the charger is running, and labapp cannot switch it off: stop it on its panel first"
        )


def _require_virtual(run: Run, what: str) -> None:
    if run.station.plant is None:
        raise ValueError(f"only the virtual bench can {what}")


_ALL: tuple[Callable[..., None], ...] = (
    *(pause, resume, stop, skip, jump, answer, note, edit),
    *(set_speed, inject, manual),
)
CONTROLS = {control.__name__: control for control in _ALL}
