"""Which kinds of wear show in the voltage and in the SOC, and so can be estimated."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from analysis.physics.ageing.wear import Wear, aged_model
from analysis.physics.drive import Drive, steady_drive
from analysis.physics.model import PhysicsModel
from analysis.physics.records import pack
from analysis.physics.replay import unbroken_voltage_v
from analysis.run import Array

_STEP = 0.01
_C_RATE, _DEPTH = 0.5, 0.7


@dataclass(frozen=True)
class WearSensitivity:
    """Mean magnitudes of (parameter / output) * d(output) / d(parameter)."""

    name: str
    voltage: float
    soc: float


def rank_wear(model: PhysicsModel, wear: Wear) -> list[WearSensitivity]:
    """At this wear, over a steady and a pulsed discharge from full. Largest effect on the voltage first."""
    capacity_ah = aged_model(model, wear).capacity_ah
    time_s = np.arange(0, 3600 * _DEPTH / _C_RATE, 10.0)
    steady_a = -_C_RATE * capacity_ah
    drives = [
        steady_drive(time_s, steady_a),
        steady_drive(time_s, np.where(time_s % 60 >= 30, 2 * steady_a, 0.0)),
    ]
    reference = _outputs(model, wear, drives)
    found = []
    for name, value in asdict(wear).items():
        moved = _outputs(model, replace(wear, **{name: value * (1 - _STEP)}), drives)
        found.append(
            WearSensitivity(name, *(np.mean(np.abs(moved / reference - 1), axis=1) / _STEP).tolist())
        )
    return sorted(found, key=lambda sensitivity: -sensitivity.voltage)


def _outputs(model: PhysicsModel, wear: Wear, drives: list[Drive]) -> Array:
    worn = aged_model(model, wear)
    voltage_v = np.concatenate([unbroken_voltage_v(worn, pack(worn), drive, 1.0) for drive in drives])
    return np.array([voltage_v, np.concatenate([1 + drive.net_ah / worn.capacity_ah for drive in drives])])
