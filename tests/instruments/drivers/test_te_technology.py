import pytest

from tests.instruments.support import Solo, scripted

CONNECT_36 = ((b"*00010000000000\r", b"*XXXXXXXXc0^"), (b"*004b0000000076\r", b"*0000000181^"))


@pytest.mark.parametrize(
    ("driver", "temperature_c", "sent", "reply"),
    [
        ("te-tc-36-25", 10, b"*0029000000004b", b"*0000000080^"),
        ("te-tc-36-25", 10, b"*00010000000041", b"*000003e8c0^"),
        ("te-tc-36-25", 10, b"*001cffffff6aef", b"*ffffff6afb^"),
        ("te-tc-36-25", 10, b"*00010000000042", b"*XXXXXXXXc0^"),
        ("te-tc-720", 2.5, b"*1c03e894", b"*03e800^"),
        ("te-tc-720", 2.5, b"*1cff6af7", b"*ff6a63^"),
        ("te-tc-720", 2.5, b"*01000021", b"*00fa27^"),
        ("te-tc-720", 2.5, b"*01000022", b"*XXXX60^"),
    ],
)
def test_emulator_matches_the_manual(driver, temperature_c, sent, reply):
    bench = Solo(driver)
    bench.it.connect()
    bench.device.probe_c = lambda: temperature_c
    assert bench.device.receive(sent + b"\r") == reply


def test_tc_36_25_reads_the_manuals_replies():
    exchanges = [
        (b"*00050000000045\r", b"*0000000989^"),
        (b"*00010000000041\r", b"*000003e8c0^"),
        (b"*0046000000004a\r", b"*0000000080^"),
    ]
    with scripted("te-tc-36-25", *CONNECT_36, *exchanges) as controller:
        assert controller.read() == (10.0, False, "too hot, over-current")


def test_tc_720_reads_the_manuals_reply():
    exchanges = [(b"*01000000\r", b"*XXXX60^"), (b"*03000023\r", b"*0000c0^"), (b"*01000021\r", b"*00fa27^")]
    with scripted("te-tc-720", *exchanges) as controller:
        assert controller.read_temperature_c() == 2.5


@pytest.mark.parametrize(
    ("driver", "sent"), [("te-tc-36-25", b"*001cffffff6aef"), ("te-tc-720", b"*1cff6af7")]
)
def test_a_negative_set_point_is_twos_complement_and_spares_the_eeprom(driver, sent):
    bench = Solo(driver).armed()
    requests = bench.record()
    bench.it.set_temperature(-1.5)
    assert requests[0] == sent
    assert bench.device.values["save"] == 0


def test_tc_720_claims_no_protection():
    assert Solo("te-tc-720").armed().it.protections == ()
