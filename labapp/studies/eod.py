"""`eod`: when a discharge will end, forecast from one moment of a run, beside what really happened."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis.charge.backtest import Discharge, back_test
from analysis.charge.discharge import DischargeForecast, LoadSource, follow_run, forecast_discharge
from analysis.charge.tracker import ChargeEstimate
from analysis.charge.usage import NoForecast
from analysis.forecast import Forecast
from analysis.progress import Progress, part_of
from analysis.run import Run
from labapp.sessions.session import Session
from labapp.studies.display import format_duration
from labapp.studies.plot import TIME, Curve, Marker, Plot
from labapp.studies.prognosis import charge_tracking as tracking
from labapp.studies.prognosis.eod_settings import EodSettings, load_source
from labapp.studies.prognosis.forecast_plots import (
    back_test_plots,
    distribution_plot,
    fan_band,
    fan_curve,
    from_here,
)
from labapp.studies.result import Result
from labapp.studies.study import Study

_LEAD_S = 12 * 3600  # of a long session before the discharge: earlier rows would add only time
_PAGE = "Forecast"


@dataclass(frozen=True)
class _Question:
    settings: EodSettings
    model: str
    run: Run  # up to the end of the discharge
    discharge: Discharge
    cutoff_v: float
    load: LoadSource


@dataclass(frozen=True)
class _Answer:
    at_s: float
    estimate: ChargeEstimate  # up to at_s
    later: ChargeEstimate | None  # from the rows that the forecast did not see
    forecast: DischargeForecast | None
    reason: str  # why there is none
    warnings: tuple[str, ...]


def forecast_eod(sessions: Sequence[Session], settings: EodSettings, progress: Progress) -> Result:
    question, at_s = _question(sessions[0], settings)
    end_s = question.discharge.end_s
    if end_s is None or at_s < end_s:
        return _result(question, _answer(question, at_s, progress), progress)
    reason = (
        f"The discharge reached {question.cutoff_v:g} V at {end_s:.0f} s, so nothing is left to forecast."
    )
    answer = _answer(question, at_s, progress, reason)
    if settings.at is not None:
        return _result(question, answer, progress)
    # A finished run, opened with no time chosen: show what can be done with it.
    midway = _answer(question, float(question.discharge.time_at(0.5)), progress)
    result = _result(question, answer, progress, shown=midway)
    advice = f"Choose an earlier time to forecast from, such as {midway.at_s:.0f} s, which the plots show."
    if midway.forecast:
        advice += (
            f" {_end_words(question, midway.forecast.end, _likely_end_s(question, midway.forecast.end))}"
        )
    return replace(result, summary=f"{result.summary}\n{advice}")


def _question(session: Session, settings: EodSettings) -> tuple[_Question, float]:
    run, cell = tracking.trackable_run(session), settings.cell
    first_s, last_s = run.time_s[0], run.time_s[-1]
    at_s = float(last_s if settings.at is None else settings.at)
    if not first_s <= at_s <= last_s + 1:
        raise ValueError(
            f"at ({at_s:g} s) lies outside {session.name}, which runs from {first_s:g} to {last_s:g} s"
        )
    cutoff_v = settings.cutoff_v or cell.min_voltage_v
    discharge = Discharge.around(run, at_s, cutoff_v, cell.nominal_capacity_ah)
    from_s = discharge.rows.time_s[0] - _LEAD_S if settings.initial_soc is None else None
    run = run.between(from_s, discharge.rows.time_s[-1])
    model = tracking.model_to_track(settings, settings.model)
    return _Question(settings, model, run, discharge, cutoff_v, load_source(settings)), at_s


def _answer(question: _Question, at_s: float, progress: Progress, reason: str = "") -> _Answer:
    past, tracker = question.run.between(None, at_s), tracking.new_tracker(question.settings, question.model)
    estimate = follow_run(tracker, past, part_of(progress, 0, 0.3))
    forecast, doubts = None, tracker.doubts()
    try:
        if not reason:
            forecasting = part_of(progress, 0.3, 0.4)
            forecast = forecast_discharge(
                tracker, past, question.load, question.cutoff_v, progress=forecasting
            )
    except NoForecast as error:
        reason = str(error)
    rest = question.run.rows(slice(len(past), None))
    later = follow_run(tracker, rest, part_of(progress, 0.4, 0.5)) if len(rest) else None
    warnings = tuple(doubt for doubt in (doubts.refusal, *doubts.warnings) if doubt and doubt != reason)
    return _Answer(float(past.time_s[-1]), estimate, later, forecast, reason, warnings)


def _result(question: _Question, answer: _Answer, progress: Progress, shown: _Answer | None = None) -> Result:
    end = answer.forecast.end if answer.forecast else Forecast(answer.at_s, np.empty(0))
    eod_s = _likely_end_s(question, end)
    values: dict[str, Any] = {
        "eod_s": eod_s,
        "interval_s": end.interval,
        "jitp_s": end.just_in_time,
        "expected_s": end.expectation,
        "remaining_s": None if eod_s is None else eod_s - end.now,
        "at_s": end.now,
        "measured_eod_s": question.discharge.end_s,
        "soc": answer.estimate.soc[-1],
        "load": answer.forecast and answer.forecast.load,
        "reason": answer.reason or None,
        "model": question.model,
        "method": question.settings.method,
    }
    return Result(
        summary=_summary(question, answer, eod_s),
        values=values,
        plots=[*_plots(question, shown or answer), *_back_test(question, part_of(progress, 0.5, 1))],
        trace=_trace(question, answer),
        warnings=[*answer.warnings, *_cutoff_warnings(question)],
    )


def _likely_end_s(question: _Question, end: Forecast) -> float | None:
    """A drive cycle ends on one of a few peaks, and the mean falls between them. The paper gives the mean."""
    return end.expectation if question.settings.method == "published" else end.median


def _summary(question: _Question, answer: _Answer, eod_s: float | None) -> str:
    now = f"At {answer.at_s:.0f} s the SOC is {tracking.soc_words(answer.estimate)}."
    if answer.forecast is None:
        return f"{answer.reason}\n{now}"
    lines = [_end_words(question, answer.forecast.end, eod_s), f"{now} The load is {answer.forecast.load}."]
    if (true_s := question.discharge.end_s) is not None:
        lines.append(f"The recorded discharge reached {question.cutoff_v:g} V at {true_s:.0f} s.")
    return "\n".join(lines)


def _end_words(question: _Question, end: Forecast, eod_s: float | None) -> str:
    empty = "5 % of its energy" if question.model == "empirical" else f"{question.cutoff_v:g} V"
    if eod_s is None:
        return f"The cell may not reach {empty} under this load, so no time is given."
    (low_s, high_s), (at_5_s, at_15_s) = end.interval, end.just_in_time.values()
    interval = f"{low_s:.0f} s or later" if high_s is None else f"{low_s:.0f} to {high_s:.0f} s"
    left = format_duration(eod_s - end.now)
    return (
        f"The cell reaches {empty} in {left}, at {eod_s:.0f} s (95 %: {interval}).\n"
        f"The risk of an earlier end is 5 % at {at_5_s:.0f} s and 15 % at {at_15_s:.0f} s."
    )


def _cutoff_warnings(question: _Question) -> list[str]:
    lowest_v = question.settings.cell.min_voltage_v
    if question.model == "circuit" and question.cutoff_v < lowest_v - 0.05:
        return [
            f"The cut-off is below the cell's lowest voltage ({lowest_v:g} V), where the model is a guess."
        ]
    return []


def _trace(question: _Question, answer: _Answer) -> dict[str, Any]:
    """The estimate at every row, with the forecast band at those after the forecast."""
    time_s, fan = question.run.time_s, answer.forecast and answer.forecast.soc
    trace = tracking.trace_of(question.run, ChargeEstimate.joined([answer.estimate, answer.later]))
    if fan:
        for name, values in (("", fan.middle), ("_low", fan.low), ("_high", fan.high)):
            trace[f"forecast_soc{name}"] = np.interp(time_s, fan.x, values, np.nan, np.nan)
    return trace


def _plots(question: _Question, answer: _Answer) -> list[Plot]:
    run, seen, forecast = question.run, len(answer.estimate.soc), answer.forecast
    socs, soc_bands = [tracking.soc_curve(run.time_s[:seen], answer.estimate)], []
    soc_bands.append(tracking.soc_band(run.time_s[:seen], answer.estimate))
    voltages, voltage_bands, distribution = tracking.voltage_curves(run, answer.estimate), [], []
    if answer.later:
        socs.append(Curve("What happened", run.time_s[seen:], 100 * answer.later.soc, colour=0))
    if forecast and forecast.soc and forecast.lowest_v:
        socs.append(fan_curve(forecast.soc, scale=100))
        soc_bands.append(fan_band(forecast.soc, 100))
        voltages.append(fan_curve(forecast.lowest_v, "Forecast at the peaks"))
        voltage_bands.append(fan_band(forecast.lowest_v))
        distribution.append(
            distribution_plot(forecast.end, "End of discharge (s)", _PAGE, question.discharge.end_s)
        )
    line, cutoff = from_here(answer.at_s), Marker("Cut-off", question.cutoff_v, "y")
    return [
        Plot(TIME, "SOC (%)", socs, soc_bands, [line], _PAGE),
        Plot(TIME, "Voltage (V)", voltages, voltage_bands, [replace(line, label=""), cutoff], _PAGE),
        *distribution,
    ]


def _back_test(question: _Question, progress: Progress) -> list[Plot]:
    """Only of a learnt load: a what-if is not what the recorded discharge went through."""
    end_s = question.discharge.end_s
    if end_s is None or not question.settings.back_test or not callable(question.load):
        return []
    tracker = tracking.new_tracker(question.settings, question.model)
    forecasts = back_test(
        tracker, question.run, question.discharge, question.load, question.cutoff_v, progress
    )
    return back_test_plots(forecasts, end_s, "Forecast made at (s)", "s")


STUDY = Study(
    EodSettings,
    forecast_eod,
    needs="Choose a fitted cell file, and open a discharge of that cell, such as a run of fuds or dst.",
)
