"""What a client asks the service to run."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, field_validator

from labapp.files import library
from labapp.files.cell_file import load_cell
from labapp.files.text import read_text


class RunRequest(BaseModel):
    """It carries the files' text, so a later edit of a file cannot change a run."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    protocol: str | None = Field(description="The protocol as YAML; None opens a manual session.")
    cell: str = Field(description="The cell file as YAML.")
    output: str
    folder: str = Field("", description="Where the protocol's profile files are.")
    source: str = Field("protocol", description="What messages call the protocol.")
    channel: str | None = None
    parameters: dict[str, str] = {}
    operator: str = ""
    overwrite: bool = False
    confirm_unusual_limits: bool = False
    clip_regeneration: bool = False
    pause_on_fault: bool = False
    notify: tuple[str, ...] = ()
    period_s: float = Field(1.0, ge=0.01, le=60)
    initial_soc: float | None = Field(None, ge=0, le=1)
    # For the virtual bench only.
    speed: PositiveFloat | None = 1.0  # None is as fast as it goes
    model: Literal["circuit", "physics"] = "circuit"
    seed: int = Field(0, ge=0)

    @field_validator("output", "folder")
    @classmethod
    def _from_any_working_folder(cls, path: str) -> str:
        return str(Path(path).resolve())

    @classmethod
    def from_files(cls, protocol: str | Path, cell: str | Path, output: str | Path, **fields: Any) -> Self:
        """The protocol and the cell are files or library names."""
        path = library.find("protocols", protocol)
        files = {
            "protocol": read_text(path),
            "cell": load_cell(cell).to_yaml(),
            "output": str(output),
            "folder": str(path.parent),
            "source": str(protocol),
        }
        return cls(**files | fields)
