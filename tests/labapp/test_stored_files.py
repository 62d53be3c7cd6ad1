"""What the first release stored opens whole. Its files, all of simulated data, are never written again."""

import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
import yaml

from analysis.circuit.model import CircuitModel
from analysis.ocv.curves import OcvCurve
from analysis.ocv.empirical import EmpiricalModel
from analysis.physics.ageing.wear import Ageing
from analysis.physics.model import PhysicsModel
from analysis.spectra.saved import Condition, Conditions, SpectrumModel
from analysis.temperature.laws import ArrheniusModel, VtfModel
from labapp import load_cell, open_session
from labapp.files.bank_file import load_bank
from labapp.files.bench_file import bench_to_yaml, load_bench
from labapp.files.cell_file import Section
from labapp.files.protocol_file import load_protocol, protocol_yaml
from labapp.service.recorder import Recorder
from labapp.service.recovery import recover
from labapp.service.request import RunRequest
from labapp.service.starting import continue_run
from labapp.service.station import virtual_station
from labapp.sessions.journal import JOURNAL_VERSION, Journal, journal_path
from labapp.studies.pulses import PulseTable
from protocols.check import check
from tests.labapp.service.rigs import USUAL_BENCH, messages

FIXTURES = Path(__file__).parent / "fixtures"
SECTIONS = {
    "circuit": CircuitModel,
    "ocv": OcvCurve,
    "empirical": EmpiricalModel,
    "vtf": VtfModel,
    "vtf_energy": VtfModel,
    "arrhenius": ArrheniusModel,
    "pulses": PulseTable,
    "spectrum": SpectrumModel,
    "physics": PhysicsModel,
    "ageing": Ageing,
    "conditions": Conditions,
}


def stored(name):
    return yaml.safe_load((FIXTURES / name).read_text(encoding="utf-8"))


def assert_kept(old, new, place="the file"):
    """A later release may add keys, but may neither lose nor alter one."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{place} lost {key}"
            assert_kept(value, new[key], key)
    elif isinstance(old, list):
        for old_item, new_item in zip(old, new, strict=True):
            assert_kept(old_item, new_item, place)
    else:
        assert new == old, place


def test_the_cell_file_keeps_its_limits_and_every_model():
    cell = load_cell(FIXTURES / "cell-v1.yaml")
    assert set(cell.models) == set(SECTIONS) <= set(get_args(Section))
    for section, kind in SECTIONS.items():
        cell = cell.with_model(section, cell.model(section, kind))
    assert_kept(stored("cell-v1.yaml"), yaml.safe_load(cell.to_yaml()))
    assert (cell.max_voltage_v, cell.max_discharge_current_a, cell.max_temperature_c) == (4.2, 7.2, 55)


def test_the_bench_file_keeps_every_setting():
    bench = load_bench(FIXTURES / "bench-v1.yaml")
    assert_kept(stored("bench-v1.yaml"), yaml.safe_load(bench_to_yaml(bench)))
    assert bench.channel("B").roles == {"charger": "supply2", "chamber": "tec"}


def test_the_protocol_file_keeps_its_steps_and_passes_the_check():
    protocol = load_protocol(FIXTURES / "protocol-v1.yaml")
    assert_kept(stored("protocol-v1.yaml"), yaml.safe_load(protocol_yaml(protocol)))
    checked = check(protocol, load_cell(FIXTURES / "cell-v1.yaml"))
    assert [str(problem) for problem in checked.problems if problem.severity == "error"] == []
    assert [row.path for row in checked.program.outline()] == ["1", "2", "2.1", "2.2", "2.3", "2.4"]


def test_the_bank_file_keeps_its_circuits_and_tolerances():
    bank = load_bank(FIXTURES / "bank-v1.yaml")
    assert bank.names[:2] == ("healthy", "worn")
    assert bank.hypotheses[1].circuit == Condition(r0_ohm=0.12, r_ohm=(0.03, 0.04), c_f=(200, 2000))
    assert (bank.model.capacity_ah, bank.model.ocv_v) == (2.0, (3.0, 3.7, 4.2))
    tolerance = bank.tolerance
    assert (tolerance.noise_v, tolerance.resistance_share, tolerance.least_bias_v) == (0.002, 0.05, 0.01)


@pytest.fixture
def interrupted(tmp_path):
    """Three cycles of 2 A out for 30 s and 1 A in for 20 s, cut off at 65 s."""
    session = tmp_path / "interrupted.h5"
    shutil.copyfile(FIXTURES / "journal-v1.sqlite", journal_path(session))
    return session


def test_the_journal_is_read_and_recovered_whole(interrupted):
    with closing(sqlite3.connect(journal_path(interrupted))) as database:
        rows = database.execute("SELECT * FROM samples")
        columns = dict(
            zip([name for name, *_ in rows.description], np.array(list(rows), float).T, strict=True)
        )
    unfinished = open_session(interrupted)
    recovered = open_session(recover(interrupted)["session"])
    assert not journal_path(interrupted).exists()
    for session in (unfinished, recovered):
        assert (session.status, session.simulated, session.setup["operator"]) == ("interrupted", True, "test")
        np.testing.assert_equal({name: session.samples[name] for name in columns}, columns)
        assert session.samples["net_capacity_ah"][-1] == pytest.approx(-70 / 3600, rel=2e-3)
        assert messages(session, "note") == ["Half-way, at 25 °C"]


def test_the_journal_continues_mid_step(interrupted):
    recorder = Recorder(interrupted)
    with Journal(recorder.path) as journal:
        facts = journal.facts()
    station = virtual_station(USUAL_BENCH, "A", RunRequest(**facts["request"]), facts["checkpoint"]["cell"])
    run = continue_run(station, recorder, facts)
    for _ in range(200):
        if not run.ending:
            run.step(threading.Event())
    session = open_session(run.save().session)
    assert (session.status, list(session.steps["kind"])) == ("completed", ["discharge", "charge"] * 3)
    assert session.samples["net_capacity_ah"][-1] == pytest.approx(-120 / 3600, rel=2e-3)


@pytest.mark.parametrize("read", [open_session, recover])
def test_a_newer_journal_is_refused_and_left_as_it_is(interrupted, read):
    path = journal_path(interrupted)
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (1,)
        database.execute(f"PRAGMA user_version = {JOURNAL_VERSION + 1}")
    before = path.read_bytes()
    with pytest.raises(ValueError, match="newer labapp; upgrade"):
        read(interrupted)
    assert path.read_bytes() == before
