"""Test addresses that would reach real receivers, and the two meanings that `expiry` had."""

import json

import pytest

from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.config.declare import all_options
from sceewlog.config.destination_options import TYPE_OPTIONS, CommonSettings
from sceewlog.config.format_options import CapSettings
from sceewlog.errors import InputError
from tests.support.events import configuration
from tests.support.receiver import destination

BOT, HOOK = "tgram://123456789:s3cret_abcdefg", "T1JJ3T3L2/A1BRTD4JD/s3cretdnlazkcOXrIdevi7FQ"
TEST_KEYS = {"activemq": "testTopic", "mqtt": "testTopic", "webhook": "testUrl", "chat": "testUrl"}


@pytest.fixture
def check(tmp_path):
    """Of the test address of one destination, beside a real address of another."""

    def keys(name, kind, address):
        if kind == "mqtt":
            (tmp_path / name).write_text(json.dumps({"main": {"broker": "127.0.0.1", "topic": address}}))
            address = tmp_path / name
        key = {"activemq": "topic", "mqtt": "authFile", "webhook": "url", "chat": "urls", "cap-file": "folder"}[kind]
        return {f"destination.{name}.type": kind, f"destination.{name}.{key}": address}

    def run(real_kind, real, test_kind, test, more=None):
        own = "json://127.0.0.1:1/own" if test_kind in ("webhook", "chat") else f"{tmp_path}/own"
        settings = {"ActiveMQ.activate": False, "destinations": "a,b", **(more or {})}
        settings |= keys("a", real_kind, real) | keys("b", test_kind, own)
        settings[f"destination.b.{TEST_KEYS.get(test_kind, 'testFolder')}"] = test
        Destinations(Formats(configuration(settings)), offline=False).all()

    return run


@pytest.mark.parametrize(
    "addresses",
    [
        *(("activemq", "/topic/eewd", "activemq", each) for each in ("/topic/eewd", "eewd", "topic://EEWD.test")),
        ("activemq", '"/topic/a, /topic/b"', "activemq", "/topic/b"),
        ("activemq", "/topic/a.>", "activemq", "/topic/a.b"),
        ("activemq", "/topic/eewd", "activemq", "/exchange/amq.topic/eewd"),
        ("activemq", "/exchange/all/real", "activemq", "/exchange/all/test"),
        ("activemq", "/topic/eew.gfast", "mqtt", "eew/gfast"),
        ("mqtt", "eew/gfast", "mqtt", "eew/gfast/test"),
        *(
            ("webhook", "https://example.org/s3cret?a", "webhook", each)
            for each in (
                "https://example.org/s3cret?test=1",
                "http://me:pw@EXAMPLE.org.:443//s3cret/",
                "https://example.org/x/../s%33cret/test#y",
            )
        ),
        ("webhook", "http://localhost:81", "webhook", "http://127.0.0.1:81/test"),
        ("webhook", "https://example.org/s3cret", "chat", "jsons://example.org/s3cret"),
        *(("chat", f"{BOT}/-1001/-1002", "chat", each) for each in (f"{BOT}/-1002", f"{BOT}?to=-1001:5", BOT)),
        ("chat", f"{BOT}/-1001", "chat", "tgram://987654321:other_s3cret/-1001"),
        ("chat", f"slack://{HOOK}/#all", "chat", f"slack://{HOOK}/#staff"),
        ("chat", f"slack://{HOOK}", "chat", f"https://hooks.slack.com/services/{HOOK}"),
        ("chat", "matrixs://s3cret@example.org/#all", "chat", "matrixs://me:s3cret@example.org/#staff/#all"),
        ("cap-file", "/var/cap", "cap-file", "/var/x/../cap/test"),
    ],
)
def test_a_test_address_that_would_reach_real_receivers_is_refused(check, addresses):
    with pytest.raises(InputError, match=r"destination\.b\.test\w+: must not be, .* destination\.a\.") as caught:
        check(*addresses)
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize(
    "addresses",
    [
        ("activemq", "/topic/eewd", "activemq", "/topic/eewd-test"),
        ("mqtt", "eew/gfast", "mqtt", "eew/staff"),
        ("webhook", "https://example.org/alerts", "webhook", "https://example.org/alerts-test"),
        ("webhook", "https://example.org/alerts", "webhook", "https://example.org:8443/alerts"),
        ("chat", f"{BOT}/-1001", "chat", f"{BOT}/-10012"),
        ("chat", "slack://xoxb-1234-1234-s3cret/#all", "chat", "slack://xoxb-1234-1234-s3cret/#staff"),
        ("chat", "matrixs://s3cret@example.org/#all", "chat", "matrixs://s3cret@example.org/#staff"),
        ("chat", "ntfys://example.org/all", "chat", "ntfys://example.org/staff"),
        ("cap-file", "/var/cap", "cap-file", "/var/cap-test"),
    ],
)
def test_an_address_beside_the_real_one_is_taken(check, addresses):
    check(*addresses)


def test_other_ways_to_a_real_address_are_refused_too(check, tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    with pytest.raises(InputError, match=r"destination\.a\.folder"):
        check("cap-file", tmp_path / "real", "cap-file", tmp_path / "link")
    for more in ({"destination.b.hbtopic": "/topic/x"}, {"ShakeAlert.topic": "x"}, {"ActiveMQ.topic": "/topic/x"}):
        active = {"ShakeAlert.activate": True, "ActiveMQ.activate": True}
        with pytest.raises(InputError, match=next(iter(more))):
            check("activemq", "/topic/a", "activemq", "/topic/x", more | active)
    for kind, name in (("activemq", "/topic/>"), ("activemq", '"/topic/x,/topic/a"'), ("mqtt", "eew/#")):
        with pytest.raises(InputError, match="one topic, without wildcards"):
            check("activemq", "/topic/a", kind, name)
    with pytest.raises(InputError, match=r"b\.testUrl: Apprise cannot use"):
        check("activemq", "/topic/a", "chat", "nosuch://s3cret")


@pytest.mark.parametrize("kind", ["activemq", "mqtt"])
@pytest.mark.parametrize(
    ("keys", "switch", "seconds"),
    [
        ({"expiry": False}, False, 700),
        ({"expiry": 0}, False, 700),
        ({"expiry": 1}, True, 700),
        ({"expiry": True, "brokerExpiry": False}, False, 700),
        ({"format": "cap1.2", "expiry": False}, False, 700),
        ({"format": "cap1.2", "expiry": "On"}, True, 700),
        ({"format": "cap1.2", "expiry": 600}, True, 600),
        ({"format": "cap1.2", "expiry": 1}, True, 1),
        ({"format": "cap1.2", "expiry": 90.5, "brokerExpiry": False}, False, 90.5),
    ],
)
def test_expiry_is_the_brokers_switch_as_a_boolean_and_caps_seconds_as_a_number(kind, keys, switch, seconds):
    (chosen,) = configuration(destination(kind, **keys) | {"CAP.expiry": 700}).destinations
    assert (chosen.own.expiry, chosen.cap.expiry_s) == (switch, seconds)


def test_a_boolean_under_expiry_does_not_stop_a_cap_file_and_a_misspelt_one_is_still_an_error():
    chosen = configuration(destination("cap-file", expiry=True))
    assert chosen.destinations[0].cap.expiry_s == configuration({}).settings.cap.expiry_s
    assert "expiry = True is ignored" in chosen.values.warnings[0]
    for keys in ({}, {"format": "cap1.2"}):
        with pytest.raises(InputError, match=r"destination\.activemq\.expiry: "):
            configuration(destination("activemq", expiry="flase", **keys))
    assert not configuration({"ActiveMQ.expiry": False}).settings.activemq.expiry


@pytest.mark.parametrize("kind", ["activemq", "mqtt", "webhook", "cap-file"])
def test_no_key_has_two_meanings_in_a_destination_that_writes_cap(kind):
    keys = [key for each in (CommonSettings, CapSettings, TYPE_OPTIONS[kind]) for key, _ in all_options(each)]
    assert len(keys) == len(set(keys))
