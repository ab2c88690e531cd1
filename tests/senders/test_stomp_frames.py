"""Messages from the broker that are too large."""

import gzip
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sceewlog.senders.stomp_frames import FrameSplitter
from sceewlog.sources.feed import MAX_MESSAGE_BYTES
from tests.support.events import feed_message


def frame(body, counted):
    return b"MESSAGE\nmessage-id:7\n%b\n%b\0" % (b"content-length:%d\n" % len(body) * counted, body)


@given(st.lists(st.tuples(st.binary(max_size=120), st.booleans(), st.sampled_from([b"", b"\n", b"\r\n\n"]))), st.data())
def test_exactly_the_frames_within_the_limit_come_out_however_the_stream_is_cut(parts, data):
    frames = [(body, frame(body, counted or b"\0" in body), beats) for body, counted, beats in parts]
    stream, size = b"".join(beats + whole for _, whole, beats in frames), data.draw(st.integers(1, 300))
    splitter = FrameSplitter(60)
    found = [each.body for at in range(0, len(stream), size) for each in splitter.feed(stream[at : at + size])]
    assert found == [body for body, whole, _ in frames if len(whole) - 1 <= 60]


@pytest.mark.parametrize("head", [b"MESSAGE\n\n", b"MESSAGE\ncontent-length:%d\n\n" % 2**26, b"MESSAGE\nendless:"])
def test_what_is_skipped_is_not_kept_and_is_logged_once(head, caplog):
    splitter, piece = FrameSplitter(MAX_MESSAGE_BYTES), b"x" * 2**16
    tracemalloc.start()
    try:
        assert not any(splitter.feed(data) for data in [head, *[piece] * 2**10])
        assert tracemalloc.get_traced_memory()[1] < 2 * MAX_MESSAGE_BYTES
    finally:
        tracemalloc.stop()
    assert [each.body for each in splitter.feed(b"\0" + frame(b"next", False))] == [b"next"]
    assert caplog.text.count("is skipped, as it exceeds the limit of 2 MiB") == 1


def with_map(message, points):
    grid = b"34.2000 -118.4000 12.3456 1.2345 4.5\n" * points
    info = b"<gm_info><gmmap_pred><grid_data>%b</grid_data></gmmap_pred></gm_info></event_message>" % grid
    return message.replace(b"</event_message>", info)


def test_the_feed_takes_a_large_map_and_skips_a_larger_message_but_none_behind_it(daemon):
    running = daemon({"ShakeAlert.topic": "/topic/feed.large"})
    packed = gzip.compress(with_map(feed_message("packed", value=8), 100_000))
    for body in (with_map(feed_message("huge", value=7), 400_000), packed, with_map(feed_message("map"), 50_000)):
        headers = {"content-length": len(body)} if body is packed else {}
        running.publisher.confirmed("SEND", "/topic/feed.large", body, headers)
    assert b">5.0000<" in running.inbox.wait(1)[0].body
    running.wait_for_log("is skipped, as it exceeds the limit of 2 MiB")
    running.wait_for_log("unpacks to more than the limit of 2 MiB")
    assert running.log.count("ShakeAlert feed: listening") == 1
