"""Fit the VTF and Arrhenius laws, with no starting guess."""

import math
from collections.abc import Mapping

import numpy as np

from analysis.constants import GAS_J_MOL_K, ZERO_C_IN_K
from analysis.errors import InsufficientData
from analysis.fitting import NO_LOCKS, Fit, Unknown, fit_least_squares
from analysis.run import Array
from analysis.temperature.groups import SAME_WITHIN_C, temperature_groups
from analysis.temperature.laws import ArrheniusModel, VtfModel

VTF_REFERENCE_NAMES = {"Ah": "reference_capacity_ah", "Wh": "reference_energy_wh"}
_POLE_CLEARANCE_K = 0.5


def fit_vtf(
    temperatures_c: Array,
    values: Array,
    reference_c: float = 23.0,
    unit: str = "Ah",
    lock: Mapping[str, float] = NO_LOCKS,
) -> tuple[VtfModel, Fit]:
    """Usable capacity (Ah) or energy (Wh). The pole stays under the coldest point and the reference."""
    _require_temperatures(temperatures_c, max(1, 3 - len(lock)), "VTF law", "capacity-temperature")
    kelvin, reference_k = temperatures_c + ZERO_C_IN_K, reference_c + ZERO_C_IN_K
    if "beta_k" in lock:
        VtfModel(1.0, 0.0, lock["beta_k"], reference_c).factor(temperatures_c)  # refuses a point at the pole
    highest_beta_k = min(kelvin.min(), reference_k) - _POLE_CLEARANCE_K

    def inverse_gap(beta_k: float) -> Array:
        return 1 / (kelvin - beta_k) - 1 / (reference_k - beta_k)

    def residuals(trial: Array) -> Array:
        return values - trial[0] * np.exp(trial[1] * inverse_gap(trial[2]))

    def line_at(beta_k: float) -> Array:
        """With β fixed, the law is a straight line in logarithms."""
        design = np.c_[np.ones(len(values)), inverse_gap(beta_k)]
        log_reference, alpha_k = np.linalg.lstsq(design * values[:, None], np.log(values) * values)[0]
        return np.array([math.exp(log_reference), alpha_k, beta_k])

    betas_k = [lock["beta_k"]] if "beta_k" in lock else highest_beta_k - np.geomspace(0.1, highest_beta_k, 60)
    start = min(map(line_at, betas_k), key=lambda trial: float(np.sum(residuals(trial) ** 2)))
    unknowns = [
        Unknown(VTF_REFERENCE_NAMES[unit], start[0], unit=unit, label=f"At {reference_c:g} °C", log=True),
        Unknown("alpha_k", start[1], unit="K", label="α"),
        Unknown("beta_k", start[2], 0, highest_beta_k, "K", "β", useless_error=25),
    ]
    fit = fit_least_squares(residuals, unknowns, lock=lock)
    reference, alpha_k, beta_k = fit.vector.tolist()
    return VtfModel(reference, alpha_k, beta_k, reference_c, unit, _span(temperatures_c)), fit


def fit_arrhenius(
    temperatures_c: Array,
    resistances_ohm: Array,
    reference_c: float = 23.0,
    lock: Mapping[str, float] = NO_LOCKS,
) -> tuple[ArrheniusModel, Fit]:
    """Residuals are relative: the logarithm of measured over fitted."""
    _require_temperatures(temperatures_c, max(1, 2 - len(lock)), "Arrhenius law", "pulse-impedance")
    order = np.argsort(temperatures_c, kind="stable")  # so that a shared error at one temperature shows

    def residuals(trial: Array) -> Array:
        return np.log(
            resistances_ohm / ArrheniusModel(trial[0], trial[1], reference_c).value(temperatures_c)
        )[order]

    typical_ohm, typical_j_per_mol = float(np.median(resistances_ohm)), 2000 * GAS_J_MOL_K
    unknowns = [
        Unknown("reference_resistance_ohm", typical_ohm, unit="Ω", label=f"At {reference_c:g} °C", log=True),
        Unknown("activation_energy_j_per_mol", typical_j_per_mol, 0, 2e5, "J/mol", "E_a"),
    ]
    fit = fit_least_squares(residuals, unknowns, lock=lock, correlated=True)
    reference_ohm, energy_j_per_mol = fit.vector.tolist()
    return ArrheniusModel(reference_ohm, energy_j_per_mol, reference_c, _span(temperatures_c)), fit


def _span(temperatures_c: Array) -> tuple[float, float]:
    return float(temperatures_c.min()), float(temperatures_c.max())


def _require_temperatures(temperatures_c: Array, least: int, law: str, protocol: str) -> None:
    if len(temperatures_c) and not -100 < temperatures_c.min() <= temperatures_c.max() < 200:
        low_c, high_c = _span(temperatures_c)
        raise ValueError(
            f"temperatures from {low_c:g} to {high_c:g} are not a cell's in °C. Are they in kelvin?"
        )
    means_c = [temperatures_c[rows].mean() for rows in temperature_groups(temperatures_c)]
    if len(means_c) < least:
        found = " and ".join(f"{mean_c:.0f} °C" for mean_c in means_c)
        count = {0: "none", 1: f"only one temperature ({found})"}.get(len(means_c), f"only two ({found})")
        raise InsufficientData(
            f"the {law} needs {least} temperatures more than {SAME_WITHIN_C:g} °C apart, and the data have "
            f"{count}. Measure more with the library protocol {protocol}."
        )
