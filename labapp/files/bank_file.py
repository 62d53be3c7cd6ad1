"""The bank file: the circuit of each condition that diagnosis tells apart."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from analysis.diagnosis.bank import BIAS_V, RESISTANCE_SHARE, Bank, bank_of_circuits, check_conditions
from analysis.spectra.saved import Condition
from labapp.files import library
from labapp.files.yaml_file import read_yaml

Ohms = Annotated[float, Field(ge=1e-9, le=1e4)]
Farads = Annotated[float, Field(ge=1e-12, le=1e9)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class _Ocv(_Strict):
    soc: tuple[Annotated[float, Field(ge=0, le=1)], ...] = Field(min_length=2)
    voltage_v: tuple[Annotated[float, Field(gt=0, le=1000)], ...]

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if len(self.soc) != len(self.voltage_v):
            raise ValueError(f"soc has {len(self.soc)} values but voltage_v has {len(self.voltage_v)}")
        if any(a >= b for a, b in pairwise(self.soc)):
            raise ValueError("soc must rise from each value to the next")
        if any(a > b for a, b in pairwise(self.voltage_v)):
            raise ValueError("voltage_v must not fall as soc rises")
        return self


class _Circuit(_Strict):
    r0_ohm: Ohms
    r_ohm: tuple[Ohms, ...] = Field((), max_length=20)
    c_f: tuple[Farads, ...] = ()

    @model_validator(mode="after")
    def _has_pairs(self) -> Self:
        if len(self.r_ohm) != len(self.c_f):
            raise ValueError(f"r_ohm has {len(self.r_ohm)} values but c_f has {len(self.c_f)}")
        return self


class _BankFile(_Strict):
    capacity_ah: float = Field(ge=1e-6, le=1e5)
    voltage_noise_v: float = Field(ge=1e-6, le=1)
    ocv: _Ocv
    models: dict[Annotated[str, Field(min_length=1)], _Circuit] = Field(min_length=1, max_length=30)
    resistance_tolerance: float = Field(RESISTANCE_SHARE, ge=0, le=1)
    voltage_tolerance_v: float = Field(BIAS_V, ge=0, le=1)

    @property
    def conditions(self) -> dict[str, Condition]:
        return {name: Condition(**dict(circuit)) for name, circuit in self.models.items()}

    @model_validator(mode="after")
    def _is_a_bank(self) -> Self:
        check_conditions(self.conditions)
        return self


def load_bank(name_or_path: str | Path) -> Bank:
    """A bank file, or a bank of the library."""
    file = read_yaml(library.find("banks", name_or_path)).validate(_BankFile)
    return bank_of_circuits(
        file.conditions,
        file.capacity_ah,
        (file.ocv.soc, file.ocv.voltage_v),
        file.voltage_noise_v,
        file.resistance_tolerance,
        file.voltage_tolerance_v,
    )
