"""What a request means for one channel, and every check before the start that needs no instrument."""

import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from labapp.files.cell_file import Cell, parse_cell
from labapp.files.output import require_new
from labapp.files.protocol_file import parse_protocol, protocol_yaml
from labapp.service.request import RunRequest
from labapp.sessions.journal import is_unfinished, journal_folder
from labapp.studies.preview.check import prepare
from protocols.equipment import Equipment
from protocols.program import Program

LEAST_FREE_BYTES = 100_000_000  # about two weeks at one sample a second
IDLE_STEP = "Rest for 10000 days"
MANUAL_PROTOCOL = f"name: Manual control\nsteps:\n  - {IDLE_STEP}\n"


@dataclass(frozen=True)
class Plan:
    request: RunRequest
    cell: Cell
    protocol_yaml: str  # with its profiles inside it
    program: Program
    warnings: tuple[str, ...]
    confirmations: tuple[str, ...]  # what a person has agreed to

    @property
    def is_manual(self) -> bool:
        return self.request.protocol is None


def make_plan(request: RunRequest, equipment: Equipment, protocol: str | None = None) -> Plan:
    """`protocol` takes the place of the request's, after an edit."""
    cell = parse_cell(request.cell)
    text = protocol or (MANUAL_PROTOCOL if request.protocol is None else request.protocol)
    document = parse_protocol(text, folder=Path(request.folder) if request.folder else None)
    checked = prepare(
        document, cell, equipment, request.parameters, clip_regeneration=request.clip_regeneration
    )
    program = checked.require()
    if cell.min_charge_temperature_c is not None and not equipment.thermometer and "charger" in program.roles:
        raise ValueError(
            "the cell has a min_charge_temperature_c, so charging it needs a thermometer on the bench"
        )
    confirmations = tuple(checked.confirmations)
    if confirmations and not request.confirm_unusual_limits:
        raise ValueError(
            f"this goes beyond the usual limits of a lithium-ion cell: {'; '.join(confirmations)}. "
            "If you mean it, confirm it (--confirm-unusual-limits); the session records that"
        )
    warnings = tuple(str(problem) for problem in checked.problems if problem.severity == "warning")
    return Plan(request, cell, protocol_yaml(document), program, warnings, confirmations)


def require_fit_for_hardware(request: RunRequest) -> None:
    cell = parse_cell(request.cell)
    missing = [
        name for name in ("max_charge_current_a", "max_discharge_current_a") if not getattr(cell, name)
    ]
    if missing:
        raise ValueError(f"the cell file has no {' and no '.join(missing)}: hardware needs the data sheet's")
    if request.speed != 1:
        raise ValueError("only the virtual bench can run faster or slower than real time")


def require_room(request: RunRequest) -> None:
    """The session can be written where it is meant to go, and replaces nothing unasked."""
    output = Path(request.output)
    if output.suffix.lower() not in (".h5", ".hdf5"):
        raise ValueError(f"a session's name ends in .h5, unlike {output.name}; export gives other formats")
    if is_unfinished(output):
        raise FileExistsError(
            f"{output} is the name of a run that is under way or was interrupted; "
            "choose another name, or finish that run with labapp recover"
        )
    require_new(output, request.overwrite)
    try:
        tempfile.TemporaryFile(dir=output.parent).close()
    except OSError as error:
        raise OSError(f"cannot write in {output.parent}: {error.strerror}") from error
    for folder in (output.parent, journal_folder()):
        if (free_bytes := shutil.disk_usage(folder).free) < LEAST_FREE_BYTES:
            raise OSError(
                f"{folder} has {free_bytes / 1e6:.0f} MB free, of the {LEAST_FREE_BYTES / 1e6:.0f} MB needed"
            )
