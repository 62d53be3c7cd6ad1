"""Running a protocol on the virtual bench in this process, as fast as it goes."""

import threading
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from analysis.progress import Progress, no_progress
from instruments.config import virtual_config
from labapp.files.cell_file import Cell, load_cell
from labapp.files.protocol_file import load_protocol, protocol_yaml
from labapp.files.yaml_file import validated
from labapp.service import controls
from labapp.service.request import RunRequest
from labapp.service.run import Outcome
from labapp.service.starting import start_run
from labapp.service.station import virtual_station

PROGRESS_PERIOD_S = 600.0  # of test time


def run_virtual(
    protocol: str | Path,
    cell: Cell | str | Path,
    output: str | Path,
    *,
    parameters: Mapping[str, str] | None = None,
    faults: Iterable[tuple[float, str, float | None]] = (),
    progress: Progress = no_progress,
    **settings: Any,
) -> Outcome:
    """Records a simulated session through the real drivers and the real control loop, with no service.

    `protocol` is a library name, a file or YAML text. Each fault is (time_s, name, size). `settings` are
    fields of RunRequest, such as initial_soc, period_s, model and seed. Prompts are answered at once.
    """
    is_text = isinstance(protocol, str) and any(mark in protocol for mark in ("\n", ": "))
    fields = {
        "protocol": protocol if is_text else protocol_yaml(load_protocol(protocol)),
        "cell": (cell if isinstance(cell, Cell) else load_cell(cell)).to_yaml(),
        "output": str(output),
        "parameters": parameters or {},
        "speed": None,
    }
    request = validated(RunRequest, fields | settings)
    run = start_run(virtual_station(virtual_config(), "A", request), request)
    coming = sorted(faults, key=lambda fault: fault[0], reverse=True)
    never, report_s = threading.Event(), 0.0
    try:
        while not run.ending:
            if run.pause_reason:
                run.end("stopped", f"Stopped, as {run.pause_reason}")
                break
            if run.sequencer.prompt:
                controls.answer(run)
            while coming and run.time_s >= coming[-1][0]:
                controls.inject(run, *coming.pop()[1:])
            if run.time_s >= report_s:
                report_s += PROGRESS_PERIOD_S
                place = run.sequencer.place
                progress(max(place.step_id - 1, 0) / len(run.plan.program.links), place.text)
            run.step(never)
    finally:
        if not run.ending:
            controls.stop(run)
        outcome = run.save()
    if outcome.status == "interrupted":
        raise OSError(outcome.message)
    return outcome
