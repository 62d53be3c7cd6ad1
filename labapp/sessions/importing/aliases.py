"""The table that drives import: what each quantity is called, and what is special about each vendor.

An alias is a header in lower case without spaces, punctuation or unit. Earlier ones are preferred.
`name:unit` gives the unit that applies when the header states none.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from labapp.sessions import quantities as q

DATE = "date"  # the wall clock, in a zone that the file does not state
COUNTER = "capacity"  # signed or not: the data tell which
ENERGY_COUNTER = "energy"
CHARGE_IN = "schedule_charging_capacity_ah"
CHARGE_OUT = "schedule_discharging_capacity_ah"

_CHARGE = "chargecapacity chgcap chargecap qcharge capacitancechg capchg chargeah ahcha ahlad 充电容量"
_DISCHARGE = """dischargecapacity dchgcap dischargecap qdischarge capacitancedchg capdchg dischargeah ahdch
    ahela 放电容量"""
_CYCLE = """cycleindex cyclenumber cycleid cyc cyclec cyclep cyccount cycle cycleno cyclenum cycles zyklus
    循环号 循环"""
_TEMPERATURE = """celltemperature batterytemperature batterytemp celltemp temperaturemeasured surfacetemp
    temperature temp temperatur auxtemperature auxtemperature1 auxtemperaturec1 temperaturec1 temperature1
    surfacetemperaturet1 temp1 t1 logtempmid logtemp logtemp001 aux1 温度"""

# Every quantity of the Battery Data Format also answers to its own label and machine name.
SERIES = {
    q.TIME: """totaltime cumulativetime runtime progtime programtime programduration programmdauer progzeit
        elapsedtime timeelapsed elapsed test time zeit t seconds secs minutes:min hours:h millis:ms
        总时间 测试时间""",
    q.VOLTAGE: """volts mvolts:mv ecell ewe ewece cellvoltage batteryvoltage terminalvoltage voltagemeasured
        potential spannung volt vol vbat vbatt vcell ubat u v mv:mv 电压""",
    q.CURRENT: """amps mamps:ma cur curr currentmeasured cellcurrent batterycurrent strom ibat ibatt i ma:ma
        电流""",
    q.UNIX_TIME: "unix epoch epochtime uts",
    q.STEP_TIME: "tstep relativetime schrittdauer schrittzeit stepduration 时间",
    DATE: """datetime dpttime dateandtime datetimeisostring timestamp absolutetime realtime systime
        zeitstempel date datum 绝对时间""",
    q.CYCLE: _CYCLE,
    q.STEP_ID: "stepindex stepnumber stepno step ns line schritt 工步号",
    q.STEP_TYPE: "state md status stepname command stepmode workmode zustand mode type 工步类型 状态",
    q.RECORD: "datapoint rec recordid record dataset 数据序号",
    COUNTER: "qqo ahaccu ahakku ah:ah amphr:ah mamphr:mah capacity cap 容量",
    CHARGE_IN: _CHARGE,
    CHARGE_OUT: _DISCHARGE,
    ENERGY_COUNTER: "whaccu whakku wh watthr mwatthr:mwh energy ener",
    "schedule_charging_energy_wh": "chargeenergy chgenergy energycharge engychg whcha",
    "schedule_discharging_energy_wh": "dischargeenergy dchgenergy energydischarge engydchg whdch",
    q.SURFACE: _TEMPERATURE,
    **{
        f"temperature_t{n}_celsius": f"""auxtemperature{n} auxtemperaturec{n} temperaturec{n} temperature{n}
            surfacetemperaturet{n} temp{n} t{n} aux{n}"""
        for n in range(2, 6)
    },
    q.AMBIENT: """ambienttemp ambient chambertemperature chambertemp chambert evtemp tenv
        environmenttemperature""",
    "dc_internal_resistance_ohm": "dcir rdc",
    q.FREQUENCY: "actfreq freq f frequenz",
    q.REAL: "zreal zreal1:mohm zre rez realz z'a z' zprime real re impedancereal",
    q.IMAGINARY: "zimag zimg1:mohm zimg zim imz imagz z''b z'' imaginary imag im impedanceimaginary",
    "sweep": "sweep testid",
}

CAPACITY_TABLE = {
    "cycle": f"{_CYCLE} cyclecount",
    "capacity_ah": f"capacity {_DISCHARGE} dischargingcapacity qd cap kapazität ah",
    "temperature_c": f"{_TEMPERATURE} tavg ambienttemperature t",
    "charge_ah": f"{_CHARGE} chargingcapacity qc",
    "energy_wh": "energy dischargeenergy dchgenergy",
    "resistance_ohm": "resistance internalresistance dcir ir",
}

# The words of --column and --unit, beside the machine names.
SHORT_NAMES = {
    "time": q.TIME,
    "voltage": q.VOLTAGE,
    "current": q.CURRENT,
    "temperature": q.SURFACE,
    "ambient": q.AMBIENT,
    "cycle": q.CYCLE,
    "step": q.STEP_ID,
    "state": q.STEP_TYPE,
    "date": DATE,
    "capacity": COUNTER,
    "frequency": q.FREQUENCY,
    "real": q.REAL,
    "imaginary": q.IMAGINARY,
}


@dataclass(frozen=True)
class Dialect:
    vendor: str
    signatures: tuple[str, ...] = ()  # each a set of names that only this vendor's header has together
    aliases: Mapping[str, str] = field(default_factory=dict)  # in place of the general ones
    keeps_other_columns: bool = False


BDF = Dialect("Battery Data Format", keeps_other_columns=True)
PLAIN = Dialect("plain table", keeps_other_columns=True)
DIALECTS = (
    Dialect(
        "Maccor",
        ("rec cyc", "rec cyclec", "rec cyclep", "rec step", "cyc step es"),
        {q.TIME: "testtime:min test", q.STEP_TIME: "steptime:min step"},
    ),
    Dialect(
        "Neware",
        (
            "datapoint totaltime",
            "datapoint cumulativetime",
            "datapoint time",
            "recordid time",
            "recordindex cur",
        ),
        {q.TIME: "totaltime cumulativetime testtime", q.STEP_TIME: "time relativetime steptime"},
    ),
    Dialect("Arbin", ("datapoint testtime", "datetime testtime stepindex cycleindex")),
    Dialect(
        "BioLogic",
        ("ns time", "ewe time", "ecell time", "freq rez", "oxred time"),
        {q.CURRENT: "i", q.STEP_TYPE: "", COUNTER: "qqo qchargedischarge capacity"},
    ),
    Dialect("BaSyTec", ("line command",), {q.STEP_TYPE: "command", q.TIME: "time:h"}),
    Dialect("Novonix", ("runtime potential",), {q.STEP_ID: "stepnumber steptype", q.STEP_TYPE: ""}),
    Dialect("Landt", ("channelindex testtime", "record testtime")),
    Dialect(
        "Digatron",
        ("status progtime", "status programduration", "schritt zustand"),
        {COUNTER: "ahaccu ahakku ahbal capacity", q.SURFACE: f"{_TEMPERATURE} temp45"},
    ),
    Dialect("Gamry", ("pt vf im", "pt zreal"), {q.VOLTAGE: "vf vdc", q.CURRENT: "im idc"}),
    Dialect("ZPlot", ("freq ampl bias",)),
    Dialect(
        "battery-data-toolkit",
        ("testtime time cyclenumber",),
        {q.UNIX_TIME: "time", q.TIME: "testtime", q.STEP_ID: "stepindex"},
    ),
)
