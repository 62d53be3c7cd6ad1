"""The plots of a session itself, or of several overlaid, for the Sessions tab and the report."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice, pairwise

import numpy as np
from numpy.typing import NDArray

from analysis.cycling.cycles import find_discharges
from analysis.cycling.differential import HalfCycle, differential_voltage, half_cycle, incremental_capacity
from analysis.cycling.steps import changes
from analysis.run import Array
from labapp.sessions import quantities as q
from labapp.sessions.selection import matching_cycles
from labapp.sessions.session import Session, as_run, cell_temperature_name, row_count, rows_of
from labapp.studies.plot import Curve, Plot

SAMPLE_CYCLES = 6  # shown when none are chosen
MAX_CYCLES = 60
MAX_SWEEPS = 30
_LONG_S = 3 * 3600  # a longer session is plotted in hours

_CYCLE_VALUES = {
    "capacity_ah": ("Capacity (Ah)", 1),
    "coulombic_efficiency": ("Efficiency (%)", 100),
    "resistance_ohm": ("Resistance (mΩ)", 1000),
}


def numeric_columns(sessions: Sequence[Session]) -> list[str]:
    names = (name for s in sessions for name, column in s.samples.items() if column.dtype.kind in "fiub")
    return list(dict.fromkeys(names))


def usual_columns(sessions: Sequence[Session]) -> list[str]:
    temperatures = (cell_temperature_name(session.samples) for session in sessions)
    return [q.VOLTAGE, q.CURRENT, *list(filter(None, temperatures))[:1]]


def _short_label(name: str) -> str:
    return "Temperature (°C)" if name == q.SURFACE else q.axis_label(name)


def sample_plots(
    sessions: Sequence[Session], columns: Sequence[str] = (), against: str = q.TIME
) -> list[Plot]:
    """One session is on its own clock; overlaid ones each start at zero."""
    shown = {k: s for k, s in enumerate(sessions) if row_count(s.samples) and against in s.samples}
    xs, x_label = {k: session.samples[against] for k, session in shown.items()}, q.axis_label(against)
    if against == q.TIME and len(shown) > 1:
        xs = {k: time_s - time_s[0] for k, time_s in xs.items()}
    if against == q.TIME and any(time_s[-1] - time_s[0] > _LONG_S for time_s in xs.values()):
        xs, x_label = {k: time_s / 3600 for k, time_s in xs.items()}, "Test time (h)"
    plots: list[Plot] = []
    for name in columns or usual_columns(sessions):
        labelled = len(sessions) > 1 and not plots
        curves = [
            Curve(s.name * labelled, xs[k], s.samples[name], colour=k if len(sessions) > 1 else len(plots))
            for k, s in shown.items()
            if name in s.samples
        ]
        if curves:
            plots.append(Plot(x_label, _short_label(name), curves, page="Samples"))
    return plots


def cycle_plots(sessions: Sequence[Session]) -> list[Plot]:
    """Capacity, coulombic efficiency and resistance against cycle, as far as they are known."""
    plots: list[Plot] = []
    for name, (label, scale) in _CYCLE_VALUES.items():
        labelled = len(sessions) > 1 and not plots
        curves = [
            Curve(s.name * labelled, s.cycles["cycle"].astype(float), scale * s.cycles[name], "points", k)
            for k, s in enumerate(sessions)
            if name in s.cycles and np.isfinite(s.cycles[name]).any()
        ]
        if curves:
            plots.append(Plot("Cycle", label, curves, page="By cycle"))
    return plots


def _spread(items: NDArray[np.intp], most: int) -> NDArray[np.intp]:
    return items[np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int))]


def _halves(sessions: Sequence[Session], cycles: str) -> Iterator[tuple[str, int, HalfCycle]]:
    """The label, the colour and the rows of each charge and discharge to draw."""
    colour = 0
    for session in (session for session in sessions if row_count(session.samples)):
        table = session.cycles
        wanted = table["charge_ah"] + table["discharge_ah"] > 0
        if cycles.strip():
            wanted &= matching_cycles(table["cycle"], cycles)
        most = MAX_CYCLES if cycles.strip() else max(2, SAMPLE_CYCLES // len(sessions))
        for index in _spread(np.flatnonzero(wanted), most):
            label = f"{session.name}, cycle" if len(sessions) > 1 else "Cycle"
            for half in islice(_halves_of_cycle(session, table["cycle"][index]), MAX_CYCLES):
                yield f"{label} {table['cycle'][index]}", colour, half
            colour += 1


def _halves_of_cycle(session: Session, number: int) -> Iterator[HalfCycle]:
    """Each discharge, and the charges around them. A vendor's cycle may hold several."""
    steps = rows_of(session.steps, session.steps["cycle"] == number)
    found = find_discharges(steps["charge_ah"] - steps["discharge_ah"])
    borders = [0, *(border for first, last in found for border in (first, last + 1)), row_count(steps)]
    first_rows = np.append(steps["first_row"], steps["first_row"][-1] + steps["rows"][-1])
    for index, (start, end) in enumerate(pairwise(first_rows[borders])):
        if end - start > 1:
            run = as_run(rows_of(session.samples, slice(max(start - 1, 0), end)))
            yield half_cycle(run, charging=index % 2 == 0)


def _half_cycle_plot(
    sessions: Sequence[Session],
    cycles: str,
    points: Callable[[HalfCycle], tuple[Array, Array]],
    labels: tuple[str, str, str],
) -> list[Plot]:
    x_label, y_label, page = labels
    curves = [Curve(label, *points(half), colour=colour) for label, colour, half in _halves(sessions, cycles)]
    curves = [curve for curve in curves if len(curve.x) > 1]
    return [Plot(x_label, y_label, curves, page=page, height=4)] if curves else []


def voltage_capacity_plots(sessions: Sequence[Session], cycles: str = "") -> list[Plot]:
    labels = ("Capacity (Ah)", "Voltage (V)", "Voltage against capacity")
    return _half_cycle_plot(sessions, cycles, lambda half: (half.capacity_ah, half.voltage_v), labels)


def incremental_capacity_plots(sessions: Sequence[Session], cycles: str = "") -> list[Plot]:
    return _half_cycle_plot(sessions, cycles, incremental_capacity, ("Voltage (V)", "dQ/dV (Ah/V)", "dQ/dV"))


def differential_voltage_plots(sessions: Sequence[Session], cycles: str = "") -> list[Plot]:
    return _half_cycle_plot(
        sessions, cycles, differential_voltage, ("Capacity (Ah)", "dV/dQ (V/Ah)", "dV/dQ")
    )


def spectrum_plots(sessions: Sequence[Session]) -> list[Plot]:
    curves = []
    for session in (session for session in sessions if row_count(session.spectra)):
        sweeps = session.spectra.get("sweep", np.ones(row_count(session.spectra), int))
        numbers = sweeps[changes(sweeps)]
        for number in _spread(numbers, MAX_SWEEPS):
            label = f"{session.name * (len(sessions) > 1)} {f'sweep {number}' * (len(numbers) > 1)}".strip()
            sweep = rows_of(session.spectra, sweeps == number)
            curves.append(Curve(label, sweep[q.REAL], -sweep[q.IMAGINARY], "points"))
    labels = ("Real impedance (Ω)", "−Imaginary impedance (Ω)")
    return [Plot(*labels, curves, page="Spectra", height=4, equal_axes=True)] if curves else []
