"""The shape of a study: a class of settings, and the function that makes a result with them.

The command's flags, the tab's form and the API's keywords all come from the settings class:
a field's name is the flag, its title the label (with the unit) and its description the help.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, InstanceOf

from analysis.progress import Progress
from labapp.files.cell_file import Cell, load_cell
from labapp.sessions.session import Session
from labapp.studies.result import Result


def _as_cell(value: Any) -> Any:
    return load_cell(value) if isinstance(value, str | Path) else value


def _as_session(value: Any) -> Any:
    from labapp.sessions.opening import open_session

    return open_session(value) if isinstance(value, str | Path) else value


# Settings may be bool, int, float, str, a Literal, a Path, one of these two, optional, or a tuple of them.
CellSetting = Annotated[InstanceOf[Cell], BeforeValidator(_as_cell)]  # a file, a library name or a BPX file
SessionSetting = Annotated[InstanceOf[Session], BeforeValidator(_as_session)]

ADVANCED: dict[str, Any] = {"advanced": True}  # as json_schema_extra, folds a field under "More settings"

Seed = Annotated[
    int,
    Field(title="Seed", description="The same seed gives the same answer.", ge=0, json_schema_extra=ADVANCED),
]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class FitSettings(Settings):
    """What every fit can be told."""

    cell: CellSetting | None = Field(None, title="Cell file", description="The cell file to add this fit to.")
    lock: dict[str, float] = Field({}, description="Hold a parameter at a value, as NAME=VALUE. Repeatable.")


@dataclass(frozen=True)
class Study:
    settings: type[Settings]
    run: Callable[[Sequence[Session], Any, Progress], Result]
    inputs: Literal["none", "one", "many", "any"] = "one"  # how many sessions; any includes none
    needs: str = ""  # what data to open, and which library protocol measures it: an empty tab shows this

    @property
    def needs_data(self) -> bool:
        return self.inputs in ("one", "many")
