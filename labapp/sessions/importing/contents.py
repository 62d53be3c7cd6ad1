"""A table's columns as a session: a time series, spectra or a table of capacities."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.cycling.charge import filled_forward
from analysis.cycling.steps import changes
from labapp.sessions import quantities as q
from labapp.sessions.importing import clock, counters, plausibility, sign
from labapp.sessions.importing.aliases import BDF, COUNTER, DATE, ENERGY_COUNTER
from labapp.sessions.importing.draft import Draft
from labapp.sessions.importing.mapping import has_series
from labapp.sessions.session import Columns, Session, row_count, rows_of
from labapp.sessions.summaries import step_starts

_COUNTS = (q.CYCLE, q.STEP, q.STEP_ID, q.RECORD, "step_record_index", "sweep", "cycle")
_IMPEDANCE = (q.FREQUENCY, q.REAL, q.IMAGINARY)


def session_from(draft: Draft, name: str) -> Session:
    session = Session(name)
    if draft.layout.content == "capacities":
        session = replace(session, cycles=_capacities(draft))
    elif draft.layout.content == "series":
        session = replace(session, samples=_time_series(draft), cycles=draft.table.cycles)
    else:
        session = _with_spectra(draft, session)
    warnings = tuple(dict.fromkeys(draft.table.warnings))
    return replace(session, setup=draft.setup, start_time_utc=draft.start_time_utc, warnings=warnings)


def _time_series(draft: Draft) -> Columns:
    samples = draft.samples
    clock.choose_time(draft)
    draft.keep_rows_with((q.TIME,), (q.VOLTAGE, q.CURRENT))
    for name in (q.VOLTAGE, q.CURRENT):
        if np.isnan(np.fmax.reduce(samples[name])):
            raise ValueError(f"the column {draft.header(name)!r} is empty")
    clock.make_time_rise(draft)
    _tidy_columns(draft)
    plausibility.check_voltage(draft)
    plausibility.check_time_and_current(draft, clock.take_wall_clock(draft))
    plausibility.check_temperatures(draft)
    sign.set_sign(draft)
    _number_steps_and_cycles(draft)
    counters.add_net_charge(draft)
    return {name: samples[name] for name in (q.TIME, q.VOLTAGE, q.CURRENT)} | samples


def _tidy_columns(draft: Draft) -> None:
    """Drops a vendor's empty columns, and makes counts whole numbers."""
    samples = draft.samples
    for name, column in list(samples.items()):
        if column.dtype.kind != "f":
            continue
        is_empty = np.isnan(np.fmax.reduce(column))
        if is_empty and (name in (*_COUNTS, q.NET_CHARGE) or not draft.layout.dialect.keeps_other_columns):
            del samples[name]
        elif name in _COUNTS:
            samples[name] = _whole(column)


def _whole(column: NDArray[Any]) -> NDArray[Any]:
    column = filled_forward(column)
    whole = np.clip(column, -(2**53), 2**53).astype(np.int64)
    return whole if np.array_equal(whole, column) else column


def _number_steps_and_cycles(draft: Draft) -> None:
    samples = draft.samples
    if q.CYCLE in samples and np.any(samples[q.CYCLE][1:] < samples[q.CYCLE][:-1]):
        samples["vendor_cycle"] = samples.pop(q.CYCLE)
        draft.warn(
            "The file's cycle numbers go back, so cycles were counted afresh; vendor_cycle keeps the file's."
        )
    if q.STEP not in samples and q.STEP_ID in samples and draft.layout.dialect is not BDF:
        starts = step_starts(samples)
        samples[q.STEP] = np.repeat(np.arange(1, len(starts) + 1), np.diff(starts, append=row_count(samples)))


def _with_spectra(draft: Draft, session: Session) -> Session:
    """A program may sweep between other steps, whose rows have no frequency."""
    samples = draft.samples
    swept = samples[q.FREQUENCY] > 0
    other_rows = (
        np.count_nonzero(~swept & np.isfinite(samples[q.VOLTAGE])) if has_series(draft.layout.sources) else 0
    )
    if other_rows <= swept.sum() / 2:
        return replace(session, spectra=_spectra(draft))
    spectra = _spectra(replace(draft, samples=dict(samples))) if swept.any() else {}
    for name in _IMPEDANCE:
        del samples[name]
    return replace(session, samples=_time_series(draft), spectra=spectra)


def _spectra(draft: Draft) -> Columns:
    samples = draft.samples
    idle = samples[q.FREQUENCY] <= 0
    for name in _IMPEDANCE:
        samples[name] = np.where(idle, np.nan, samples[name])
    draft.keep_rows_with(_IMPEDANCE)
    _tidy_columns(draft)
    plausibility.check_temperatures(draft)
    plausibility.check_imaginary_sign(draft)
    for name in (DATE, q.STEP_TYPE, q.STEP_TIME, q.RECORD, ENERGY_COUNTER):
        samples.pop(name, None)
    if COUNTER in samples:
        samples.setdefault(q.NET_CHARGE, samples.pop(COUNTER))
    sweep = samples.pop("sweep") if "sweep" in samples else _number_sweeps(samples)
    numeric = {name: column for name, column in samples.items() if column.dtype.kind != "S"}
    return {name: samples[name] for name in _IMPEDANCE} | {"sweep": sweep} | numeric


def _number_sweeps(spectra: Columns) -> NDArray[np.int64]:
    """A new sweep starts where the cycle changes, or the frequency leaps back towards where it began."""
    decades = np.log10(spectra[q.FREQUENCY])
    steps = np.diff(decades, prepend=decades[0])
    direction = 1 if np.sign(steps).sum() > 0 else -1
    begins = direction * steps < -np.ptp(decades) / 3
    if q.CYCLE in spectra:
        begins[changes(spectra[q.CYCLE])] = True
    begins[0] = True
    return np.cumsum(begins)


def _capacities(draft: Draft) -> Columns:
    table = draft.samples
    measured = "capacity_ah" if "capacity_ah" in table else "energy_wh"
    draft.keep_rows_with(("cycle",) if "cycle" in table else (measured,), (measured,))
    if (
        "cycle" in table
        and np.any(np.diff(table["cycle"]) < 0)
        and len(set(table["cycle"])) == row_count(table)
    ):
        table = rows_of(table, np.argsort(table["cycle"]))
    cycle = _whole(table["cycle"]) if "cycle" in table else np.arange(1, row_count(table) + 1)
    source = draft.layout.sources[measured]
    if measured == "capacity_ah" and not source.unit and np.fmax.reduce(table[measured]) > 500:
        draft.warn("Suspected: the capacities are in mAh; if so, give --unit capacity=mAh.")
    return {"cycle": cycle} | {name: column for name, column in table.items() if name != "cycle"}
