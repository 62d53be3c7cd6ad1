"""Values as people read them, alike in the terminal and the window."""

import math
from typing import Any

import numpy as np


def format_value(value: Any) -> str:
    if value is None:
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return "–"
        return f"{value:.1f}" if 1e4 <= math.fabs(value) < 1e12 else f"{value:.5g}"
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def format_error(standard_error: float) -> str:
    # Two digits, with 580 written out.
    return f"± {float(f'{standard_error:.2g}'):g}" if math.isfinite(standard_error) else ""


def format_duration(seconds: float | None) -> str:
    if seconds is None or not math.isfinite(seconds):
        return "–"
    minutes, second = divmod(round(max(seconds, 0)), 60)
    hours, minute = divmod(minutes, 60)
    days, hour = divmod(hours, 24)
    if days:
        return f"{days} d {hour} h"
    if hours:
        return f"{hour} h {minute:02d} min"
    return f"{minute} min" if minute >= 10 else f"{minute} min {second:02d} s" if minute else f"{second} s"
