"""Bi's two steps: which parameters move the voltage error at all, then where in SOC each of those acts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.physics.model import PhysicsModel
from analysis.physics.quantities import Quantity, with_values
from analysis.physics.trials import WINDOWS, Trial, simulated_v
from analysis.progress import Progress, no_progress
from analysis.run import Array

THRESHOLD = 1e-4  # on the deviation; Bi's
VARIATIONS = 8
SPREAD = 2.0  # each parameter is varied this many of its doubts either way
_STEP = 0.01  # of a doubt


@dataclass(frozen=True)
class Sensitivity:
    quantity: Quantity
    deviation: float  # the mean change of the relative RMS error over the parameter's range
    slopes_v: tuple[Array, ...]  # for each trial and row: the parameter's size times dV/d(parameter)
    window_v: tuple[float, ...]  # their mean magnitude in each of WINDOWS; NaN in one with no rows

    @property
    def sensitive(self) -> bool:
        return self.deviation > THRESHOLD


def analyse(
    model: PhysicsModel,
    quantities: Sequence[Quantity],
    trials: Sequence[Trial],
    progress: Progress = no_progress,
) -> list[Sensitivity]:
    """Most sensitive first."""
    reference_v = simulated_v(model, trials)
    reference_error = _relative_error(reference_v, trials)
    windows = np.concatenate([trial.window for trial in trials])
    found = []
    for done, quantity in enumerate(quantities):
        progress(done / len(quantities), f"Varying {quantity.unknown.label}")
        low, high = quantity.searched_range
        shifts = np.linspace(max(low, -SPREAD), min(high, SPREAD), VARIATIONS)
        errors = [_relative_error(_shifted_v(model, quantity, shift, trials), trials) for shift in shifts]
        # Bi sums signed changes, by which a parameter that could lower the error would look harmless.
        deviation = float(np.mean(np.abs(np.array(errors) - reference_error)))
        step = _STEP if high > _STEP else -_STEP
        size = quantity.unknown.start or quantity.doubt
        per_size = (quantity.natural(step) - quantity.unknown.start) / size
        moved_v = _shifted_v(model, quantity, step, trials)
        slopes_v = tuple(
            (after - before) / per_size for after, before in zip(moved_v, reference_v, strict=True)
        )
        sizes_v = np.abs(np.concatenate(slopes_v))
        window_v = tuple(
            float(sizes_v[windows == k].mean()) if (windows == k).any() else np.nan
            for k in range(len(WINDOWS))
        )
        found.append(Sensitivity(quantity, deviation, slopes_v, window_v))
    return sorted(found, key=lambda sensitivity: -sensitivity.deviation)


def _shifted_v(model: PhysicsModel, quantity: Quantity, shift: float, trials: Sequence[Trial]) -> list[Array]:
    return simulated_v(with_values(model, [quantity], {quantity.name: quantity.natural(shift)}), trials)


def _relative_error(voltages_v: Sequence[Array], trials: Sequence[Trial]) -> float:
    measured_v = np.concatenate([trial.drive.voltage_v for trial in trials])
    usable = measured_v > 0
    return float(np.sqrt(np.mean((np.concatenate(voltages_v)[usable] / measured_v[usable] - 1) ** 2)))
