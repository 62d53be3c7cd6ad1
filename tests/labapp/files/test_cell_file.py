from dataclasses import dataclass

import numpy as np
import pytest

from labapp.files.cell_file import load_cell, parse_cell, save_cell

TYPED = """\
# From the data sheet, revision B.
name: Sample 4
nominal_capacity_ah: 2.4
min_voltage_v: 2.7   # the maker allows 2.5
max_voltage_v: 4.2
"""


@dataclass(frozen=True)
class Table:
    soc: tuple[float, ...]
    slope_v: float


def test_a_fit_is_added_and_the_comments_stay(tmp_path):
    table = Table((0.0, np.float64(1 / 3)), 1e-7)
    save_cell(parse_cell(TYPED).with_model("ocv", table), tmp_path / "once.yaml")
    save_cell(load_cell(tmp_path / "once.yaml").with_model("vtf", table), tmp_path / "twice.yaml")
    assert (tmp_path / "twice.yaml").read_text().startswith(TYPED)
    cell = load_cell(tmp_path / "twice.yaml")
    assert cell.model("ocv", Table) == cell.model("vtf", Table) == table
    assert cell.model("circuit", Table) is None


def test_a_changed_limit_wins_over_the_typed_text():
    changed = parse_cell(TYPED).model_copy(update={"max_voltage_v": 4.1})
    assert parse_cell(changed.to_yaml()).max_voltage_v == 4.1


def test_a_mistake_in_a_model_gives_its_line():
    cell = parse_cell(TYPED + "models:\n  ocv:\n    soc: [0, 1]\n    slope_v: 1\n    slop: 2\n")
    with pytest.raises(ValueError, match="line 10: slop is not a known key"):
        cell.model("ocv", Table)


def test_an_unknown_cell_lists_the_library():
    with pytest.raises(FileNotFoundError, match=r"nothing.yaml .*generic-18650"):
        load_cell("nothing.yaml")
