"""What a client asks the service to run."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, field_validator

from labapp.files.cell_file import load_cell
from labapp.files.protocol_file import load_protocol, protocol_yaml
from labapp.files.yaml_file import validated
from labapp.studies.study import ADVANCED


class RunRequest(BaseModel):
    """It carries the files' text, so a later edit of a file cannot change a run."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    protocol: str | None = Field(description="The protocol as YAML; None opens a manual session.")
    cell: str = Field(description="The cell file as YAML.")
    output: str
    folder: str = Field("", description="Where the protocol's profile files are.")
    channel: str | None = None
    parameters: dict[str, str] = {}
    overwrite: bool = False
    confirm_unusual_limits: bool = False
    operator: str = Field("", title="Operator", description="Who runs the test; by default your user name.")
    pause_on_fault: bool = Field(
        False, title="Pause on a fault", description="Pause when the live diagnosis finds a fault."
    )
    period_s: float = Field(
        1.0,
        ge=0.02,
        le=10,
        title="Sample period (s)",
        description="How often the cell is measured and checked.",
        json_schema_extra=ADVANCED,
    )
    notify: tuple[str, ...] = Field(
        (),
        title="Notify",
        description="An Apprise address (mailto://, json://) to tell of the end, a trip or a prompt.",
        json_schema_extra=ADVANCED,
    )
    clip_regeneration: bool = Field(
        False,
        title="Clip regeneration",
        description="Leave out the charging parts of a profile that the bench cannot follow.",
        json_schema_extra=ADVANCED,
    )
    # For the virtual bench only.
    speed: PositiveFloat | None = 1.0  # None is as fast as it goes
    initial_soc: float | None = Field(
        None,
        ge=0,
        le=1,
        title="Initial SOC (0 to 1)",
        description="Of the simulated cell; by default full before a discharge, and otherwise half full.",
    )
    model: Literal["circuit", "physics"] | None = Field(
        None,
        title="Cell model",
        description="Behind the simulated cell; by default the one that the preview uses.",
        json_schema_extra=ADVANCED,
    )
    seed: int = Field(
        0, ge=0, title="Seed", description="Of the simulated sensors' noise.", json_schema_extra=ADVANCED
    )

    @field_validator("output", "folder")
    @classmethod
    def _from_any_working_folder(cls, path: str) -> str:
        return path and str(Path(path).resolve())

    @classmethod
    def from_files(cls, protocol: str | Path, cell: str | Path, output: str | Path, **fields: Any) -> Self:
        """The protocol and the cell are files or library names."""
        files = {
            "protocol": protocol_yaml(load_protocol(protocol)),
            "cell": load_cell(cell).to_yaml(),
            "output": str(output),
        }
        return validated(cls, files | fields)
