"""What `eod` can be told, and the future load that follows from it."""

from functools import partial
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from analysis.charge.discharge import LoadSource
from analysis.charge.load_learning import learn_load
from analysis.charge.loads import Load
from analysis.charge.markov import CHAINS, WINDOW_S, markov_load
from labapp.files.profile_file import read_profile
from labapp.studies.prognosis.charge_tracking import TrackingSettings
from labapp.studies.study import ADVANCED
from protocols.profiles import STANDARD_PROFILES, parse_table, standard_profile

_MOST = 1e6


class EodSettings(TrackingSettings):
    at: float | None = Field(
        None,
        title="Forecast from (s)",
        description="Only the rows up to this time are used. By default, all.",
    )
    cutoff_v: float | None = Field(
        None, gt=0, title="Cut-off (V)", description="By default, the cell's lowest voltage."
    )
    discharge_a: float | None = Field(
        None,
        gt=0,
        le=_MOST,
        title="What if: current (A)",
        description="Draw this current from now on, or scale the profile to this peak. "
        "By default the load is learnt from the past.",
    )
    discharge_w: float | None = Field(
        None, gt=0, le=_MOST, title="What if: power (W)", description="Likewise, for a power."
    )
    profile: Path | None = Field(
        None, title="What if: profile", description="Repeat this load from now on: fuds, dst or a CSV file."
    )
    model: Literal["circuit", "empirical"] | None = Field(
        None, title="Model", description="By default the circuit.", json_schema_extra=ADVANCED
    )
    back_test: bool = Field(
        True,
        title="Back-test",
        description="If the run shows the real end, also forecast it from other moments.",
        json_schema_extra=ADVANCED,
    )
    chains: int = Field(
        CHAINS,
        ge=1,
        le=200,
        title="Markov chains",
        description="Realisations of the published method's load.",
        json_schema_extra=ADVANCED,
    )
    window_s: int = Field(
        WINDOW_S,
        ge=10,
        title="Markov window (s)",
        description="The published method learns its load over windows of this length.",
        json_schema_extra=ADVANCED,
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.discharge_a and self.discharge_w:
            raise ValueError("give discharge_a or discharge_w, not both")
        if self.cutoff_v and self.cutoff_v >= self.cell.max_voltage_v:
            raise ValueError(
                f"cutoff_v ({self.cutoff_v:g} V) must be below the cell's highest voltage "
                f"({self.cell.max_voltage_v:g} V)"
            )
        return self


def load_source(settings: EodSettings) -> LoadSource:
    level, holds_power = settings.discharge_a or settings.discharge_w, settings.discharge_w is not None
    if settings.profile is not None:
        return _profile_load(settings.profile, level, holds_power)
    if level:
        return Load.steady(-level, holds_power)
    if settings.method == "published":
        return partial(markov_load, window_s=settings.window_s, chains=settings.chains, seed=settings.seed)
    return partial(learn_load, seed=settings.seed)


def _profile_load(path: Path, peak: float | None, holds_power: bool) -> Load:
    name = str(path).lower()
    wave, unit = (
        standard_profile(name) if name in STANDARD_PROFILES else parse_table(read_profile(path), path.name)
    )
    levels, description = np.array(wave.levels), f"the profile {path.name}"
    if peak is None and unit == "%":
        raise ValueError(f"{description} is in percent: give its peak as discharge_a or discharge_w")
    if peak is None:
        holds_power = unit == "W"
    elif wave.lowest < 0:
        levels *= peak / -wave.lowest
        description += f" with a peak of {peak:g} {'W' if holds_power else 'A'}"
    return Load.from_schedule(description, np.array(wave.ends_s), levels, holds_power)
