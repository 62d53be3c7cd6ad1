"""A row for each step of a recording, gathered block by block so that memory stays flat."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.cycling.charge import Rows
from analysis.run import Array, Run

Table = dict[str, NDArray[Any]]

REST_SHARE = 0.002  # of the largest current: below it, a reading is noise
BRIEF_S = 60.0  # a train of stretches this short is one step, such as a drive cycle
ONE_WAY_SHARE = 0.99  # of the charge that a step moves
EDGE_S = 30.0  # the longest interval across which a voltage jump still measures resistance

_REDUCERS: dict[str, np.ufunc] = {"min_v": np.fmin, "max_v": np.fmax, "peak_a": np.fmax}
_FIRST = ("first_row", "start_s", "start_v", "resistance_ohm", "jump_a")
_LAST = ("end_s", "end_v", "end_current_a")


def changes(values: NDArray[Any]) -> Rows:
    """The first row, and each that differs from the one before."""
    return np.flatnonzero(np.concatenate(([len(values) > 0], values[1:] != values[:-1])))


def peak_current_a(current_a: Array) -> float:
    return float(max(np.fmax.reduce(current_a, initial=0), -np.fmin.reduce(current_a, initial=0)))


def find_step_starts(time_s: Array, current_a: Array) -> Rows:
    """Where steps begin in a recording that does not number them."""
    noise_a = REST_SHARE * peak_current_a(current_a)
    starts = changes((current_a > noise_a).view(np.int8) - (current_a < -noise_a).view(np.int8))
    brief = np.diff(time_s[starts], append=time_s[-1:]) < BRIEF_S
    return starts[np.concatenate(([True], ~(brief[1:] & brief[:-1])))]


def merged(table: Mapping[str, NDArray[Any]], starts: Rows) -> Table:
    """Totals of each group of rows, from the groups' first rows."""
    ends = np.append(starts[1:], len(table["rows"])) - 1
    return {
        name: column[starts]
        if name in _FIRST
        else column[ends]
        if name in _LAST
        else _REDUCERS.get(name, np.add).reduceat(column, starts)
        for name, column in table.items()
    }


def ratio(top: Array, bottom: Array) -> Array:
    """NaN where there is nothing to divide by."""
    return np.divide(top, bottom, out=np.full(len(top), np.nan), where=np.abs(bottom) > 0)


class StepTotals:
    """Takes a recording in consecutive blocks. The interval before a row belongs to that row's step."""

    def __init__(self) -> None:
        self._parts: list[Table] = []
        self._begins_step: list[NDArray[np.bool_]] = []
        self._last: Run | None = None
        self._row_count = 0
        self._throughput_ah = np.nan

    def add(self, block: Run, step_starts: Rows, throughput_ah: Array | None = None) -> None:
        """A counter of the charge moved either way shows what flowed in and out again between two rows."""
        starts = np.union1d([0], step_starts).astype(np.intp)
        before = self._last or block.rows(slice(1))
        net_ah = _differences(block.net_ah, before.net_ah[0])
        moved_ah = np.abs(net_ah)
        if throughput_ah is not None:
            moved_ah = np.fmax(moved_ah, _differences(throughput_ah, self._throughput_ah))
            self._throughput_ah = throughput_ah[-1]
        part = _readings(block, before, starts) | _flows(block, before, starts, step_starts, net_ah, moved_ah)
        part |= _edges(block, before, starts)
        part["first_row"] = starts + self._row_count
        self._parts.append(part)
        self._begins_step.append(np.isin(starts, step_starts))
        self._last = block.rows(np.array([-1]))
        self._row_count += len(block)

    def table(self) -> Table:
        parts = {name: np.concatenate([part[name] for part in self._parts]) for name in self._parts[0]}
        steps = merged(parts, np.flatnonzero(np.concatenate(self._begins_step)))
        steps["duration_s"] = steps.pop("end_s") - steps["start_s"]
        steps["temperature_c"] = ratio(steps.pop("temperature_sum"), steps.pop("temperature_rows"))
        peak_a, jump_a = steps.pop("peak_a"), steps.pop("jump_a")
        steps["resistance_ohm"][~(np.abs(jump_a) > 0.2 * peak_a)] = np.nan
        steps["kind"] = _kinds(steps, peak_a)
        steps["resistance_ohm"][(steps["kind"] == "rest") | ~(steps["resistance_ohm"] > 0)] = np.nan
        return steps


def _differences(values: Array, before: float) -> Array:
    """From each row's predecessor; 0 where either is missing."""
    differences = np.empty(len(values))
    differences[0] = values[0] - before
    np.subtract(values[1:], values[:-1], out=differences[1:])
    differences[np.isnan(differences)] = 0
    return differences


def _last_rows(block: Run, starts: Rows) -> Rows:
    return np.append(starts[1:], len(block)) - 1


def _readings(block: Run, before: Run, starts: Rows) -> Table:
    ends = _last_rows(block, starts)
    rows, temperature_c = ends - starts + 1, block.temperature_c
    temperature_rows = rows
    if (missing := np.isnan(temperature_c)).any():
        temperature_c = np.where(missing, 0, temperature_c)
        temperature_rows = rows - np.add.reduceat(missing, starts, dtype=np.intp)
    return {
        "rows": rows,
        "start_s": np.where(starts > 0, block.time_s[starts - 1], before.time_s),
        "end_s": block.time_s[ends],
        "start_v": block.voltage_v[starts],
        "end_v": block.voltage_v[ends],
        "min_v": np.fmin.reduceat(block.voltage_v, starts),
        "max_v": np.fmax.reduceat(block.voltage_v, starts),
        "end_current_a": block.current_a[ends],
        "peak_a": np.fmax.reduceat(np.abs(block.current_a), starts),
        "temperature_sum": np.add.reduceat(temperature_c, starts),
        "temperature_rows": temperature_rows,
    }


def _flows(block: Run, before: Run, starts: Rows, step_starts: Rows, net_ah: Array, moved_ah: Array) -> Table:
    """Charge and energy each way, from each row's net charge and its charge in either direction."""
    mean_v = _differences(block.voltage_v, before.voltage_v[0])
    mean_v[step_starts] = 0  # the voltage jumped with the current, at the start of the interval
    mean_v *= -0.5
    mean_v += block.voltage_v
    mean_v[np.isnan(mean_v)] = 0
    flows = {}
    for unit, net, moved in (("ah", net_ah, moved_ah), ("wh", net_ah * mean_v, moved_ah * mean_v)):
        net_total, moved_total = np.add.reduceat(net, starts), np.add.reduceat(moved, starts)
        flows[f"charge_{unit}"] = (moved_total + net_total) / 2
        flows[f"discharge_{unit}"] = (moved_total - net_total) / 2
    return flows


def _edges(block: Run, before: Run, starts: Rows) -> Table:
    """The resistance across the jump in current with which each step begins."""

    def jumps(rows: Rows) -> Array:
        now, then = block.rows(rows), block.rows(rows - 1)
        pairs = ((now.current_a, then.current_a), (now.voltage_v, then.voltage_v), (now.time_s, then.time_s))
        first = (before.current_a, before.voltage_v, before.time_s)
        return np.array([a - np.where(rows > 0, b, c) for (a, b), c in zip(pairs, first, strict=True)])

    jump, ends = jumps(starts), _last_rows(block, starts)
    for delay in (1, 2):  # some cyclers log a step's first rows before its current has come on
        later = jumps(np.minimum(starts + delay, ends))
        jump = np.where(np.abs(later[0]) > 2 * np.abs(jump[0]), later, jump)
    jump_a, jump_v, jump_s = jump
    return {"jump_a": jump_a, "resistance_ohm": np.where(jump_s <= EDGE_S, ratio(jump_v, jump_a), np.nan)}


def _kinds(steps: Table, peak_a: Array) -> NDArray[Any]:
    moved_ah = steps["charge_ah"] + steps["discharge_ah"]
    noise_a = REST_SHARE * peak_current_a(peak_a)
    resting = moved_ah * 3600 <= noise_a * steps["duration_s"]
    one_way_ah = ONE_WAY_SHARE * moved_ah
    conditions = [resting, steps["charge_ah"] >= one_way_ah, steps["discharge_ah"] >= one_way_ah]
    return np.select(conditions, ["rest", "charge", "discharge"], "mixed").astype(object)
