import pytest

from instruments.config import virtual_config
from instruments.emulators.showroom import SHOWROOM
from labapp.files.bench_file import bench_to_yaml, load_bench, parse_bench, save_bench

BENCH = """\
instruments:
  load: {driver: bk8500, port: /dev/ttyUSB0, baud: 9600}
  supply: {driver: rigol-dp800, resource: "USB0::0x1AB1::0x0E11::DP8C1234::INSTR", output: 1}
  tec: {driver: meerstetter, port: /dev/ttyUSB1}
channels:
  A: {load: load, charger: supply, chamber: tec}
"""
SAME_SUPPLY = '  again: {driver: rigol-dp800, resource: "USB::6833::3601::DP8C1234::0::INSTR"}\nchannels:'


def test_reads_a_bench():
    config = parse_bench(BENCH, "bench.yaml")
    assert (config.instruments["load"].baud, config.instruments["supply"].output) == (9600, 1)
    assert config.channel("A").instrument_names == ["load", "supply", "tec"]
    assert (config.thermometer_of("A"), config.simulated) == ("tec", False)
    assert list(parse_bench(BENCH.replace("A:", "1:"), "bench.yaml").channels) == ["1"]


@pytest.mark.parametrize("config", [parse_bench(BENCH, ""), virtual_config("AB"), SHOWROOM])
def test_round_trip(config, tmp_path):
    save_bench(config, tmp_path / "bench.yaml")
    assert load_bench(tmp_path / "bench.yaml").model_dump() == config.model_dump()
    with pytest.raises((ValueError, OSError), match="exists"):
        save_bench(config, tmp_path / "bench.yaml")
    assert (tmp_path / "bench.yaml").read_text(encoding="utf-8") == bench_to_yaml(config)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bk8500", "bk9999", r"line 2: .*no driver called 'bk9999'; choose from bk8500"),
        ("driver: bk8500, ", "", r"line 2: .*driver is missing"),
        ("baud: 9600", "baud: fast", r"line 2: .*baud is 'fast'"),
        ("baud: 9600", "output: 2", r"line 2: .*output is not a known key"),
        ("output: 1", "output: 4", r"line 3: .*output is 4"),
        (", port: /dev/ttyUSB1", "", r"line 4: .*give its port"),
        ("port: /dev/ttyUSB1", "port: 192.0.2.1", r"line 4: .*not a serial port"),
        ("port: /dev/ttyUSB1", "resource: 'GPIB0::5::INSTR'", r"line 4: .*talks over a serial port"),
        ("USB0::0x1AB1", "usb-0x1AB1", r"line 3: .*not a VISA resource"),
        ("{driver: meerstetter, port: /dev/ttyUSB1}", "meerstetter", r"line 4: .*key: value"),
        ("chamber: tec", "chamber: oven", r"line 6: .*'oven', which is not among"),
        ("chamber: tec", "chamber: load", r"line 6: .*cannot be a chamber, only a load"),
        ("chamber: tec", "oven: tec", r"line 6: .*oven is not a known key"),
        ("tec}\n", "tec}\n  B: {load: load}\n", "A and B both use load"),
        ("ttyUSB1", "ttyUSB0", "load and tec have the same port"),
        ("channels:", SAME_SUPPLY, "supply and again have the same port and output"),
    ],
)
def test_mistakes_are_named(old, new, message):
    with pytest.raises(ValueError, match=message):
        parse_bench(BENCH.replace(old, new), "bench.yaml")
