"""Every driver under every link fault: right values or an error, never a wrong value."""

import contextlib

import pytest

from instruments.errors import LinkError, LinkLost, WrongInstrument
from tests.instruments.storm import DRIVERS, FAULTS, command_and_check, storm
from tests.instruments.support import Solo


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("fault", FAULTS)
def test_one_bad_reply_goes_unnoticed(driver, fault):
    bench = Solo(driver).armed()
    for current_a in (0.3, 0.5, 0.7):
        bench.inject("it", fault, 1)
        command_and_check(driver, bench, current_a)
        assert not bench.cables["it"].faults


@pytest.mark.parametrize("driver", DRIVERS)
def test_works_on_a_link_that_always_echoes_in_pieces(driver):
    bench = Solo(driver)
    bench.inject("it", "echoed")
    bench.inject("it", "split")
    command_and_check(driver, bench.armed(), 0.5)
    assert bench.switch_off() == {}
    assert bench.rig.outputs_on == 0


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("fault", ["missing", "unplugged"])
def test_a_lasting_fault_is_a_link_error_and_reconnecting_mends_it(driver, fault):
    bench = Solo(driver).armed()
    bench.inject("it", fault)
    with pytest.raises(LinkLost if fault == "unplugged" else LinkError):
        command_and_check(driver, bench, 0.3)
    bench.heal()
    command_and_check(driver, bench.armed(), 0.6)


@pytest.mark.parametrize("driver", DRIVERS)
def test_replies_that_are_always_late_never_answer_another_question(driver):
    bench = Solo(driver).armed()
    bench.inject("it", "late")
    with contextlib.suppress(LinkError):
        command_and_check(driver, bench, 0.3)
    bench.heal()
    command_and_check(driver, bench.armed(), 0.6)


@pytest.mark.parametrize("driver", [name for name in DRIVERS if not name.startswith("te-")])
def test_another_unit_on_the_port_is_not_driven(driver):
    bench = Solo(driver).armed()
    bench.inject("it", "unplugged")
    with pytest.raises(LinkLost):
        command_and_check(driver, bench, 0.3)
    bench.heal()
    bench.inject("it", "swapped")
    with pytest.raises(WrongInstrument, match="9999"):
        command_and_check(driver, bench, 0.3)
    assert bench.rig.outputs_on == 0


@pytest.mark.parametrize("driver", DRIVERS)
def test_random_faults_never_give_a_wrong_value(driver):
    assert storm(driver, seed=1, rounds=300) > 200
