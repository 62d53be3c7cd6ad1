"""The published model of the future load: a two-state Markov chain (Pola et al. 2015, section IV-A)."""

from dataclasses import dataclass

import numpy as np

from analysis.charge.loads import Load
from analysis.charge.usage import Usage
from analysis.run import Array

FORGETTING = 0.65
CHAINS = 25
WINDOW_S = 300  # the paper gives none
_LOW_PASS = (
    0.8,
    0.2,
)  # weights of this second and the last; more would erase a load that switches each second
_PATTERN_S = 20_000


@dataclass(frozen=True)
class MarkovChain:
    """Currents are those drawn, and probabilities are for one second."""

    low_a: float
    high_a: float
    rise_probability: float
    fall_probability: float
    is_high: bool  # now

    @classmethod
    def learn(cls, discharge: Usage, window_s: int = WINDOW_S) -> "MarkovChain":
        drawn_a = np.convolve(-discharge.current_a, _LOW_PASS, "valid")
        later_windows = max(len(drawn_a) // window_s - 1, 0)  # the first takes the remainder
        windows = np.split(drawn_a, len(drawn_a) - window_s * np.arange(later_windows, 0, -1))
        smoothed = _estimate(windows[0])
        for window in windows[1:]:
            smoothed = (1 - FORGETTING) * _estimate(window) + FORGETTING * smoothed
        low_a, high_a, rise, fall = map(float, smoothed)
        return cls(low_a, high_a, rise, fall, bool(drawn_a[-1] > (low_a + high_a) / 2))

    def realise(self, chains: int = CHAINS, seed: int = 0) -> Load:
        generator = np.random.default_rng(seed)
        is_high = (np.arange(_PATTERN_S) % 2 == 0) == self.is_high
        leaving = np.clip(np.where(is_high, self.fall_probability, self.rise_probability), 1 / _PATTERN_S, 1)
        stays = min(int(1.2 * _PATTERN_S / np.mean(1 / leaving)) + 20, _PATTERN_S)
        levels_a = -np.where(is_high[:stays], self.high_a, self.low_a)
        patterns = [
            np.resize(np.repeat(levels_a, generator.geometric(leaving[:stays])), _PATTERN_S)
            for _ in range(chains)
        ]
        description = f"a Markov chain between {self.low_a:.3g} and {self.high_a:.3g} A"
        return Load(description, np.stack(patterns, axis=1), np.zeros(chains, bool))


def markov_load(usage: Usage, window_s: int = WINDOW_S, chains: int = CHAINS, seed: int = 0) -> Load:
    return MarkovChain.learn(usage.present_discharge(), window_s).realise(chains, seed)


def _estimate(drawn_a: Array) -> Array:
    """One window's two levels, and the likeliest probabilities of leaving each."""
    low_a, high_a = drawn_a.min(), drawn_a.max()
    is_high = drawn_a > (low_a + high_a) / 2
    before, after = is_high[:-1], is_high[1:]
    rise = np.mean(after[~before]) if not before.all() else 1.0
    fall = np.mean(~after[before]) if before.any() else 1.0
    return np.array([low_a, high_a, rise, fall])
