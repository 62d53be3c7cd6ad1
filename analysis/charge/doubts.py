"""When an estimate deserves a warning, and when no forecast may be made from it."""

from analysis.charge.tracker import Doubts

_WARN_OUTSIDE_K, _REFUSE_OUTSIDE_K = 3.0, 25.0
_WARN_MISFIT, _REFUSE_MISFIT = 2.5, 4.0  # the voltage error, over what the fit led us to expect
_WARN_ERROR_V, _REFUSE_ERROR_V = 0.02, 0.08
_HOPELESS_ERROR_V = 0.25
_RESISTANCE_RATIOS = (0.3, 3.0)
_CAPACITY_RATIOS = (0.5, 1.3)
_WARN_CAPACITY_RATIO = 0.93
_ADVICE = "Check that the cell file is this cell's, or fit it again."


def temperature_doubts(
    temperature_c: float, outside_k: float, fitted_c: tuple[float, float] | None
) -> Doubts:
    if outside_k < _WARN_OUTSIDE_K:
        return Doubts()
    fitted = "room temperature" if fitted_c is None else "{:.0f} to {:.0f} °C".format(*fitted_c)
    statement = f"The cell is at {temperature_c:.0f} °C, outside the model's fitted range ({fitted})."
    if outside_k > _REFUSE_OUTSIDE_K:
        return Doubts(refusal=f"{statement} Fit it on a run near that temperature.")
    return Doubts((f"{statement} Trust the estimate less.",))


def model_doubts(
    error_v: float, misfit: float, resistance_ratio: float, capacity_ratio: float = 1.0
) -> Doubts:
    """The ratios are the filter's estimates over the model's values."""
    off = f"its voltage is off by {1e3 * min(error_v, _HOPELESS_ERROR_V):.0f} mV"
    off += " or more" if error_v > _HOPELESS_ERROR_V else ""
    if error_v > _HOPELESS_ERROR_V or (misfit > _REFUSE_MISFIT and error_v > _REFUSE_ERROR_V):
        reason = off
    elif not _RESISTANCE_RATIOS[0] < resistance_ratio < _RESISTANCE_RATIOS[1]:
        reason = f"the cell shows {max(resistance_ratio, 0):.1f} times its resistance"
    elif not _CAPACITY_RATIOS[0] < capacity_ratio < _CAPACITY_RATIOS[1]:
        reason = f"the cell shows {capacity_ratio:.1f} times its capacity"
    elif misfit > _WARN_MISFIT and error_v > _WARN_ERROR_V:
        return Doubts((f"The model fits this run worse than those it was fitted on: {off}. {_ADVICE}",))
    elif capacity_ratio < _WARN_CAPACITY_RATIO:
        return Doubts(
            (f"The cell seems to have aged: it shows {capacity_ratio:.0%} of the expected capacity.",)
        )
    else:
        return Doubts()
    return Doubts(refusal=f"The model does not match the data: {reason}. {_ADVICE}")
