import numpy as np
import pytest

from labapp.gui.live import history
from labapp.gui.plotting.envelope import Envelope, RangeExtremes


@pytest.mark.parametrize("length", [1, 63, 1025, 300_001])
def test_range_extremes_match_numpy(length):
    random = np.random.default_rng(length)
    values = random.normal(size=length)
    values[1::7] = np.nan
    edges = np.unique([0, length, *random.integers(0, length, 40)])
    for pick in (np.fmin, np.fmax):
        found = RangeExtremes(values, pick).over(edges[:-1], edges[1:])
        np.testing.assert_array_equal(found, pick.reduceat(values, edges[:-1]))


@pytest.mark.parametrize("span", [10, 5e3, 1e5, 1e7])
def test_a_one_sample_spike_shows_at_any_zoom(span):
    x = np.cumsum(np.random.default_rng(0).choice([0.1, 1, 10], 400_000))
    y = np.zeros(len(x))
    y[123_457] = 5
    drawn_x, drawn_y = Envelope(x, y).outline(x[123_457] - span, x[123_457] + span, 1000)
    assert len(drawn_x) <= 2010
    assert drawn_y.max() == 5
    assert drawn_x[drawn_y.argmax()] == pytest.approx(x[123_457], abs=span / 400)


def test_live_history_is_bounded_and_keeps_old_peaks_and_their_spread():
    rows = history.no_rows()
    for block in range(40):
        time_s = np.arange(50_000.0) + 50_000 * block
        voltage_v = 3.7 + 0.1 * np.sin(time_s / 1000) + (time_s == 777)
        rows = history.extended(rows, {history.TIME: time_s, "voltage_volt": voltage_v})
        assert len(rows[history.TIME]) <= history.MAX_ROWS
    assert rows[history.TIME][rows["voltage_volt"].argmax()] == 777
    assert np.diff(rows[history.TIME]).max() < 500
