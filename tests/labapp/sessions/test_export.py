import csv
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

from labapp.sessions import tables
from labapp.sessions.export import FORMATS, ExportOptions, export_sessions
from labapp.sessions.opening import open_session, open_sessions
from labapp.sessions.session import Session, rows_of
from tests.labapp.sessions import made


def exported(session, path, **options):
    export_sessions([session], path, ExportOptions(**options))
    return open_session(path)


@pytest.mark.parametrize("suffix", FORMATS)
def test_export_then_import_changes_no_value(suffix, tmp_path):
    session = made.session()
    random = np.random.default_rng(1)
    session.samples["unix_time_second"] = 1.7e9 + session.samples["test_time_second"] / 60  # a fast bench
    session.samples["strain_v"] = random.normal(size=200) * 10.0 ** random.integers(-30, 30, 200)
    session.samples["step_type"][:10] = "=1+1"
    np.testing.assert_equal(exported(session, tmp_path / f"a{suffix}").samples, session.samples)


@pytest.mark.parametrize("suffix", FORMATS)
def test_spectra_come_back(suffix, tmp_path):
    spectra = {
        "frequency_hertz": np.geomspace(1e3, 1, 7),
        "real_impedance_ohm": np.linspace(0.02, 0.05, 7),
        "imaginary_impedance_ohm": -np.linspace(0.001, 0.01, 7),
        "sweep": np.full(7, 3),
    }
    np.testing.assert_equal(exported(Session("z", spectra=spectra), tmp_path / f"z{suffix}").spectra, spectra)


@pytest.mark.parametrize("suffix", [".bdf.csv", ".xlsx", ".mat"])
def test_real_imports_come_back(suffix, shared_data, tmp_path):
    for name in ("arbin/sample_data_arbin.csv", "digatron/596_Cap_1C.csv", "basytec/sample_data_basytec.txt"):
        session = open_session(shared_data / "vendor" / name)
        np.testing.assert_equal(
            exported(session, tmp_path / f"{session.name}{suffix}").samples, session.samples
        )


def test_a_table_of_cycles_reads_as_capacities(tmp_path):
    cycles = exported(made.session(), tmp_path / "a.csv", table="cycles").cycles
    assert cycles["capacity_ah"] == pytest.approx([made.HALF_AH] * 2)
    assert cycles["current_a"] == pytest.approx([made.CURRENT_A] * 2)


def test_chosen_cycles_and_columns(tmp_path):
    part = exported(made.session(cycles=5), tmp_path / "a.h5", cycles="2, 4-", columns=["temperature"])
    assert list(part.samples) == [
        "test_time_second",
        "voltage_volt",
        "current_ampere",
        "surface_temperature_celsius",
    ]
    assert part.cycles["cycle"].tolist() == [2, 4, 5]
    assert part.samples["test_time_second"][part.cycles["first_row"]].tolist() == [3000, 9000, 12000]
    assert part.cycles["capacity_ah"] == pytest.approx([made.HALF_AH] * 3)


def test_resampling_interpolates_but_not_across_a_gap(tmp_path):
    whole = made.session()
    session = replace(whole, samples=rows_of(whole.samples, np.r_[0:70, 90:200]))
    run = exported(session, tmp_path / "a.bdf.csv", period_s=10).run()
    assert set(np.diff(run.time_s)) == {10, 630}
    assert set(run.current_a) == {0, made.CURRENT_A, -made.CURRENT_A}
    assert run.net_ah[run.time_s == 610] == pytest.approx(made.CURRENT_A * 340 / 3600)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.docx", {}, "no format"),
        ("a.csv", {"cycles": "9"}, "run from 1 to 2"),
        ("a.csv", {"cycles": "all"}, "not a cycle"),
        ("a.csv", {"columns": ["colour"]}, "no column 'colour'"),
        ("a.csv", {"period_s": 1e-12}, "too large"),
        ("a.csv", {"table": "events"}, "no events"),
        ("a.mat", {"layout": "battdat"}, "belong to HDF5"),
    ],
)
def test_a_refusal_leaves_no_file(name, options, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        exported(made.session(), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".h5", ".xlsx", ".mat"])
def test_several_sessions_of_one_name(suffix, tmp_path):
    export_sessions([made.session("a/[1]"), made.session("a/[1]", cycles=1)], tmp_path / f"all{suffix}")
    assert [len(session.run()) for session in open_sessions(tmp_path / f"all{suffix}")] == [200, 100]


def test_rows_beyond_a_sheet_go_on_in_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "SHEET_ROWS", 90)
    np.testing.assert_equal(exported(made.session(), tmp_path / "a.xlsx").samples, made.session().samples)


def test_text_stays_text_in_spreadsheets(tmp_path):
    notes = ["=SUM(A1)", "+1", "@x", "-2", "<r><t>x</t></r>", "plain"]
    table = {"=note": np.array(notes), "number": np.array([-1.5, np.nan, 0, 1, 2, 3])}
    tables.write_table(table, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        assert list(csv.reader(file))[:3] == [["'=note", "number"], ["'=SUM(A1)", "-1.5"], ["'+1", ""]]
    tables.write_table(table, tmp_path / "a.xlsx")
    with (
        CalamineWorkbook.from_path(tmp_path / "a.xlsx") as book,
        zipfile.ZipFile(tmp_path / "a.xlsx") as archive,
    ):
        assert [row[0].strip() for row in book.get_sheet_by_index(0).to_python()[1:]] == notes
        assert b"<f>" not in archive.read("xl/worksheets/sheet1.xml")


def test_bdf_header_and_battdat_layout_read_back(tmp_path):
    export_sessions([made.session()], tmp_path / "a.bdf.csv")
    header = "Test Time / s,Voltage / V,Current / A,Cycle Count / 1,Step Type,Surface Temperature / degC"
    assert (tmp_path / "a.bdf.csv").read_text().startswith(header)
    run = exported(made.session(), tmp_path / "a.h5", layout="battdat").run()
    np.testing.assert_equal(run.voltage_v, made.session().run().voltage_v)


@pytest.mark.filterwarnings("ignore")
def test_the_reference_package_validates_bdf(tmp_path):
    bdf = pytest.importorskip("bdf")
    export_sessions([made.session()], tmp_path / "a.bdf.csv")
    assert bdf.validate(tmp_path / "a.bdf.csv")["ok"]


@pytest.mark.filterwarnings("ignore")
def test_battery_data_toolkit_loads_its_layout(tmp_path):
    battery_dataset = pytest.importorskip("battdat.data").BatteryDataset
    export_sessions([made.session()], tmp_path / "a.h5", ExportOptions(layout="battdat"))
    theirs = battery_dataset.from_hdf(str(tmp_path / "a.h5"))
    theirs.validate()
    np.testing.assert_equal(theirs.tables["raw_data"]["voltage"].to_numpy(), made.session().run().voltage_v)
    assert theirs.tables["cycle_stats"]["capacity_discharge"].tolist() == pytest.approx([made.HALF_AH] * 2)
    export_sessions(
        [made.session("a"), made.session("b", 1)], tmp_path / "b.h5", ExportOptions(layout="battdat")
    )
    assert len(battery_dataset.from_hdf(str(tmp_path / "b.h5"), prefix="b").tables["raw_data"]) == 100
