import re
from html.parser import HTMLParser

import numpy as np
import pytest

from analysis.parameter import Parameter
from labapp.report import write_report
from labapp.report.drawing import draw
from labapp.sessions.session import Session, rows_of
from labapp.studies.plot import Band, Curve, Marker, Plot
from labapp.studies.result import Result
from tests.labapp.sessions import made

MARKUP = '"><script>alert(1)</script>{{ 7*7 }}'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attrs}

    def handle_data(self, data):
        self.text += data


def test_one_page_holds_everything_and_users_text_stays_text(tmp_path):
    events = {
        "test_time_second": np.array([5.0]),
        "kind": np.array(["note"]),
        "message": np.array([f"e{MARKUP}"]),
    }
    session = made.session(f"n{MARKUP}", events=events, setup={"protocol": f"p{MARKUP}\nsteps: []"})
    x = np.arange(1.0, 5)
    curves = [Curve(f"c{MARKUP}", x, x, style) for style in ("line", "dashed", "points", "crosses", "bars")]
    plot = Plot(MARKUP, "y", curves, [Band("95 %", x, x - 1, x + 1)], [Marker(f"m{MARKUP}", 2)], log_y=True)
    result = Result(f"r{MARKUP}", parameters=[Parameter("r0_ohm", 0.0312, 0.002, "Ω")], plots=[plot])
    write_report([session], tmp_path / "r.html", results=[result], cells={"cell": f"y{MARKUP}"})
    page = Page(tmp_path / "r.html")
    assert "script" not in page.tags
    assert not {"src", "href"} & page.attributes
    for expected in (
        *(start + MARKUP for start in "enpcmry"),
        "simulated",
        "0.0312",
        "± 0.002",
        "Capacity (Ah)",
    ):
        assert expected in page.text
    assert page.tags.count("svg") == 8


@pytest.mark.parametrize("rows", [0, 1, 10])
def test_sessions_with_next_to_nothing(rows, tmp_path):
    write_report([Session("a", rows_of(made.session().samples, slice(rows)))] * 2, tmp_path / "r.html")
    assert not re.search(r"\bnan\b", (tmp_path / "r.html").read_text(encoding="utf-8"))


def test_a_trip_among_thousands_of_commands_is_listed(tmp_path):
    kinds = np.where(np.arange(9000) == 4500, "trip", "command")
    events = {"test_time_second": np.arange(9000.0), "kind": kinds, "message": kinds}
    write_report([made.session(events=events)], tmp_path / "r.html")
    text = Page(tmp_path / "r.html").text
    assert "trip" in text
    assert "7000 rows" in text


def test_a_one_sample_spike_is_drawn_where_it_is():
    y = np.zeros(500_000)
    y[123_457] = 1
    (drawing,) = draw([Plot("x", "y", [Curve("", np.arange(500_000.0), y)])])
    assert f"{drawing.x.pixels(123_457):.1f} {drawing.y.pixels(1):.1f}" in drawing.shapes[0].path
    assert len(drawing.shapes[0].path) < 50_000


def test_equal_axes_have_one_scale():
    (drawing,) = draw([Plot("x", "y", [Curve("", np.array([0.0, 9]), np.array([0.0, 1]))], equal_axes=True)])
    assert drawing.x.pixels(1) - drawing.x.pixels(0) == pytest.approx(
        drawing.y.pixels(0) - drawing.y.pixels(1)
    )
