"""A simulated test whose every total is known, and ways to write it as cyclers do."""

import csv
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pytest

from labapp.sessions.session import Session

START = datetime(2024, 3, 1, 23, 10)  # its day and month could be swapped, and it passes midnight
CURRENT_A, RESISTANCE_OHM, PERIOD_S = 1.5, 0.05, 30
HALF_AH = CURRENT_A * 1200 / 3600
_PROGRAM = [("rest", 0, 10), ("charge", 1, 40), ("rest", 0, 10), ("discharge", -1, 40)]


class Row(NamedTuple):
    number: int
    cycle: int
    step: int
    kind: str
    time_s: float
    step_s: float
    current_a: float
    voltage_v: float
    step_ah: float
    net_ah: float
    cycle_in_ah: float
    cycle_out_ah: float

    @property
    def date(self):
        return START + timedelta(seconds=self.time_s)


def rows(cycles=2):
    made, net_ah = [], 0.0
    for cycle in range(1, cycles + 1):
        moved_ah = {"charge": 0.0, "discharge": 0.0, "rest": 0.0}
        for step, (kind, sign, count) in enumerate(_PROGRAM, start=1):
            for index in range(1, count + 1):
                current_a, row_ah = sign * CURRENT_A, abs(sign) * CURRENT_A * PERIOD_S / 3600
                net_ah += sign * row_ah
                moved_ah[kind] += row_ah
                voltage_v = round(3.3 + 1.6 * net_ah + current_a * RESISTANCE_OHM, 4)
                counters = [
                    round(ah, 6) for ah in (index * row_ah, net_ah, moved_ah["charge"], moved_ah["discharge"])
                ]
                times_s = (float(PERIOD_S * len(made)), float(PERIOD_S * index))
                made.append(Row(len(made) + 1, cycle, step, kind, *times_s, current_a, voltage_v, *counters))
    return made


def session(name="made", cycles=2, **fields):
    made = Row(*map(np.array, zip(*rows(cycles), strict=True)))
    samples = {
        "test_time_second": made.time_s,
        "voltage_volt": made.voltage_v + np.random.default_rng(0).normal(0, 1e-4, len(made.time_s)),
        "current_ampere": made.current_a,
        "cycle_count": made.cycle,
        "step_type": made.kind.astype(object),
        "surface_temperature_celsius": np.where(made.number == 7, np.nan, 25 + made.net_ah / 3),
        "net_capacity_ah": made.net_ah,
    }
    return Session(name, samples, **{"simulated": True, **fields})


def clock(seconds):
    return f"{int(seconds // 3600)}:{int(seconds % 3600 // 60):02d}:{int(seconds % 60):02d}"


def write(path, columns, delimiter=",", above=(), below_header=(), encoding="utf-8", decimal=".", which=None):
    """Columns maps each header to a function of a Row."""

    def cell(value):
        return str(value).replace(".", decimal) if isinstance(value, float) else value

    with path.open("w", newline="", encoding=encoding) as file:
        file.writelines(f"{line}\r\n" for line in above)
        writer = csv.writer(file, delimiter=delimiter)
        writer.writerow(columns)
        file.writelines(f"{line}\r\n" for line in below_header)
        writer.writerows([cell(value(row)) for value in columns.values()] for row in which or rows())
    return path


PLAIN = {
    "Time (s)": lambda row: row.time_s,
    "Voltage (V)": lambda row: row.voltage_v,
    "Current (A)": lambda row: row.current_a,
}


def assert_is_the_test(imported):
    truth = rows()
    run = imported.run()
    assert run.time_s - run.time_s[0] == pytest.approx([row.time_s for row in truth], abs=1e-3)
    assert run.voltage_v == pytest.approx([row.voltage_v for row in truth])
    assert run.current_a == pytest.approx([row.current_a for row in truth])
    assert imported.cycles["charge_ah"].sum() == pytest.approx(2 * HALF_AH, rel=1e-4)
    assert imported.cycles["capacity_ah"].sum() == pytest.approx(2 * HALF_AH, rel=1e-4)
    assert imported.cycles["discharges"].sum() == 2
