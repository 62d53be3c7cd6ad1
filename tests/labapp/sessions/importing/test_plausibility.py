import pytest

from labapp.sessions.opening import ImportOptions, open_session
from tests.labapp.sessions import made
from tests.labapp.sessions.made import PLAIN, assert_is_the_test, write

DATE = {"Date": lambda row: str(row.date)}
COUNTER = {"Capacity (Ah)": lambda row: row.step_ah}
STATE = {"State": lambda row: row.kind}


def time_in(unit_s):
    return {"Time (s)": lambda row: row.time_s / unit_s}


def current_times(factor):
    return {"Current (A)": lambda row: row.current_a * factor}


UNSIGNED = {"Current (A)": lambda row: abs(row.current_a)}


@pytest.mark.parametrize(
    ("changed", "said"),
    [
        ({"Voltage (V)": lambda row: row.voltage_v * 1000}, "millivolts"),
        (time_in(60) | DATE, "wall clock, 'Time (s)' counts minutes"),
        (time_in(3600) | COUNTER, "charge counter, 'Time (s)' counts hours"),
        (time_in(1e-3) | COUNTER, "counts milliseconds"),
        (current_times(1000) | COUNTER, "holds mA"),
        (current_times(-1) | STATE, "positive on discharge"),
        (UNSIGNED | STATE, "no sign"),
        ({"Capacity (Ah)": lambda row: row.step_ah * 7}, "counters disagree"),
        ({"Time (s)": lambda row: row.time_s % 3000 + 30}, "clock went back"),
        ({"Cycle": lambda row: row.step}, "cycle numbers go back"),
        ({"Temperature": lambda _: -2500}, "open sensor"),
    ],
)
def test_what_is_certain_is_corrected_and_said(changed, said, tmp_path):
    session = open_session(write(tmp_path / "a.csv", PLAIN | changed))
    assert_is_the_test(session)
    assert len(session.warnings) == 1
    assert said in session.warnings[0]


@pytest.mark.parametrize(
    ("changed", "advice"),
    [
        (time_in(60), "time=min"),
        (time_in(1e-3), "time=ms"),
        (current_times(1000), "current=mA"),
        (current_times(-1), "--current-sign discharge-positive"),
        (UNSIGNED, "--column state="),
    ],
)
def test_what_is_only_likely_is_said_and_left_alone(changed, advice, tmp_path):
    columns = PLAIN | changed
    session = open_session(write(tmp_path / "a.csv", columns))
    assert advice in " ".join(session.warnings)
    assert session.run().time_s.tolist() == [columns["Time (s)"](row) for row in made.rows()]
    assert session.run().current_a.tolist() == [columns["Current (A)"](row) for row in made.rows()]


def test_a_sound_file_draws_no_remark(tmp_path):
    assert open_session(write(tmp_path / "a.csv", PLAIN | DATE | COUNTER | STATE)).warnings == ()


def test_a_unit_that_the_user_gave_stands(tmp_path):
    path = write(tmp_path / "a.csv", PLAIN | {"Voltage (V)": lambda _: 1500})
    assert open_session(path, ImportOptions(unit={"voltage": "V"})).run().voltage_v[0] == 1500


def test_no_charge_is_counted_across_a_gap(tmp_path):
    logged = [row for row in made.rows() if not 70 < row.number <= 89]
    session = open_session(write(tmp_path / "a.csv", PLAIN, which=logged))
    assert session.cycles["capacity_ah"] == pytest.approx([made.HALF_AH / 2, made.HALF_AH])
    assert "600 s" in session.warnings[0]


def test_a_lone_zero_time_is_no_restart(tmp_path):
    columns = PLAIN | {"Time (s)": lambda row: 0 if row.number == 55 else row.time_s}
    assert open_session(write(tmp_path / "a.csv", columns)).run().time_s[-1] == made.rows()[-1].time_s


def test_newest_row_first(tmp_path):
    assert_is_the_test(open_session(write(tmp_path / "a.csv", PLAIN, which=made.rows()[::-1])))


def test_a_negated_imaginary_part(tmp_path):
    (tmp_path / "z.csv").write_text("1000,0.02,0.001\n100,0.03,0.004\n10,0.04,0.003\n1,0.05,0.01\n")
    assert "negated" in open_session(tmp_path / "z.csv").warnings[0]
    options = ImportOptions(column={"imaginary": "-3"})
    assert open_session(tmp_path / "z.csv", options).spectra["imaginary_impedance_ohm"][-1] == -0.01
