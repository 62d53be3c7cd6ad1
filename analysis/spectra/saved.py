"""What a cell file keeps of its spectra."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SpectrumModel:
    circuit: str
    parameters: dict[str, float]
    frequency_range_hz: tuple[float, float]
    residual_percent: float
    kramers_kronig_passed: bool


@dataclass(frozen=True)
class Condition:
    """A resistor and RC pairs that stand for the cell in one state of health."""

    r0_ohm: float
    r_ohm: tuple[float, ...]
    c_f: tuple[float, ...]


@dataclass(frozen=True)
class Conditions:
    """A bank for diagnosis, by the name of each condition."""

    models: dict[str, Condition]
