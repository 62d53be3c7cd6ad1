"""Simulated batches of cells, with the blemishes of real series. Their laws are not the forecaster's."""

import numpy as np

from analysis.life.series import FadeSeries

LAWS = {
    "square root": lambda time: 0.2 * np.sqrt(time),
    "linear": lambda time: 0.2 * time,
    "power knee": lambda time: 0.07 * np.sqrt(time) + 0.13 * time**6,
    "two lines": lambda time: 0.1 * time + 0.33 * np.maximum(time - 0.7, 0),
    "break-in": lambda time: 0.06 * np.tanh(time / 0.08) + 0.14 * time,
    "quadratic": lambda time: 0.08 * time + 0.12 * time**2,
}


def simulated_cell(law: str, life: float, scatter: float, seed: int, blemished: bool = True) -> FadeSeries:
    """A 2 Ah cell that loses about a fifth of its capacity in `life` cycles."""
    random = np.random.default_rng(seed)
    cycle = np.arange(1.0, 1.6 * life)
    share = 1 - random.lognormal(0, 0.08) * LAWS[law](cycle / life) + random.normal(0, scatter, len(cycle))
    if blemished:
        rests = (random.random(len(cycle)) < 0.03) * random.exponential(5 * scatter, len(cycle))
        share += np.convolve(rests, 0.8 ** np.arange(30))[: len(cycle)]
        share *= random.choice([1, 0.85, 0, np.nan], len(cycle), p=[0.97, 0.01, 0.01, 0.01])
    return FadeSeries.of(cycle, 2 * share).until(cycle[LAWS[law](cycle / life) < 0.4][-1])


def simulated_family(law: str, seed: int, cells: int = 4) -> list[FadeSeries]:
    random = np.random.default_rng(seed)
    life, scatter = np.exp(random.uniform(np.log([150, 3e-4]), np.log([1500, 4e-3])))
    return [
        simulated_cell(law, life * random.lognormal(0, 0.15), scatter, int(random.integers(1 << 30)))
        for _ in range(cells)
    ]
