import numpy as np
import pytest

from analysis.forecast import Forecast


def test_summaries_of_a_uniform_end():
    forecast = Forecast(100, np.arange(201.0, 1201))
    assert forecast.expectation == 700.5
    assert forecast.interval == (225, 1175)
    assert forecast.just_in_time == {"5": 250, "15": 350}
    assert forecast.remaining == [600.5, 125, 1075]
    assert forecast.histogram()[1].sum() == pytest.approx(1, abs=0.01)


def test_open_ends_leave_the_interval_open():
    forecast = Forecast(0, np.array([*range(1, 91), *[np.inf] * 10]))
    assert (forecast.expectation, forecast.interval) == (50, (3, None))


@pytest.mark.parametrize("ends", [[], [np.inf] * 3])
def test_no_end_gives_no_date(ends):
    forecast = Forecast(0, np.array(ends))
    assert forecast.remaining == [None, None, None]
    assert not len(forecast.histogram()[0])
