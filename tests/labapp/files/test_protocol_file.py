import pytest

from labapp.files.profile_file import read_profile
from labapp.files.protocol_file import load_protocol, parse_protocol, protocol_yaml

TABLE = "time_s,current_a\n0,-1.5\n30,0.25\n60,0\n"


def test_a_protocol_carries_its_profile_away_from_the_file(tmp_path):
    (tmp_path / "my load.csv").write_text(TABLE)
    (tmp_path / "p.yaml").write_text('steps:\n  - Run "my load.csv" 2 times\n')
    text = protocol_yaml(load_protocol(tmp_path / "p.yaml"))
    assert parse_protocol(text).profiles == {"my load.csv": TABLE}


@pytest.mark.parametrize(
    "content",
    [
        "Time (min);Current (mA)\r\n0;-1500\r\n0,5;250\r\n".encode("utf-16"),
        b"Time / s,Discharge current / A\n100,1.5\n130,-0.25\n",
    ],
)
def test_reads_a_profile_in_its_own_units_and_sign(tmp_path, content):
    (tmp_path / "p.csv").write_bytes(content)
    assert read_profile(tmp_path / "p.csv") == TABLE


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0,1\n1,2\n", "time column with its unit"),
        ("time_s,current\n0,1\n1,2\n", "level column with its unit"),
        ("time_s,current_a,power_w\n0,1,1\n1,2,1\n", "exactly one level"),
        ("time_s,current_a\n0,1\n5,2\n3,1\n", "after 5 s"),
        ("time_s,current_a\n0,1\n5,\n9,1\n", "row 2"),
        ("time_s,current_a\n0,0\n5,0\n", "zero throughout"),
    ],
)
def test_refuses_a_doubtful_profile(tmp_path, content, cause):
    (tmp_path / "p.csv").write_text(content)
    with pytest.raises(ValueError, match=cause):
        read_profile(tmp_path / "p.csv")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "steps:\n  - repeat: 2\n    untill: x\n    steps: [Rest for 1 s]",
            "line 3: .*untill is not a known key",
        ),
        ("steps:\n  - repeat: 2\n    if: full\n    steps: [Rest for 1 s]", "line 2: .*nest one block"),
        ("name: x", "steps is missing"),
        (
            "steps:\n  - &a0 [Rest for 1 s]\n"
            + "".join(f"  - &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9)),
            "each use of an alias",
        ),
    ],
)
def test_a_bad_file_gets_its_line_and_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_protocol(text)


def test_an_unquoted_parameter_is_a_parameter():
    assert (
        parse_protocol("steps:\n  - repeat: {cycles}\n    steps: [Rest for 1 s]").steps[0].repeat
        == "{cycles}"
    )
