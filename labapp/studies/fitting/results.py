"""What the fit studies share: parameters set by hand, words about flags, and tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.fitting import Fit, check_locks
from labapp.sessions.session import Columns

BY_HAND = "Set by hand, so no errors are given. "
_FLAG_WORDS = {
    "undetermined": "The data do not determine {}. Lock a value that you know, or fit a simpler model.",
    "at bound": "At a bound of the search, so not measured: {}.",
}


def set_by_hand(fit: Fit, values: Mapping[str, float]) -> Fit:
    """The fit with these values. Its errors belong to the optimum, so they are dropped."""
    check_locks(list(fit.values), values)
    if all(fit.values[name] == value for name, value in values.items()):
        return fit
    parameters = tuple(
        replace(p, value=values.get(p.name, p.value), standard_error=math.nan, flag="")
        for p in fit.parameters
    )
    return replace(fit, parameters=parameters, covariance=np.zeros_like(fit.covariance))


def flag_warnings(fit: Fit) -> list[str]:
    flagged = {flag: [p.label or p.name for p in fit.parameters if p.flag == flag] for flag in _FLAG_WORDS}
    return [_FLAG_WORDS[flag].format(", ".join(names)) for flag, names in flagged.items() if names]


def fit_values(fit: Fit) -> dict[str, Any]:
    """Each parameter under its own name, and their 95 % intervals."""
    return {**fit.values, "intervals": fit.intervals()}


def columns_of(rows: Sequence[Mapping[str, Any]]) -> Columns:
    """Rows with the same keys as a table; None becomes NaN."""
    keys = rows[0] if rows else ()
    return {key: np.array([math.nan if row[key] is None else row[key] for row in rows]) for key in keys}
