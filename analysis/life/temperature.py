"""Brings capacities to one temperature, with a fitted VTF law or one learnt from the series itself."""

import numpy as np

from analysis.life.series import FadeSeries
from analysis.run import Array
from analysis.temperature.laws import VtfModel

STEADY_K = 5.0  # a smaller range of temperatures is left to the noise
_LEAST_CYCLES = 15
_LEAST_JUMPINESS_K = 1.0  # from cycle to cycle: a slower change cannot be told from fade


def varies(temperature_c: Array) -> bool:
    known = temperature_c[np.isfinite(temperature_c)]
    return bool(len(known) and np.ptp(np.quantile(known, (0.05, 0.95))) > STEADY_K)


def at_reference(cycle: Array, capacity_ah: Array, temperature_c: Array, law: VtfModel | None) -> FadeSeries:
    """A cycle whose temperature was lost counts as missing, unless the temperature is steady."""
    known = np.isfinite(temperature_c)
    if law is None or not known.any():
        return FadeSeries.of(cycle, capacity_ah)
    if not varies(temperature_c):
        temperature_c = np.where(known, temperature_c, np.median(temperature_c[known]))
    share = law.factor(temperature_c)
    return FadeSeries(cycle, capacity_ah / share, share).rows(np.isfinite(capacity_ah * share))


def learn_law(cycle: Array, capacity_ah: Array, temperature_c: Array) -> VtfModel | None:
    """From how capacity jumps with temperature around a smooth fade. None if it cannot be told."""
    usable = np.isfinite(temperature_c) & (capacity_ah > 0.3 * np.median(capacity_ah))
    cycle, log_ah, temperature_c = cycle[usable], np.log(capacity_ah[usable]), temperature_c[usable]
    if len(cycle) < _LEAST_CYCLES or not varies(temperature_c):
        return None
    if np.median(np.abs(np.diff(temperature_c))) < _LEAST_JUMPINESS_K or len(set(temperature_c.round())) < 3:
        return None
    from analysis.temperature.fit import fit_vtf

    fade = np.polynomial.chebyshev.chebvander(2 * (cycle - cycle[0]) / np.ptp(cycle) - 1, 4)
    warmth = np.vander((temperature_c - temperature_c.mean()) / 10, 4)[:, :-1]
    weights = np.linalg.lstsq(np.c_[fade, warmth], log_ah)[0]
    return fit_vtf(temperature_c, np.exp(log_ah - fade @ weights[: fade.shape[1]]))[0]
