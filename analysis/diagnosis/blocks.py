"""Readings averaged into short blocks, with what each circuit of a bank makes of the current."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.circuit.replay import flowing_a, temperatures_c
from analysis.diagnosis.bank import Bank
from analysis.filters.compiled import kernel
from analysis.run import Array, Run

# The columns of a block: means, then totals, then the voltage that each hypothesis's own circuit adds.
CURRENT, VOLTAGE, TEMPERATURE, LAGS = 0, 1, 2, 3
SPAN, CHARGE, SWING, ROWS, ADDED = 7, 8, 9, 10, 11


class Circuits(NamedTuple):
    """A row for each hypothesis, padded with pairs of no resistance."""

    r0_ohm: Array
    r_ohm: Array
    tau_s: Array
    model_tau_s: Array


class Memory(NamedTuple):
    model_lags_a: Array
    lags_a: Array
    open_block: Array
    last_current_a: Array


class Blocks:
    """Takes readable rows in pieces of any length, and gives the same blocks however they are cut."""

    def __init__(self, bank: Bank) -> None:
        circuits = [hypothesis.circuit for hypothesis in bank.hypotheses]
        shape = (len(circuits), max(len(circuit.r_ohm) for circuit in circuits))
        r_ohm, tau_s = np.zeros(shape), np.ones(shape)
        for row, circuit in enumerate(circuits):
            r_ohm[row, : len(circuit.r_ohm)] = circuit.r_ohm
            tau_s[row, : len(circuit.r_ohm)] = np.multiply(circuit.r_ohm, circuit.c_f)
        r0_ohm = np.array([circuit.r0_ohm for circuit in circuits], dtype=float)
        self.circuits = Circuits(r0_ohm, r_ohm, tau_s, np.array(bank.model.time_constants_s, dtype=float))
        self._memory = Memory(np.zeros(4), np.zeros(shape), np.zeros(ADDED + len(circuits)), np.zeros(1))
        self._block_s = bank.block_s
        self._temperature_c = bank.model.reference_c
        self._last: tuple[float, float] | None = None  # time and net charge

    def add(self, run: Run) -> tuple[Array, NDArray[np.intp]]:
        """The blocks that these rows complete, and the row at which each ends."""
        time_s, net_ah = self._last or (run.time_s[0], run.net_ah[0])
        temperature_c = temperatures_c(run, self._temperature_c)
        self._last, self._temperature_c = (run.time_s[-1], run.net_ah[-1]), temperature_c[-1]
        dt_s, charge_ah = (
            np.maximum(np.diff(run.time_s, prepend=time_s), 0),
            np.diff(run.net_ah, prepend=net_ah),
        )
        rows = np.column_stack([dt_s, charge_ah, flowing_a(run), run.current_a, run.voltage_v, temperature_c])
        return _average(rows, self.circuits, self._memory, self._block_s)


@kernel
def _average(
    rows: Array, circuits: Circuits, memory: Memory, block_s: float
) -> tuple[Array, NDArray[np.intp]]:
    block, lags_a = memory.open_block, memory.lags_a
    blocks, ends, count = np.empty((len(rows), len(block))), np.empty(len(rows), np.intp), 0
    for row in range(len(rows)):
        dt_s, flowed_a, current_a = rows[row, 0], rows[row, 2], rows[row, 3]
        for column in range(LAGS):
            block[column] += rows[row, 3 + column]
        for k in range(4):
            memory.model_lags_a[k] = _follow(memory.model_lags_a[k], flowed_a, dt_s / circuits.model_tau_s[k])
            block[LAGS + k] += memory.model_lags_a[k]
        for one in range(len(lags_a)):
            block[ADDED + one] += circuits.r0_ohm[one] * current_a
            for k in range(lags_a.shape[1]):
                lags_a[one, k] = _follow(lags_a[one, k], flowed_a, dt_s / circuits.tau_s[one, k])
                block[ADDED + one] += circuits.r_ohm[one, k] * lags_a[one, k]
        block[SPAN] += dt_s
        block[CHARGE] += rows[row, 1]
        block[SWING] += abs(current_a - memory.last_current_a[0])
        block[ROWS] += 1
        memory.last_current_a[0] = current_a
        if block[SPAN] >= 0.95 * block_s:
            count_rows = block[ROWS]
            for column in range(len(block)):
                blocks[count, column] = block[column] / (1.0 if SPAN <= column <= CHARGE else count_rows)
                block[column] = 0.0
            ends[count] = row
            count += 1
    return blocks[:count], ends[:count]


@kernel
def _follow(lag_a: float, current_a: float, spans: float) -> float:
    # The tiny term keeps a long rest from decaying into slow subnormal numbers.
    return current_a + (lag_a - current_a) * math.exp(-spans) + 1e-30
