"""labapp from a script or a notebook. What is exported here keeps working in later releases."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from labapp.version import __version__

if TYPE_CHECKING:
    from labapp.files.cell_file import Cell, load_cell, save_cell
    from labapp.sessions.opening import ImportOptions, open_session, open_sessions
    from labapp.sessions.session import Session
    from labapp.studies.batch import run_batch
    from labapp.studies.result import Result
    from labapp.studies.running import run_study, save_result

__all__ = [
    "Cell",
    "ImportOptions",
    "Result",
    "Session",
    "__version__",
    "load_cell",
    "open_session",
    "open_sessions",
    "run_batch",
    "run_study",
    "save_cell",
    "save_result",
]

# Loaded on first use, because the command line and the service import this package too.
_MODULES = {
    "files.cell_file": ("Cell", "load_cell", "save_cell"),
    "sessions.opening": ("ImportOptions", "open_session", "open_sessions"),
    "sessions.session": ("Session",),
    "studies.batch": ("run_batch",),
    "studies.result": ("Result",),
    "studies.running": ("run_study", "save_result"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"labapp.{module}"), name)
    raise AttributeError(f"module 'labapp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
