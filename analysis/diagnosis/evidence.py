"""What a bank of filters makes of each block of readings."""

from typing import NamedTuple

import numpy as np

from analysis.run import Array


class Evidence(NamedTuple):
    probability: Array  # these three are (block, hypothesis)
    residual_v: Array
    size: Array
    soc: Array  # of the likeliest hypothesis
    judged: Array  # 0 where the probabilities were frozen

    @classmethod
    def blank(cls, blocks: int, hypotheses: int) -> "Evidence":
        shape = (blocks, hypotheses)
        return cls(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(blocks), np.zeros(blocks))
