"""The SOC at which a run starts, when nobody says."""

import numpy as np

from analysis.circuit.model import CircuitModel
from analysis.circuit.replay import replay
from analysis.run import Run

_MOST_ROWS = 20_000


def best_initial_soc(model: CircuitModel, run: Run) -> float:
    """The one with which the model follows the first part of the run most closely."""
    opening = run.rows(slice(0, _MOST_ROWS))
    known = np.isfinite(opening.voltage_v)
    if not known.any():
        return 1.0

    def misfit_v(soc: float) -> float:
        return float(np.abs(replay(model, opening, soc).voltage_v - opening.voltage_v)[known].mean())

    coarse = min(np.linspace(0, 1, 26), key=misfit_v)
    return round(float(min(np.clip(coarse + np.linspace(-0.04, 0.04, 33), 0, 1), key=misfit_v)), 4)
