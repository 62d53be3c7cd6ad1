"""Starting a run, or taking up an interrupted one: the checks that need the instruments, and the journal."""

import getpass
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from labapp.files.bench_file import bench_to_yaml
from labapp.files.yaml_file import dump_yaml
from labapp.service.notify import Notifier
from labapp.service.plan import Plan, make_plan, require_fit_for_hardware, require_room
from labapp.service.recorder import Recorder
from labapp.service.request import RunRequest
from labapp.service.run import Run
from labapp.service.station import Station
from protocols.equipment import Equipment
from protocols.safety import SafetyMonitor
from protocols.sequencer import FOLLOW_UP_S


def equipment_from(facts: dict[str, Any]) -> Equipment:
    saved = facts["equipment"]
    kept = {"load_modes": frozenset(saved["load_modes"]), "chamber_range_c": tuple(saved["chamber_range_c"])}
    return Equipment(**saved | kept)


def plan_from(facts: dict[str, Any]) -> Plan:
    """The plan of a run, from its journal."""
    return make_plan(RunRequest(**facts["request"]), equipment_from(facts), facts["setup"]["protocol"])


def start_run(station: Station, request: RunRequest, bench: str | None = None) -> Run:
    """`bench` is the path of the bench file. A refusal leaves every output off and nothing on disk."""
    wiring, config = station.wiring, station.wiring.bench.config
    if not config.virtual:
        require_fit_for_hardware(request)
    require_room(request)
    notifier = Notifier((*config.notify, *request.notify))
    wiring.connect()
    plan = make_plan(request, wiring.equipment())
    with _armed(station, plan) as monitor:
        facts = _facts(station, plan, bench)
        recorder = Recorder(Path(request.output), facts)
    run = Run(station, plan, monitor, recorder, notifier, facts["setup"]["run"])
    run.event(
        "start", f"Started {plan.program.name}{' on simulated instruments' if wiring.is_simulated else ''}"
    )
    for text in plan.confirmations:
        run.event("confirmation", f"{facts['setup']['operator']} confirmed: {text}")
    for text in plan.warnings:
        run.event("warning", text)
    return run


def continue_run(station: Station, recorder: Recorder, facts: dict[str, Any]) -> Run:
    """Mid-step, with the counters as they were last saved."""
    wiring = station.wiring
    plan = plan_from(facts)
    notifier = Notifier((*wiring.bench.config.notify, *plan.request.notify))
    wiring.connect()
    make_plan(plan.request, wiring.equipment(), plan.protocol_yaml)  # the bench may have been changed
    checkpoint = dict(facts.get("checkpoint") or {"time_s": 0.0, "unix_s": station.pace.unix_s()})
    gap_s = max(station.pace.unix_s() - checkpoint["unix_s"], FOLLOW_UP_S)
    checkpoint["time_s"] += gap_s
    with _armed(station, plan) as monitor:
        run = Run(station, plan, monitor, recorder, notifier, secrets.token_hex(8), checkpoint)
    run.event("gap", f"Continued after an interruption; a gap of {gap_s:.1f} s is not integrated over")
    if names := facts.get("queue"):
        run.event("warning", f"The interruption emptied the queue; queue these again: {', '.join(names)}")
        recorder.batch.facts["queue"] = []
    if (identities := _identities(station)) != facts["setup"]["instruments"]:
        run.event("warning", f"The instruments are not those of the start. They are now:\n{identities}")
    return run


@contextmanager
def _armed(station: Station, plan: Plan) -> Iterator[SafetyMonitor]:
    wiring, cell = station.wiring, plan.cell
    has_limit = cell.max_temperature_c is not None or cell.min_charge_temperature_c is not None
    # A charger's probe is optional equipment, so it counts only where a limit depends on it.
    has_thermometer = wiring.thermometer is not None and (
        has_limit or wiring.thermometer is not wiring.charger
    )
    monitor = SafetyMonitor(cell, has_thermometer)
    for instrument in wiring.power:
        if instrument.rating.voltage_v < monitor.trip.max_voltage_v:
            raise ValueError(
                f"{instrument.name} is rated for {instrument.rating.voltage_v:g} V, "
                f"too little for a cell of up to {cell.max_voltage_v:g} V"
            )
    station.claims.join(wiring.channel, monitor.trip.max_temperature_c, plan.program.temperatures_c)
    try:
        wiring.arm(monitor.trip, cell.nominal_capacity_ah)
        with station.claims.lock:
            wiring.arm_chamber(station.claims.hottest_c)
        _require_cell(station, monitor)
        yield monitor
    except BaseException:
        station.claims.leave(wiring.channel)
        wiring.switch_off()
        raise


def _require_cell(station: Station, monitor: SafetyMonitor) -> None:
    wiring = station.wiring
    reading = wiring.measure()
    if wiring.fault and "reversed" in wiring.fault.message:
        raise ValueError(f"cannot start: the cell is the wrong way round ({wiring.fault.message})")
    if wiring.is_seeing_only_itself:
        raise ValueError("cannot start: no cell is connected, or it is below its min_voltage_v")
    breach = wiring.fault or (None if wiring.is_blind else monitor.check_before_start(reading))
    if breach:
        raise ValueError(f"cannot start: {breach.message}")


def _identities(station: Station) -> str:
    return dump_yaml(
        {instrument.name: str(instrument.identity) for instrument in station.wiring.instruments.all}
    )


def _operator() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


def _facts(station: Station, plan: Plan, bench: str | None) -> dict[str, Any]:
    wiring, request, config = station.wiring, plan.request, station.wiring.bench.config
    equipment = plan.program.equipment
    setup = {
        "run": secrets.token_hex(8),
        "protocol": plan.protocol_yaml,
        "cell": request.cell,
        "bench": bench_to_yaml(config.model_copy(update={"notify": ()})),  # addresses may hold passwords
        "channel": wiring.channel,
        "instruments": _identities(station),
        "operator": request.operator or _operator(),
    }
    if plan.program.parameters:
        setup["parameters"] = dump_yaml(dict(plan.program.parameters))
    if plan.confirmations:
        setup["confirmed"] = "\n".join(plan.confirmations)
    header = {
        "session": request.output,
        "bench": bench,
        "channel": wiring.channel,
        "protocol": plan.program.name,
        "cell": plan.cell.name,
        "simulated": wiring.is_simulated,
        "virtual": config.virtual,
        "start_time_utc": datetime.fromtimestamp(station.pace.unix_s(), UTC).isoformat(timespec="seconds"),
    }
    return {
        "header": header,
        "request": request.model_dump(),
        "equipment": asdict(equipment) | {"load_modes": sorted(equipment.load_modes)},
        "setup": setup,
    }
