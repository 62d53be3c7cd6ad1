import pytest

from labapp.files.bank_file import load_bank

BANK = """\
capacity_ah: 1.0
voltage_noise_v: 0.001
ocv: {soc: [0, 1], voltage_v: [3.2, 3.37]}
models:
  worn: {r0_ohm: 0.09}
  healthy: {r0_ohm: 0.05, r_ohm: [0.005, 0.01], c_f: [0.2, 0.8]}
"""


def test_healthy_comes_first_and_unknown_last(tmp_path):
    (tmp_path / "bank.yaml").write_text(BANK)
    assert load_bank(tmp_path / "bank.yaml").names == ("healthy", "worn", "unknown")


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ("r0_ohm: 0.09", "r0_ohm: -0.09", r"line 5: models.worn.r0_ohm is -0.09"),
        ("[0.2, 0.8]", "[0.2, 0]", r"line 6: models.healthy.c_f.1 is 0"),
        ("[0.2, 0.8]", "[0.2]", "line 6.*r_ohm has 2 values but c_f has 1"),
        ("[3.2, 3.37]", "[3.37, 3.2]", "line 3.*must not fall"),
        ("[0, 1]", "[0, 100]", "line 3.*less than or equal to 1"),
        ("[0, 1]", "[1, 0]", "soc must rise"),
        ("0.001", ".nan", "line 2: voltage_noise_v"),
        ("capacity_ah", "capacity", "capacity is not a known key"),
        ("worn", "unknown", "cannot be named 'unknown'"),
        ("models:", "models: [", "not valid YAML"),
    ],
)
def test_a_bad_bank_names_the_line_and_the_rule(tmp_path, good, bad, message):
    (tmp_path / "bank.yaml").write_text(BANK.replace(good, bad))
    with pytest.raises(ValueError, match=message):
        load_bank(tmp_path / "bank.yaml")
