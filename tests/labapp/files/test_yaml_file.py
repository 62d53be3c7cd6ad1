import pytest

from labapp.files.cell_file import load_cell
from labapp.files.yaml_file import dump_yaml, parse_yaml

CELL = """\
name: Zelle 4 bei 25 °C
nominal_capacity_ah: 2.4
min_voltage_v: 2.7
max_voltage_v: 4.2
"""


def load(tmp_path, content):
    path = tmp_path / "cell.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_cell(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_way_of_saving_gives_the_same_cell(tmp_path, encoding, line_end):
    cell = load(tmp_path, CELL.replace("\n", line_end).encode(encoding))
    assert (cell.name, cell.max_voltage_v) == ("Zelle 4 bei 25 °C", 4.2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CELL + "max_volts: 4\n", "line 5: max_volts is not a known key"),
        (CELL + "max_voltage_v: 9\n", "line 5: max_voltage_v is given twice"),
        (CELL.replace("2.4", "-1"), "line 2: nominal_capacity_ah is -1: input should be greater than 0"),
        (CELL.replace("2.4", "2,4"), "line 2: .*'2,4'.*decimal point"),
        (CELL.replace("2.4", ".nan"), "line 2: .*finite"),
        (CELL.replace("2.4", "true"), "line 2: nominal_capacity_ah is True"),
        (CELL.replace("2.7", "4.5"), r"min_voltage_v \(4.5\) must be below"),
        (CELL.replace("min_voltage_v: 2.7\n", ""), "min_voltage_v is missing"),
        (CELL + "\tmax_temperature_c: 50\n", "line 5: .*spaces, not tabs"),
        (CELL + "x: [1\n", "not valid YAML"),
        ("name: !!python/object/apply:os.getcwd []\n", "not valid YAML"),
        ("just words", "must be lines of 'key: value'"),
        ("", "is empty"),
        (bytes(range(256)), "binary"),
        ("#" * 2_000_001, "too large"),
        ("[" * 50 + "]" * 50, "nested more than"),
        ("&a [*a]", "contains itself"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_a_mistake_is_named_with_its_place(tmp_path, content, message):
    with pytest.raises(ValueError, match=f"cell.yaml.*{message}"):
        load(tmp_path, content)


def test_a_stray_byte_does_not_garble_utf_8(tmp_path):
    assert load(tmp_path, b"# \xff\n" + CELL.replace("Zelle", "Größe").encode()).name == "Größe 4 bei 25 °C"


def test_an_alias_bomb_is_refused_unexpanded():
    levels = [f"a{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 9)}]" for k in range(1, 30)]
    with pytest.raises(ValueError, match="counting each use of an alias"):
        parse_yaml("\n".join(["a0: &a0 [x]", *levels]), "bomb")


def test_plain_values_stay_as_typed():
    data = {"small": 1e-3, "word": "no", "time": "1:30", "date": "2026-01-02", "code": "010", "text": "1e3"}
    typed = "{small: 1e-3, word: no, time: 1:30, date: 2026-01-02, code: 010, text: '1e3'}"
    assert parse_yaml(typed, "typed").data == data
    assert parse_yaml(dump_yaml(data), "dumped").data == data


def test_unusual_spaces_and_line_breaks_survive_saving():
    texts = ["\x85", "4\xa0V", "a\u2028 b", "a\r\nb"]
    assert parse_yaml(dump_yaml(texts), "dumped").data == texts
