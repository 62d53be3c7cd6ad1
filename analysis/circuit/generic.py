"""A plausible cell for when nothing has been fitted, scaled to a capacity and a voltage range."""

import numpy as np

from analysis.circuit.model import Branch, CircuitModel, Diffusion, Table, Thermal

_SOC = (0.0, 0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 1.0)
# Graphite against a layered oxide, and against iron phosphate.
_OXIDE_V = (2.7, 3.0, 3.2, 3.34, 3.44, 3.49, 3.54, 3.6, 3.65, 3.72, 3.81, 3.9, 3.99, 4.08, 4.13, 4.17, 4.2)
_PHOSPHATE_V = (
    2.3,
    2.7,
    2.95,
    3.1,
    3.2,
    3.22,
    3.24,
    3.27,
    3.285,
    3.29,
    3.3,
    3.32,
    3.33,
    3.34,
    3.35,
    3.4,
    3.6,
)
_PHOSPHATE_FULL_V = (3.4, 3.8)
_RESISTANCE_SOC = (0.0, 0.1, 0.25, 0.5, 1.0)
_RISE_NEAR_EMPTY = (2.0, 1.4, 1.1, 1.0, 1.0)


def generic_ocv(min_v: float, max_v: float) -> tuple[Table, Table]:
    """(soc, voltage_v), running from min_v to max_v."""
    phosphate = _PHOSPHATE_FULL_V[0] <= max_v <= _PHOSPHATE_FULL_V[1]
    shape_v = np.array(_PHOSPHATE_V if phosphate else _OXIDE_V)
    # The plateau stays where chemistry puts it if the limits leave room, and only the two ends stretch.
    plateau_v = [shape_v[_SOC.index(0.15)], shape_v[_SOC.index(0.8)]]
    kept_v = plateau_v if min_v + 0.1 < plateau_v[0] and plateau_v[1] + 0.05 < max_v else []
    voltage_v = np.interp(shape_v, [shape_v[0], *kept_v, shape_v[-1]], [min_v, *kept_v, max_v])
    return _SOC, tuple(voltage_v.tolist())


def generic_thermal(capacity_ah: float) -> Thermal:
    """Scaled from an 18650 in moving air: mass grows with capacity, and surface with its 2/3 power."""
    size = capacity_ah / 2.4
    return Thermal(resistance_k_per_w=10 / size ** (2 / 3), time_constant_s=450 * size ** (1 / 3))


def generic_model(capacity_ah: float, min_v: float, max_v: float) -> CircuitModel:
    def branch(ohm_ah: float, activation_k: float, time_constant_s: float = 0.0) -> Branch:
        resistance_ohm = tuple(rise * ohm_ah / capacity_ah for rise in _RISE_NEAR_EMPTY)
        return Branch(resistance_ohm, (activation_k,) * len(resistance_ohm), time_constant_s)

    ocv_soc, ocv_v = generic_ocv(min_v, max_v)
    return CircuitModel(
        capacity_ah=capacity_ah,
        ocv_soc=ocv_soc,
        ocv_v=ocv_v,
        resistance_soc=_RESISTANCE_SOC,
        series=branch(0.08, 1800.0),
        pairs=(branch(0.025, 4000.0, 4.0), branch(0.03, 3000.0, 50.0)),
        diffusion=Diffusion(depth_s=130.0, time_constant_s=400.0, activation_k=5500.0),
        thermal=generic_thermal(capacity_ah),
        fitted=False,
    )
