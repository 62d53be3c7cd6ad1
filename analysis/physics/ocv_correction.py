"""A smooth correction to the cathode's OCP, for what the electrode windows leave in a slow discharge.

Published OCPs come from half cells of another batch. Left alone, their few millivolts of error are taken up
by diffusivities and rate constants, which then predict other loads badly.
"""

from dataclasses import replace

import numpy as np

from analysis.physics.expression import Function, Table, evaluate
from analysis.physics.model import PhysicsModel
from analysis.physics.replay import replay
from analysis.physics.trials import MAIN, Trial
from analysis.run import Array

BUMPS = 8
_RIDGE = 0.002  # for each row; it keeps a bump that few rows see near zero
_LARGEST_ERROR_V = 0.04


def correction_v(model: PhysicsModel, slow: Trial, window: tuple[float, float]) -> Array:
    """The heights of the bumps, across this window of the cathode, that best cancel the run's residuals."""
    simulated = replay(model, slow.drive, slow.initial_soc)
    used = (slow.window == MAIN) & (np.arange(len(slow.drive)) < simulated.carried)
    errors_v = np.clip(
        (slow.drive.voltage_v - simulated.voltage_v)[used], -_LARGEST_ERROR_V, _LARGEST_ERROR_V
    )
    stoichiometry = simulated.rows["positive_surface"][used]
    basis = np.column_stack([evaluate(shape, stoichiometry) for shape in _shapes(window)])
    ridge = _RIDGE * max(len(errors_v), 1) * np.eye(BUMPS)
    return np.linalg.solve(basis.T @ basis + ridge, basis.T @ errors_v)


def corrected(model: PhysicsModel, heights_v: Array, window: tuple[float, float]) -> PhysicsModel:
    terms = " ".join(
        f"{height:+.5f} * {shape}" for height, shape in zip(heights_v, _shapes(window), strict=True)
    )
    return replace(model, positive=replace(model.positive, ocp_v=_plus(model.positive.ocp_v, terms)))


def _shapes(window: tuple[float, float]) -> list[str]:
    width = (window[1] - window[0]) / (BUMPS - 1)
    return [f"exp(-(((x - {centre:.5f}) / {width:.5f}) ** 2))" for centre in np.linspace(*window, BUMPS)]


def _plus(function: Function, terms: str) -> Function:
    if not isinstance(function, Table):
        return f"{function} {terms}"
    x = np.union1d(function.x, np.linspace(0, 1, 101))
    return Table(tuple(x.tolist()), tuple((evaluate(function, x) + evaluate(terms, x)).tolist()))
