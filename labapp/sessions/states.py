"""What cyclers' words for a step say about the direction of its current."""

import re
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.cycling.steps import changes

_DISCHARGE = re.compile(
    r"^d$|^d[ _](cc|cv|cp|cr|rate)|^(cc|cv|cp|cr|cccv)d$|dch|disch|dsch|dischg|^ela$|entlad|放电"
)
_CHARGE = re.compile(r"^c$|^c[ _](cc|cv|cp|rate)|^(cc|cv|cp|cccv)c$|chg|^cha$|charg|^lad|充电")


@lru_cache(maxsize=1024)
def direction_of(word: str) -> int:
    """1 for a charge, -1 for a discharge and 0 for anything else."""
    word = word.strip().lower()
    return -1 if _DISCHARGE.search(word) else 1 if _CHARGE.search(word) else 0


def directions(step_types: NDArray[Any]) -> NDArray[np.int8]:
    starts = changes(step_types)
    of_each = np.array([direction_of(str(word)) for word in step_types[starts]], np.int8)
    return np.repeat(of_each, np.diff(starts, append=len(step_types)))
