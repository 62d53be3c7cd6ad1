"""The cell and the session file of a run that starts from the window."""

import datetime
from pathlib import Path

from labapp.files.output import file_stem, unused_path
from labapp.gui.live.connection import BenchConnection
from labapp.gui.workspace import Workspace


def cell_to_run(workspace: Workspace, connection: BenchConnection) -> str:
    """The cell's YAML. The default cell's limits must never reach a real cell unasked."""
    if not workspace.cell_source and not connection.snapshot.bench.get("simulated"):
        raise ValueError("Choose the cell that is connected first: Cell › Open cell, or Cell › New cell.")
    return workspace.cell.to_yaml()


def session_path(workspace: Workspace, title: str, channel: str) -> Path:
    parts = (
        f"{datetime.datetime.now():%Y-%m-%d-%H%M%S}",
        *map(file_stem, (channel, workspace.cell.name, title)),
    )
    return unused_path(workspace.folder.absolute() / f"{'_'.join(parts)}.h5")
