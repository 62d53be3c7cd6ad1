import csv
import hashlib
import json

import pytest
from click.testing import CliRunner

from labapp.cli import labapp
from labapp.sessions.dataset import open_dataset
from labapp.sessions.opening import open_session
from tests.labapp.sessions import made


def call(*words, exit_code=0):
    done = CliRunner().invoke(labapp, [*map(str, words), "--json"], catch_exceptions=False)
    assert done.exit_code == exit_code, done.output
    return done.stderr if exit_code else json.loads(done.stdout)


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return made.write(tmp_path / "test.csv", made.PLAIN)


def test_info_and_cycles(source):
    info = call("info", source)
    expected = {
        "rows": 200,
        "duration_s": 5970,
        "charge_ah": 1,
        "discharge_ah": 1,
        "cycles": 2,
        "discharges": 2,
    }
    assert {key: info[key] for key in expected} == pytest.approx(expected)
    assert info["warnings"] == []
    assert [row["capacity_ah"] for row in call("cycles", source, "-o", "t.csv")["cycles"]] == pytest.approx(
        [0.5] * 2
    )
    with open("t.csv", newline="") as file:
        assert next(csv.reader(file))[:3] == ["cycle", "capacity_ah", "temperature_c"]
    assert call("info", "t.csv")["discharges"] == 2


def test_import_with_flags_records_its_source(source):
    columns = made.PLAIN | {"Current (A)": lambda row: 0, "load": lambda row: -1e3 * row.current_a}
    made.write(source, columns)
    flags = ["--column", "current=load", "--unit", "current=mA", "--current-sign", "discharge-positive"]
    assert call("import", source, "-o", "a.h5", *flags)["rows"] == 200
    session = open_session("a.h5")
    made.assert_is_the_test(session)
    assert session.setup["source_sha256"] == hashlib.sha256(source.read_bytes()).hexdigest()


def test_a_dataset_carries_cells_and_results_through_export_and_report(source, tmp_path):
    call("info", source, "-o", "info.json")
    call(
        "export",
        source,
        source,
        "-o",
        "set.h5",
        "--cell",
        "generic-18650",
        "--study",
        "cycles",
        "--result",
        "info.json",
    )
    call("export", "set.h5", "-o", "copy.h5")
    dataset = open_dataset("copy.h5")
    assert list(dataset.sessions) == ["test", "test-2"]
    assert len(dataset.cells) == 1
    assert [result.answer["provenance"]["study"] for result in dataset.results.values()] == [
        "info",
        "cycles",
        "cycles",
    ]
    assert call("info", "copy.h5/test-2")["rows"] == 200
    call("report", "copy.h5", "-o", "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert all(heading in page for heading in ("Comparison", "Cycles of test.csv", "Cell file: "))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["import", "missing.csv", "-o", "a.h5"], "does not exist"),
        (["import", "test.csv", "-o", "a.csv"], ".h5"),
        (["import", "test.csv", "-o", "a.h5", "--unit", "current=V"], "not a unit of current"),
        (["import", "test.csv", "-o", "a.h5", "--column", "colour=1"], "not a quantity"),
        (["import", "test.csv", "-o", "a.h5", "--time-zone", "Mars"], "not a time zone"),
        (["export", "test.csv", "-o", "test.csv"], "already exists"),
        (["export", "test.csv", "-o", "test.csv", "--overwrite"], "also an input"),
        (["export", "test.csv", "test.csv", "-o", "a.bdf.csv"], "one cell"),
        (["export", "test.csv", "-o", "a.h5", "--result", "test.csv"], "not JSON"),
        (["report", "test.csv", "-o", "a.html", "--study", "guess"], "no study"),
    ],
)
def test_bad_input_changes_nothing(words, cause, source, tmp_path):
    before = source.read_bytes()
    assert cause in call(*words, exit_code=2)
    assert list(tmp_path.iterdir()) == [source]
    assert source.read_bytes() == before
