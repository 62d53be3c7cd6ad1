import itertools

import pytest

from instruments.drivers.scpi import cut_line
from instruments.errors import BadReply, LinkLost, NoReply
from instruments.links.line_stream import LineStream
from instruments.links.link import ATTEMPTS, Link
from tests.instruments.support import Script


def open_link(*exchanges, **options):
    script = Script(*exchanges)
    link = Link(script, script.clock, "it", **options)
    link.open()
    return link, script


def test_joins_a_reply_that_comes_in_pieces():
    link, _ = open_link((b"V?\n", [b"3", b".7", b"12\n"]))
    assert link.query(b"V?\n", cut_line, float) == 3.712


def test_part_of_a_line_is_no_reply():
    link, _ = open_link(*[(b"V?\n", b"3.7")] * ATTEMPTS)
    with pytest.raises(NoReply, match=r"only b'3\.7'"):
        link.query(b"V?\n", cut_line, float)


def test_bytes_that_keep_coming_do_not_move_the_deadline():
    link, script = open_link(*[(b"V?\n", [b"1"] * 10_000)] * ATTEMPTS, timeout_s=0.5)
    with pytest.raises(NoReply):
        link.query(b"V?\n", cut_line, float)
    assert script.clock.now_s() == pytest.approx(0.5 * ATTEMPTS, abs=0.05)


def test_echoes_of_commands_and_of_the_query_are_dropped():
    link, _ = open_link((b"I 1.5\n", [b"I 1", b".5\n"]), (b"V?\n", [b"V", b"?\n3.", b"7\n"]))
    link.send(b"I 1.5\n")
    assert link.query(b"V?\n", cut_line, float) == 3.7


def test_a_late_reply_never_answers_the_next_query():
    link, _ = open_link(
        (b"V?\n", None), (b"ID?\n", [b"3.7\n", b"me\n"]), (b"V?\n", b"3.8\n"), (b"I?\n", b"1.5\n")
    )
    link.mark_with(b"ID?\n", b"me\n")
    assert [link.query(query, cut_line, float) for query in (b"V?\n", b"I?\n")] == [3.8, 1.5]


def test_nonsense_is_reported_with_its_bytes():
    link, _ = open_link(*[(b"V?\n", b"what\n")] * ATTEMPTS)
    with pytest.raises(BadReply, match="what"):
        link.query(b"V?\n", cut_line, float)


def test_commands_are_paced_and_never_followed_by_a_read():
    link, script = open_link(*[(b"GO\n", None)] * 3, gap_s=0.08)
    script.receive = lambda timeout_s: pytest.fail("read after a plain command")
    for _ in range(3):
        link.send(b"GO\n")
    assert script.clock.now_s() == pytest.approx(0.16)


def test_a_closed_link_sends_nothing():
    link, _ = open_link()
    link.close()
    with pytest.raises(LinkLost, match="not connected"):
        link.send(b"GO\n")


def test_a_stream_skips_the_line_it_joined_halfway_and_keeps_the_newest():
    link, script = open_link()
    chunks = itertools.chain([b"3.5\n", b"23.5\n23.6\njunk\n2"], itertools.repeat(b""))
    script.take_waiting = lambda: next(chunks)
    stream = LineStream(link, float, max_age_s=5, skip_first=True)
    assert [stream.latest(), stream.latest(), stream.latest()] == [None, 23.6, 23.6]
    script.clock.sleep(6)
    assert stream.latest() is None
