"""`states`: concentrations and the margin to lithium plating through a run."""

from collections.abc import Sequence

from pydantic import Field

from analysis.physics.estimator import Method
from analysis.progress import Progress
from labapp.sessions.session import Session
from labapp.studies.physics.model import PhysicsCell
from labapp.studies.physics.soc import physics_soc
from labapp.studies.result import Result
from labapp.studies.study import Settings, Study


class StatesSettings(Settings):
    cell: PhysicsCell
    method: Method = Field(
        "default",
        title="Method",
        description=(
            "Adaptive extended (ekf), sigma-point (spkf) or square-root sigma-point (srspkf). The default "
            "is a bank of square-root filters; published is Bi's, which takes the model as exact."
        ),
    )
    initial_soc: float | None = Field(
        None,
        ge=0,
        le=1,
        title="Initial SOC (0 to 1)",
        description="A guess. By default, from the first voltage.",
    )


def states(sessions: Sequence[Session], settings: StatesSettings, progress: Progress) -> Result:
    return physics_soc(sessions[0], settings.cell, settings.method, settings.initial_soc, progress)


STUDY = Study(
    StatesSettings,
    states,
    needs=(
        "Choose a cell with an electrochemical model and open any run. A charge, such as one of cccv-charge, "
        "shows the margin to lithium plating."
    ),
)
