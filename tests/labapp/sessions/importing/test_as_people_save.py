import gzip
import re

import numpy as np
import pytest

from labapp.sessions.importing import text_table
from labapp.sessions.opening import ImportOptions, open_session
from labapp.sessions.tables import read_numbers
from tests.labapp.sessions import made
from tests.labapp.sessions.made import PLAIN, assert_is_the_test, write

SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "unmarked UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16-le"),
    "cp1252 title": lambda text: f"Zelle 3 bei 25 °C,,\n\n{text}".encode("cp1252"),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text).encode(),
    "thousands": lambda text: re.sub(r"(?m)^(\d)(\d{3}\.0)", r'"\1,\2"', text).encode(),
    "capitals": lambda text: text.upper().encode(),
    "full-width brackets": lambda text: text.replace("(", "（").replace(")", "）").encode(),
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n").encode(),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "aligned with spaces": lambda text: text.replace(",", "    ").encode(),
    "padded": lambda text: text.replace(",", " ,  ").encode(),
    "minus sign": lambda text: text.replace("-", "−").encode(),
    "footer": lambda text: f"{text}\nEnd of test\n".encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "cut last line": lambda text: f"{text}6000.0,3.2".encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("way", SAVED)
def test_gives_the_same_as_a_clean_file(way, tmp_path):
    path = write(tmp_path / "a.csv", PLAIN)
    path.write_bytes(SAVED[way](path.read_text()))
    assert_is_the_test(open_session(path))


def test_blocks_join_without_a_seam(tmp_path, monkeypatch):
    monkeypatch.setattr(text_table, "BLOCK_CHARACTERS", 301)
    assert_is_the_test(open_session(write(tmp_path / "a.csv", PLAIN)))


def test_a_last_number_cut_short_is_left_out(tmp_path):
    columns = {name: PLAIN[name] for name in ("Time (s)", "Current (A)")} | {
        "U": lambda row: f"{row.voltage_v:.4f}"
    }
    path = write(tmp_path / "a.csv", columns)
    path.write_text(path.read_text().rstrip()[:-3])
    session = open_session(path)
    assert len(session.run()) == 199
    assert "cut off" in session.warnings[0]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%d.%m.%Y %H:%M:%S",
        "%d/%m/%y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H:%M:%S",
    ],
)
def test_dates_as_the_only_clock(spelling, tmp_path):
    assert_is_the_test(
        open_session(write(tmp_path / "a.csv", PLAIN | {"Time (s)": lambda r: f"{r.date:{spelling}}"}))
    )


@pytest.mark.parametrize("with_date", [True, False])
def test_time_of_day_passes_midnight(with_date, tmp_path):
    columns = PLAIN | {"Time (s)": lambda row: f"{row.date:%I:%M:%S %p}"}
    columns |= {"Date": lambda row: f"{row.date:%d.%m.%Y}"} if with_date else {}
    assert_is_the_test(open_session(write(tmp_path / "a.csv", columns)))


def test_local_dates_become_unix_time_only_with_their_zone(tmp_path):
    path = write(tmp_path / "a.csv", PLAIN | {"Date": lambda row: str(row.date)})
    assert open_session(path).setup["start_time_local"] == "2024-03-01 23:10:00"
    assert "unix_time_second" not in open_session(path).samples
    assert (
        open_session(path, ImportOptions(time_zone="Europe/Oslo")).start_time_utc
        == "2024-03-01T22:10:00+00:00"
    )


def test_the_hour_that_comes_twice(tmp_path):
    times = ["01:50", "02:10", "02:30", "02:50", "02:10", "02:30", "02:50", "03:10"]
    (tmp_path / "a.csv").write_text("Date,U,I\n" + "".join(f"2024-10-27 {time},3.7,0\n" for time in times))
    run = open_session(tmp_path / "a.csv", ImportOptions(time_zone="Europe/Oslo")).run()
    assert np.diff(run.time_s).tolist() == [1200] * 7


def test_an_unreadable_cell_is_named_and_missing(tmp_path):
    columns = PLAIN | {"Voltage (V)": lambda row: "OVER" if row.number == 1 else row.voltage_v}
    session = open_session(write(tmp_path / "a.csv", columns, above=["title"]))
    assert np.isnan(session.samples["voltage_volt"]).tolist() == [True] + [False] * 199
    assert "line 3: 'OVER'" in session.warnings[0]


def test_unknown_columns_can_be_mapped(tmp_path):
    columns = {
        "a": lambda row: row.time_s / 60,
        "b": lambda row: row.voltage_v,
        "c": lambda row: -1e3 * row.current_a,
    }
    path = write(tmp_path / "a.csv", columns, above=["my logger"])
    with pytest.raises(ValueError, match=r"it has 'a', 'b', 'c'\. Name it with --column time="):
        open_session(path)
    with pytest.raises(ValueError, match="no column 'z'"):
        open_session(path, ImportOptions(column={"time": "z"}))
    options = ImportOptions(
        column={"time": "a", "voltage": "2", "current": "C"},
        unit={"time": "min", "current": "mA"},
        current_sign="discharge-positive",
    )
    assert_is_the_test(open_session(path, options))


def test_capacity_table(tmp_path):
    text = "Cell 4\n\nCycle No;Discharge capacity (mAh);Temp (°F)\n1;2.400,5;77\n;;\n2;2.390,0;77\n"
    (tmp_path / "a.csv").write_text(text, encoding="utf-16")
    cycles = open_session(tmp_path / "a.csv").cycles
    assert {name: column.tolist() for name, column in cycles.items()} == {
        "cycle": [1, 2],
        "capacity_ah": [2.4005, 2.39],
        "temperature_c": [25, 25],
    }


def test_plain_numbers(tmp_path):
    path = tmp_path / "profile.csv"
    path.write_text("Our profile\nt;Load (A);note\n0:00:00;1,5;go\n\n0:01:30;-2;\n", encoding="utf-8-sig")
    assert {name: list(values) for name, values in read_numbers(path).items()} == {
        "t": [0, 90],
        "Load (A)": [1.5, -2],
    }
    path.write_text("t,i\n0,1\n1,one\n2,1\n")
    with pytest.raises(ValueError, match="line 3: 'one' under 'i'"):
        read_numbers(path)
    path.write_text("t,i\n0 s,1\n1 s,2\n")
    with pytest.raises(ValueError, match="line 2: '0 s'"):
        read_numbers(path)
    path.write_text("t,i\n0,1\n1,1\n2")
    with pytest.raises(ValueError, match="cut off"):
        read_numbers(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b" \n\n", "is empty"),
        (b"Time,Voltage,Current\n", "no rows of data"),
        (b"Time,Voltage,Current\n0,,1\n1,,1\n", "'Voltage'"),
        (b"Time,Voltage,Current\n0,3,7,1,5\n1,3,6,1,5\n", "save it with semicolons"),
        (b'Time,Voltage,Current\n0,3.7,"1\n1,3.6,1\n', "quotation mark"),
        (b"Time Voltage Current\n0 d 3.7 1\n1 d 3.6 1\n", "no table"),
        (b"Dear colleague,\nhere it is.\n", "no table"),
        (b"x" * 3_000_000, "no table"),
        (bytes(range(256)) * 50, "binary"),
        (b"PK\x03\x04 cut short", "cut short"),
        (b"\x89HDF\r\n\x1a\n cut short", "damaged"),
        (b"MATLAB 5.0 MAT-file, cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", "damaged"),
        (b"NEWARE20240101 cut short", "damaged|extra"),
        (b"\0\x01\0\0Standard Jet DB cut short", "damaged|extra"),
        (gzip.compress(b"Time,Voltage,Current\n" * 100, mtime=0)[:30], "cut short"),
        (b"BIO-LOGIC MODULAR FILE", r"\.mpt"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusal_names_the_cause(content, cause, tmp_path):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        open_session(tmp_path / "a.csv")


def test_a_file_too_large_for_memory_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr("labapp.sessions.memory._ALWAYS_FITS_BYTES", 0)
    monkeypatch.setattr("labapp.sessions.memory._USABLE_SHARE", 1e-9)
    with pytest.raises(ValueError, match="too large"):
        open_session(write(tmp_path / "a.csv", PLAIN, which=made.rows(20)))
