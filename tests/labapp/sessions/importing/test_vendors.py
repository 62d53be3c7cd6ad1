"""Real exports where they are at hand, and a simulated test written in each vendor's other layouts."""

import json

import numpy as np
import pytest
import xlsxwriter
from scipy.io import savemat

from labapp.sessions.opening import ImportOptions, open_session, open_sessions
from labapp.studies.info import facts_of
from tests.labapp.sessions import made
from tests.labapp.sessions.made import assert_is_the_test, clock, write


def measured(session):
    facts = facts_of(session)
    if session.samples:
        current_a = session.samples["current_ampere"]
        facts |= {"voltage_min_v": facts["min_v"], "voltage_max_v": facts["max_v"]}
        return facts | {"current_min_a": current_a.min(), "current_max_a": current_a.max()}
    frequency_hz = session.spectra["frequency_hertz"]
    return {
        "points": len(frequency_hz),
        "frequency_max_hz": frequency_hz.max(),
        "frequency_min_hz": frequency_hz.min(),
        "real_at_max_ohm": session.spectra["real_impedance_ohm"][frequency_hz.argmax()],
        "imaginary_at_max_ohm": session.spectra["imaginary_impedance_ohm"][frequency_hz.argmax()],
    }


def test_real_exports_match_an_independent_reading(shared_data):
    for name, expected in json.loads((shared_data / "vendor/expected.json").read_text()).items():
        del expected["quirk"]
        if "refusal_mentions" in expected:
            with pytest.raises(ValueError, match=expected["refusal_mentions"]):
                open_session(shared_data / "vendor" / name)
            continue
        session = open_session(shared_data / "vendor" / name)
        found = measured(session)
        assert not any("Suspected" in warning for warning in session.warnings), name
        for key, value in expected.items():
            if key.endswith("_ah"):  # either the file's counter or the integral of its current
                slack_ah = 0.005 * max(expected["charge_ah"] + expected["discharge_ah"]) + 1e-12
                assert min(abs(found[key] - ah) for ah in value) <= slack_ah, (name, key)
            else:
                assert found[key] == pytest.approx(value, rel=1e-3, abs=1e-8), (name, key)


def test_a_cut_nda_file_says_so(shared_data, tmp_path):
    whole = shared_data / "vendor/neware/TestFile.nda"
    (tmp_path / "cut.nda").write_bytes(whole.read_bytes()[:200_000])
    assert "cut short" in open_session(tmp_path / "cut.nda").warnings[0]
    assert not open_session(whole).warnings


def word(rest, charge, discharge):
    return lambda row: {"rest": rest, "charge": charge, "discharge": discharge}[row.kind]


def field(name, scale=1):
    return lambda row: getattr(row, name) * scale


NUMBER, CYCLE, STEP, TIME = map(field, ("number", "cycle", "step", "time_s"))
VOLTS, AMPS = field("voltage_v"), field("current_a")
MACCOR = {"Rec#": NUMBER, "Cyc#": CYCLE, "Step": STEP, "Volts": VOLTS, "State": word("R", "C", "D")}
MACCOR |= {"Amp-hr": field("step_ah"), "Amps": lambda row: abs(row.current_a)}
ARBIN = {
    "Data_Point": NUMBER,
    "Test_Time(s)": TIME,
    "Step_Index": STEP,
    "Cycle_Index": CYCLE,
    "Current(A)": AMPS,
    "Voltage(V)": VOLTS,
    "Charge_Capacity(Ah)": field("cycle_in_ah"),
    "Discharge_Capacity(Ah)": field("cycle_out_ah"),
}
NEWARE_STATE = word("Rest", "CC Chg", "CC DChg")
NOVONIX = {
    "Date and Time": lambda row: f"{row.date:%m/%d/%Y %I:%M:%S %p}",
    "Step Type": word(0, 7, 9),
    "Run Time (h)": field("time_s", 1 / 3600),
    "Current (A)": AMPS,
    "Potential (V)": VOLTS,
    "Capacity (Ah)": field("net_ah"),
}
LAYOUTS = {
    "Arbin, with empty step and cycle columns": (
        ARBIN | {"Step_Index": lambda _: "", "Cycle_Index": lambda _: ""},
        {},
    ),
    "Arbin, unsigned": (ARBIN | {"Current(A)": lambda row: abs(row.current_a)}, {}),
    "Maccor, bare minutes": (
        MACCOR | {"TestTime": field("time_s", 1 / 60)},
        {"delimiter": "\t", "decimal": ","},
    ),
    "Maccor, bare seconds": (
        MACCOR | {"TestTime": TIME, "DPt Time": lambda row: f"{row.date:%d/%m/%Y %H:%M:%S}"},
        {"above": ["Today's Date,28-Nov-23"]},
    ),
    "Maccor, days": (MACCOR | {"TestTime": lambda row: f"  0d {clock(row.time_s)}.00"}, {"delimiter": "\t"}),
    "Neware, the operator's units": (
        {
            "DataPoint": NUMBER,
            "Step Type": NEWARE_STATE,
            "Time": lambda row: clock(row.step_s),
            "Total Time": lambda row: clock(row.time_s),
            "Current(µA)": field("current_a", 1e6),
            "Voltage(mV)": field("voltage_v", 1e3),
            "Capacity(mAs)": field("step_ah", 3.6e6),
        },
        {"encoding": "cp1252"},
    ),
    "Neware, step time only": (
        {
            "Record Index": NUMBER,
            "Status": NEWARE_STATE,
            "Step": STEP,
            "Cur(mA)": field("current_a", 1e3),
            "Voltage(V)": VOLTS,
            "Relative Time(h:min:s.ms)": lambda row: clock(row.step_s) + ".000",
        },
        {},
    ),
    "BioLogic, decimal commas": (
        {
            "Ns": STEP,
            "time/s": TIME,
            "|I|/A": lambda _: 9.0,
            "<Ewe>/V": VOLTS,
            "<I>/mA": field("current_a", 1e3),
        },
        {"delimiter": "\t", "decimal": ",", "above": ["EC-Lab ASCII FILE", "Nb header lines : 4", ""]},
    ),
    "BaSyTec, hours": (
        {
            "~Time[h]": field("time_s", 1 / 3600),
            "Line": STEP,
            "Command": word("Pause", "Charge", "Discharge"),
            "U[V]": VOLTS,
            "I[A]": AMPS,
            "Ah[Ah]": field("net_ah"),
        },
        {"delimiter": " ", "above": ["~Resultfile from Basytec Battery Test System"]},
    ),
    "Novonix": (NOVONIX, {"above": ["[Summary]", "Novonix", "[End Summary]", "[Data]"]}),
    "Landt": (
        {"Record": NUMBER, "TestTime/Sec": TIME, "Current/mA": field("current_a", 1e3), "Voltage/V": VOLTS},
        {},
    ),
    "Digatron, milliseconds under seconds": (
        {
            "Step": STEP,
            "Status": word("PAU", "CHA", "DCH"),
            "Timestamp": lambda row: f"{row.date.isoformat()}{'.001' * (row.number % 2)}+02:00",
            "Program Duration#s": field("time_s", 1e3),
            "Voltage#V": VOLTS,
            "Current#A": AMPS,
            "AhCha#AH": field("cycle_in_ah"),
            "AhDch#Ah": field("cycle_out_ah"),
        },
        {},
    ),
    "Digatron, German": (
        {
            "Schritt": STEP,
            "Zustand": word("PAU", "LAD", "ELA"),
            "Programmdauer": lambda row: clock(row.time_s) + ",000",
            "Spannung": VOLTS,
            "Strom": field("current_a", 1e3),
        },
        {"delimiter": ";", "decimal": ",", "above": ["Messung;12", ""], "below_header": [";;;[V];[mA]"]},
    ),
    "Gamry, a curve": (
        {"": lambda _: "", "Pt": NUMBER, "T": TIME, "Vf": VOLTS, "Im": AMPS},
        {
            "delimiter": "\t",
            "decimal": ",",
            "above": [
                "EXPLAIN",
                "OCVCURVE\tTABLE\t1",
                "\tPt\tT\tVf",
                "\t#\ts\tV",
                "\t0\t1\t3,3",
                "CURVE\tTABLE",
            ],
            "below_header": ["\t#\ts\tV vs. Ref.\tA"],
        },
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(name, tmp_path):
    columns, style = LAYOUTS[name]
    session = open_session(write(tmp_path / "test.001", columns, **style))
    assert_is_the_test(session)
    assert session.setup["source_format"] == name.split(",")[0]
    assert not any("Suspected" in warning or "disagree" in warning for warning in session.warnings)


def test_whole_lines_in_quotes(tmp_path):
    path = write(tmp_path / "a.csv", NOVONIX, above=["[Data]"])
    path.write_text("".join(f'"{line}"\n' for line in path.read_text().splitlines()))
    assert_is_the_test(open_session(path))


def test_dates_with_a_space_among_spaced_columns(tmp_path):
    lines = (
        f"{row.time_s} {row.date:%d.%m.%Y %H:%M:%S} {row.voltage_v} {row.current_a}\n" for row in made.rows()
    )
    (tmp_path / "a.txt").write_text("~Time[s] DateTime U[V] I[A]\n" + "".join(lines))
    assert_is_the_test(open_session(tmp_path / "a.txt"))


def layered_rows():
    yield from (["Cycle ID", "Cap_DChg(mAh)"], ["", "Step ID", "Step Name", "Step Time"])
    yield ["", "", "Record ID", "Time(h:min:s.ms)", "Voltage(V)", "Current(mA)"]
    for row in made.rows():
        if row.step_s == made.PERIOD_S:
            yield from [[row.cycle + 10, 500]] * (row.step == 1)
            yield ["", row.step, NEWARE_STATE(row), "0:20:00", 3.5, 77]
        yield ["", "", row.number, clock(row.step_s), row.voltage_v, 1000 * row.current_a]


def workbook(path, sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


@pytest.mark.parametrize("form", ["tabs", "quoted", "workbook"])
def test_layered_neware_keeps_its_cycle_numbers(form, tmp_path):
    path = tmp_path / "layered"
    if form == "workbook":
        workbook(path, {"report": layered_rows()})
    elif form == "tabs":
        path.write_text("".join("\t".join(map(str, row)) + "\n" for row in layered_rows()))
    else:
        path.write_text(
            "".join(",".join(f'"\t{c}"' if c != "" else "" for c in row) + "\n" for row in layered_rows())
        )
    session = open_session(path)
    assert_is_the_test(session)
    assert session.cycles["cycle"].tolist() == [11, 12]


def test_a_workbook_gives_a_session_for_each_channel(tmp_path):
    header, data = list(ARBIN), [[value(row) for value in ARBIN.values()] for row in made.rows()]
    sheets = {
        "Global_Info": [["TEST REPORT"], ["Channel", "Creator"], [1, "us"]],
        "Channel_1_1": [header, *data[:120]],
        "Channel_1_2": [header, *data[120:]],
        "Statistics_1": [header, data[99], data[199]],
        "Channel_2_1": [header, *data[:50]],
    }
    path = workbook(tmp_path / "book.xlsx", sheets)
    with pytest.raises(ValueError, match=r"--sheet: Channel_1_1, Channel_2_1$"):
        open_session(path)
    assert [len(session.run()) for session in open_sessions(path)] == [200, 50]
    assert_is_the_test(open_session(path, ImportOptions(sheet="channel_1_1")))
    assert len(open_session(path / "Channel_2_1").run()) == 50


def test_counters_that_start_above_zero_are_kept_and_carry_a_gap(tmp_path):
    columns = ARBIN | {"Charge_Capacity(Ah)": lambda row: row.cycle_in_ah + 0.88 * (row.cycle == 1)}
    logged = [row for row in made.rows() if not 65 < row.number < 90]
    session = open_session(write(tmp_path / "a.csv", columns, which=logged))
    assert session.samples["schedule_charging_capacity_ah"][0] == 0.88
    assert session.cycles["capacity_ah"] == pytest.approx([made.HALF_AH] * 2)
    assert session.cycles["charge_ah"] == pytest.approx([made.HALF_AH] * 2)


def test_nasa_operations_join_on_one_clock(tmp_path):
    def operation(kind, hour, current_a, **more):
        data = {
            "Time": [0.0, 900, 1800],
            "Voltage_measured": [4.0, 3.8, 3.6],
            "Current_measured": [current_a] * 3,
        }
        return {
            "type": kind,
            "time": [2010, 7, 21, hour, 0, 0],
            "ambient_temperature": 4,
            "data": data | more,
        }

    cycle = [
        operation("charge", 1, 2.0),
        operation("impedance", 2, 0.0, Re=0.05, Rct=0.2),
        operation("discharge", 3, -2.0, Capacity=0.98),
        operation("discharge", 5, 0.0, Capacity=0.0),
    ]
    savemat(tmp_path / "B1.mat", {"B1": {"cycle": cycle}})
    session = open_session(tmp_path / "B1.mat")
    assert session.samples["test_time_second"][[3, 6]].tolist() == [7200, 14400]
    assert session.cycles["discharge_ah"].tolist() == [1, 0]  # nothing flowed between operations
    assert session.cycles["capacity_ah"].tolist() == [0.98, 0]
    assert session.cycles["discharges"].tolist() == [1, 1]
    assert session.cycles["electrolyte_ohm"][0] == 0.05


def test_matlab_steps_that_count_discharge_as_positive(tmp_path):
    run = made.session().run()
    borders = [0, 10, 50, 60, 100, 110, 150, 160, 200]
    voltage_v = np.array([row.voltage_v for row in made.rows()])
    steps = [
        {"type": kind, "time": run.time_s[a:b], "voltage": voltage_v[a:b], "current": -run.current_a[a:b]}
        for kind, a, b in zip("RCRDRCRD", borders, borders[1:], strict=False)
    ]
    savemat(tmp_path / "RW.mat", {"data": {"step": steps}})
    assert_is_the_test(open_session(tmp_path / "RW.mat"))


SWEEP = [(1000.0, 0.02, 0.001), (100.0, 0.025, -0.004), (10.0, 0.03, -0.003), (1.0, 0.04, -0.01)]
SPECTRA = {
    "bare": ("", "{0},{1},{2}", ""),
    "short names": ("f;Re;Im\n", "{0};{1};{2}", ""),
    "negated": ("freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\n", "{0}\t{1}\t{3}", ""),
    "milliohms": ("Frequency (Hz),Z' (mΩ),-Z'' (mΩ)\n", "{0},{4},{5}", ""),
    "ZPlotW": (
        '"ZPlotW Data File"\n0,2,0,1\n9\n"  Freq(Hz)  Ampl  Bias  Time(Sec)  Z\'(a)  Z\'\'(b)  GD"\n',
        "{0}, 0.01, 0, 1.0, {1}, {2}, 0",
        "",
    ),
    "Gamry, aborted": (
        "EXPLAIN\nZCURVE\tTABLE\n\tPt\tFreq\tZreal\tZimag\n\t#\tHz\tohm\tohm\n",
        "\t1\t{0}\t{1}\t{2}",
        "EXPERIMENTABORTED\tTOGGLE\tT\nFRACURVE\tTABLE\n\tPt\tT\tV\tI\n\t#\ts\tV\tA\n\t0\t1\t2\t3\n",
    ),
}


@pytest.mark.parametrize("name", SPECTRA)
def test_two_sweeps(name, tmp_path):
    header, line, footer = SPECTRA[name]
    lines = [line.format(f, re, im, -im, 1e3 * re, -1e3 * im) + "\n" for f, re, im in 2 * SWEEP]
    (tmp_path / "z").write_text(header + "".join(lines) + footer, encoding="utf-8")
    session = open_session(tmp_path / "z")
    found = [
        session.spectra[key] for key in ("frequency_hertz", "real_impedance_ohm", "imaginary_impedance_ohm")
    ]
    np.testing.assert_allclose(np.transpose(found), 2 * SWEEP)
    assert session.spectra["sweep"].tolist() == [1] * 4 + [2] * 4
    assert not session.samples
    assert not session.warnings


def test_a_program_with_a_sweep_gives_samples_and_a_spectrum(tmp_path):
    columns = {"time/s": TIME, "Ecell/V": VOLTS, "I/mA": field("current_a", 1e3)}
    for header, place in (("freq/Hz", 0), ("Re(Z)/Ohm", 1), ("-Im(Z)/Ohm", 1)):
        columns[header] = lambda row, place=place: SWEEP[row.number - 1][place] if row.number <= 4 else 0
    session = open_session(write(tmp_path / "a.mpt", columns, "\t"))
    assert_is_the_test(session)
    assert session.spectra["frequency_hertz"].tolist() == [1000, 100, 10, 1]
