import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.physics.expression import Table, checked, evaluate, scaled


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x ** 2", -4),
        ("2 ** 3 ** x", 512),
        ("1 / x / 4 - -1", 1.125),
        (" exp(x) *\n tanh(1e-1 * x) + cosh(0)", math.exp(2) * math.tanh(0.2) + 1),
        ("3", 3),
    ],
)
def test_arithmetic_has_its_usual_precedence(text, expected):
    assert evaluate(checked(text), np.array([2.0])) == pytest.approx([expected])


@pytest.mark.parametrize(
    "text",
    [
        "x.real",
        "abs(x)",
        "y",
        "'1'",
        "[x][0]",
        "x if x else 1",
        "lambda: 1",
        "x < 1",
        "x % 2",
        "exp(x, 2)",
        "1j",
        "True",
        "",
        "x; x",
        "1e999",
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(ValueError, match="only arithmetic"):
        checked(text)


def test_a_call_is_refused_without_being_made(tmp_path):
    target = tmp_path / "made"
    with pytest.raises(ValueError, match="only arithmetic"):
        checked(f"open({str(target)!r}, 'w')")
    assert not target.exists()


@pytest.mark.parametrize(
    "text", ["-" * 5000 + "x", "(" * 900 + "x" + ")" * 900, "x+" * 4000 + "x", "1" * 20_000], ids=range(4)
)
def test_huge_expressions_are_refused(text):
    with pytest.raises(ValueError, match=r"expression|cannot be read"):
        checked(text)


def test_a_tower_of_powers_overflows_at_once():
    assert np.isinf(evaluate("9 ** 9 ** 9 ** 9", np.zeros(1))).all()


@given(st.text("x0123456789.e+-*/() ,_[]'", max_size=20))
def test_any_text_gives_numbers_or_a_refusal(text):
    try:
        function = checked(text)
    except ValueError:
        return
    assert evaluate(function, np.ones(3)).shape == (3,)


def test_tables_are_sorted_and_interpolated():
    assert evaluate(checked({"x": [1, 0], "y": [10, 0]}), np.array([0.25, 2])) == pytest.approx([2.5, 10])


@pytest.mark.parametrize(
    "table",
    [{"x": [0, 1], "y": [1]}, {"x": [0, 0], "y": [1, 2]}, {"x": [0, 1], "y": [1, math.nan]}, {"x": 1}],
)
def test_broken_tables_are_refused(table):
    with pytest.raises(ValueError, match="a table"):
        checked(table)


@pytest.mark.parametrize("function", [2.0, "1 + x", Table((0, 1), (1, 3))])
def test_scaling_multiplies_the_whole_function(function):
    x = np.array([0.2, 0.7])
    assert evaluate(scaled(function, 3.0), x) == pytest.approx(3 * evaluate(function, x))
