"""Brokers' size limits, and what is done differently for Artemis and RabbitMQ.

For those two, ActiveMQ Classic answers under their name. That shows what we send, and not what they make of it.
"""

import re
from dataclasses import replace

import pytest

from sceewlog.formats.base import Message
from sceewlog.senders import probing
from sceewlog.senders.base import Verdict
from tests.senders.test_broker_faults import MqttRig, StompRig, deliver
from tests.support.checks import need
from tests.support.common import wait_for
from tests.support.servers import Mosquitto, program


def ending(sender, body):
    message = Message(body)
    return wait_for(lambda: (result := sender.send(message)).verdict is not Verdict.RETRY and result)


@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
def test_an_mqtt_5_message_that_is_too_large_fails_at_once_and_costs_no_link(tmp_path, own, limit):
    need(program("mosquitto"), "Mosquitto")
    broker = own(Mosquitto(tmp_path / "mosquitto", settings=[f"{limit} 1000"])).start()
    rig = MqttRig(broker, tmp_path, own, protocol=5)
    sender = own(rig.destination().make_sender())
    deliver(sender, b"before")
    link, result = sender._link, ending(sender, b"x" * 1001)
    assert result.verdict is Verdict.GIVE_UP and re.search("limit of 1000|too large", result.detail)
    assert sender._link is link
    fits = b"y" * (1000 - 8 - len(rig.topic))
    assert ending(sender, fits).verdict is Verdict.DELIVERED
    wait_for(lambda: fits in rig.received())


def test_a_broker_that_hangs_up_on_a_large_message_gets_it_once(tmp_path, own):
    need(program("mosquitto"), "Mosquitto")
    broker = own(Mosquitto(tmp_path / "mosquitto", settings=["max_packet_size 1000"])).start()
    sender = own(MqttRig(broker, tmp_path, own, protocol=5).destination().make_sender())
    deliver(sender, b"before")
    sender._link._max_packet_bytes = 10**6  # as if the login's answer had not named the limit
    result = ending(sender, b"x" * 1001)
    assert result.verdict is Verdict.GIVE_UP and result.detail.endswith("Packet too large")
    deliver(sender, b"after")


@pytest.fixture
def posing(activemq, own):
    """Gives a rig whose broker has that name, its sender, and all bytes that pass."""

    def make(name, **options):
        rig, passed = StompRig(activemq, own, hbtopic="", **options), []

        def forward(sink, data):
            passed.append(data)
            sink.sendall(re.sub(rb"\nserver:.*", b"\nserver:" + name, data))

        rig.proxy.forward = forward
        return rig, own(rig.destination().make_sender()), passed

    return make


@pytest.mark.parametrize(("version", "leaks"), [(b"2.9.0", True), (b"2.23.1", True), (b"2.24.0", False)])
def test_an_old_artemis_is_asked_for_heart_beats_and_never_for_a_transaction(posing, monkeypatch, version, leaks):
    monkeypatch.setattr(probing, "LANE_WAIT_S", 20)
    rig, sender, passed = posing(b"ActiveMQ-Artemis/%b ActiveMQ Artemis Messaging Engine" % version)
    deliver(sender, b"alert")
    assert sender.probe(Message(b"")).verdict is Verdict.DELIVERED
    assert (b"BEGIN" in b"".join(passed), b"heart-beat:30000,500" in b"".join(passed)) == (not leaks, leaks)
    rig.hang()
    link = sender._link
    link._settings = replace(link._settings, timeout_s=0.1)
    with pytest.raises(TimeoutError):
        wait_for(lambda: link.listen(0) or link.check_alive(0))


def test_a_prefix_is_warned_of_once_on_artemis(posing, caplog):
    rig, sender, _ = posing(b"ActiveMQ-Artemis/2.40.0 ActiveMQ Artemis Messaging Engine")
    deliver(sender, b"first")
    rig.cut()
    deliver(sender, b"second")
    assert caplog.text.count(f"sets multicastPrefix=/topic/, Artemis takes {rig.topic} for an address") == 1


def test_rabbitmq_is_given_a_life_and_no_warning_about_its_clock(posing, caplog):
    _, sender, passed = posing(b"RabbitMQ/4.2.5")
    deliver(sender, b"alert", 600)
    frame = next(data for data in passed if data.startswith(b"SEND"))
    assert 500_000 < int(re.search(rb"\nexpiration:(\d+)\n", frame)[1]) <= 600_000
    assert b"expires" not in frame and "clock" not in caplog.text
