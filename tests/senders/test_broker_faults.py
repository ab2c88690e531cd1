"""STOMP and MQTT in process, against the real ActiveMQ and Mosquitto: the shared faults, expiry and heart-beats."""

import json
import time
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace
from uuid import uuid4

import pytest

from sceewlog.errors import InputError
from sceewlog.formats.base import Message
from sceewlog.model import Fate
from sceewlog.senders import broker_clock, stomp, stomp_link
from sceewlog.senders.base import Verdict
from sceewlog.senders.stomp_link import StompLink
from tests.support.checks import need
from tests.support.common import wait_for
from tests.support.events import configuration
from tests.support.fault_suite import FaultSuite, Rig, Trial
from tests.support.peers import MqttInbox, Proxy, Stomp, StompInbox
from tests.support.running import broker_keys
from tests.support.servers import PASSWORD, READER, Mosquitto, program


class BrokerRig(Rig):
    """The time-out is so long that no test passes by waiting for it."""

    secrets = (PASSWORD,)
    TIMEOUT_S = 1000

    def slow(self, seconds):
        self.proxy.delay_s = seconds

    def hang(self):
        self.proxy.half_open()

    def refuse(self):
        self.proxy.set("refuse")

    def fail_partly(self):
        self.proxy.lose_answer(self.CONFIRMATION)

    def cut(self):
        self.proxy.set("close")
        self.proxy.set("forward")

    def heal(self):
        self.proxy.set("forward")


class BrokerSuite(FaultSuite):
    def test_a_broker_that_is_slower_than_a_new_login_gets_no_third_copy(self, rig, trial):
        rig.slow(3)
        rig.proxy.delay_only = rig.CONFIRMATION
        trial.wait_until_delivered(trial.send())
        rig.slow(0)
        trial.check_copies()

    def test_two_messages_that_take_turns_on_a_slow_link_are_not_sent_thrice(self, rig, own):
        sender = own(rig.destination().make_sender())
        deliver(sender, b"first")
        rig.slow(3)
        rig.proxy.delay_only = rig.CONFIRMATION
        waiting = [Message(b"older"), Message(b"newer")]

        def take_turns():
            waiting[:] = [each for each in waiting if sender.send(each).verdict is not Verdict.DELIVERED]
            sender.tend()
            return not waiting

        wait_for(lambda: take_turns() or b"newer" in rig.received())
        wait_for(take_turns)
        rig.slow(0)
        deliver(sender, b"last")
        wait_for(lambda: b"last" in rig.received())
        assert {rig.received().count(body) for body in (b"older", b"newer")} <= {1, 2}

    def wait_for_refused_login(self, rig, trial):
        wait_for(lambda: rig.REFUSED_LOGIN in trial.lane.problem, lambda: trial.lane.problem)


class _LoginChanger(Proxy):
    """ActiveMQ reads its users once, so the password is spoilt on the way instead."""

    spoils = False

    def forward(self, sink, data):
        sink.sendall(data.replace(PASSWORD.encode(), b"outdated") if self.spoils else data)


class StompRig(BrokerRig):
    CONFIRMATION, REFUSED_LOGIN = b"RECEIPT", "password is invalid"

    def __init__(self, broker, own, topic=None, **options):
        self.topic = topic or f"/topic/{uuid4().hex}"
        self.proxy = own(_LoginChanger(broker.port))
        self.inbox = None if topic else own(StompInbox(broker.port, self.topic))
        options = {"type": "activemq", "timeout": self.TIMEOUT_S} | options
        self.settings = {"destinations": "a", **broker_keys("destination.a.", self.proxy.port, self.topic)}
        self.settings |= {f"destination.a.{key}": value for key, value in options.items()}

    def received(self):
        return [frame.body for frame in self.inbox.messages]

    def lose_credentials(self):
        self.proxy.spoils = True
        self.cut()

    def heal(self):
        self.proxy.spoils = False
        super().heal()


class TestStomp(BrokerSuite):
    @pytest.fixture
    def rig(self, activemq, own):
        return StompRig(activemq, own)


class MqttRig(BrokerRig):
    CONFIRMATION, REFUSED_LOGIN = b"\x40\x02\x00", "Not authorized"

    def __init__(self, broker, folder, own, members=None, **options):
        self._broker, self.topic, self.proxy = broker, uuid4().hex, own(Proxy(broker.port))
        self.inbox = own(MqttInbox(broker.port, self.topic))
        server = {"broker": "127.0.0.1", "port": self.proxy.port, "client_id": self.topic, "topic": self.topic}
        server |= {"username": "eew", "pass": PASSWORD, **(members or {})}
        (folder / "mqtt.json").write_text(json.dumps({"main": server}))
        options = {"type": "mqtt", "authFile": folder / "mqtt.json", "timeout": self.TIMEOUT_S} | options
        self.settings = {"destinations": "a"} | {f"destination.a.{key}": value for key, value in options.items()}

    def received(self):
        return [message.payload for message in self.inbox.messages]

    def lose_credentials(self):
        self._broker.change_password("another")
        self.cut()

    def heal(self):
        self._broker.change_password(PASSWORD)
        super().heal()


@pytest.fixture
def mosquitto(tmp_path, own):
    need(program("mosquitto"), "Mosquitto")
    return own(Mosquitto(tmp_path / "mosquitto")).start()


class TestMqtt(BrokerSuite):
    @pytest.fixture(params=["3.1.1", "5"])
    def rig(self, mosquitto, tmp_path, own, request):
        return MqttRig(mosquitto, tmp_path, own, protocol=request.param)

    def test_logins_on_a_line_that_is_slow_from_the_start_do_not_throw_each_other_out(self, rig, mosquitto, own):
        rig.slow(1.3)
        trial = own(Trial(rig))
        trial.wait_until_delivered(trial.send())
        assert rig.copies(trial.alerts[0]) <= 2 and mosquitto.log.count(f" as {rig.topic} ") <= 4


def deliver(sender, body, life_s=None):
    message = Message(body, expires=None if life_s is None else time.time() + life_s)
    wait_for(lambda: sender.send(message).verdict is Verdict.DELIVERED, lambda: sender.problem)
    return message


def test_a_spare_link_from_before_a_silence_does_not_get_the_last_copy(activemq, own):
    rig = StompRig(activemq, own)
    sender = own(rig.destination().make_sender())
    deliver(sender, b"first")
    sender._dialer._attempt()  # as a slow login leaves one
    rig.hang()
    deliver(sender, b"second")
    wait_for(lambda: b"second" in rig.received())


def wait_until(moment):
    wait_for(lambda: time.time() > moment)


@pytest.mark.parametrize("kind", ["queue", "topic"])
def test_a_queue_and_a_durable_subscriber_get_no_expired_alert_or_heartbeat(activemq, own, monkeypatch, kind):
    # Until the broker has told its time nothing expires, and a late answer would count as a lead of its clock.
    monkeypatch.setattr(stomp, "_CLOCK_WAIT_S", 30)
    monkeypatch.setattr(broker_clock.BrokerClock, "note_reading", lambda *_: None)
    name = uuid4().hex
    topic, durable_as = f"/{kind}/{name}", name if kind == "topic" else None
    if durable_as:
        with closing(Stomp(activemq.port, {"client-id": name})) as subscriber:
            subscriber.confirmed("SUBSCRIBE", topic, headers={"activemq.subscriptionName": name})
            subscriber.confirmed("DISCONNECT", topic)  # or the broker could still hand it the messages
    sender = own(StompRig(activemq, own, topic, hbtopic=topic, clockAllowance=1).destination().make_sender())
    deliver(sender, b"stale", 0.5)
    sender.tend()
    deliver(sender, b"fresh", 600)
    deliver(sender, b"lasting")
    wait_until(time.time() + 1.2)
    inbox = own(StompInbox(activemq.port, topic, durable_as))
    wait_for(lambda: b"lasting" in [frame.body for frame in inbox.messages])
    assert list(dict.fromkeys(frame.body for frame in inbox.messages)) == [b"fresh", b"lasting"]
    assert not inbox.heartbeats


def expiry_of(rig, sender, life_s):
    """How long a message lasts at the broker, by the broker's clock."""

    def attempt():
        sender.tend()
        body = deliver(sender, uuid4().hex.encode(), life_s).body
        return wait_for(lambda: [frame.headers for frame in rig.inbox.messages if frame.body == body])[0]

    # Until the broker has told its time, messages have no expiry.
    headers = wait_for(lambda: (found := attempt())["expires"] != "0" and found)
    return (int(headers["expires"]) - int(headers["timestamp"])) / 1000


def test_an_alert_expires_with_its_life_but_never_within_the_allowance(activemq, own):
    rig = StompRig(activemq, own, hbtopic="")
    sender = own(rig.destination().make_sender())
    assert [expiry_of(rig, sender, life_s) for life_s in (1, 600)] == pytest.approx([60, 600], abs=10)


@pytest.mark.parametrize(("ahead_s", "lasts_s", "words"), [(3600, 60, " s ahead of"), (-3600, 3660, " s behind")])
def test_a_broker_whose_clock_is_off_drops_no_alert(activemq, own, monkeypatch, caplog, ahead_s, lasts_s, words):
    ours = SimpleNamespace(time=lambda: time.time() - ahead_s, monotonic=time.monotonic)
    for module in (stomp, broker_clock):
        monkeypatch.setattr(module, "time", ours)
    rig = StompRig(activemq, own)
    assert expiry_of(rig, own(rig.destination().make_sender()), 60 - ahead_s) == pytest.approx(lasts_s, abs=10)
    assert words in caplog.text


def test_a_user_who_may_not_read_the_brokers_clock_is_warned_and_sends_all_the_same(activemq, own, caplog):
    rig = StompRig(activemq, own, username="no-temp")
    assert expiry_of(rig, own(rig.destination().make_sender()), 600) == pytest.approx(600, abs=10)
    assert caplog.text.count("the broker's clock cannot be read") == 1


def test_expiry_can_be_turned_off(activemq, own):
    rig = StompRig(activemq, own, brokerExpiry=False)
    deliver(own(rig.destination().make_sender()), b"alert", 60)
    assert rig.inbox.wait(1)[0].headers["expires"] == "0"


def test_the_broker_holds_a_link_to_its_heart_beats_and_reading_keeps_them_up(activemq, own, monkeypatch):
    monkeypatch.setattr(stomp_link, "PROMISED_BEAT_S", 2.5)
    monkeypatch.setattr(stomp_link, "BEAT_S", 0.1)
    settings = configuration(broker_keys("ActiveMQ.", activemq.port, "/topic/x")).settings.activemq.broker
    reading, silent = (StompLink(replace(settings, timeout_s=30), None) for _ in range(2))
    monkeypatch.setattr(silent, "_beat", lambda: None)
    with pytest.raises(OSError, match=r"closed|inactive|reset"):
        wait_for(lambda: reading.read(0.05) or silent.read(0))
    reading.protocol.subscribe("/topic/x", "x", receipt="alive")
    assert wait_for(lambda: reading.read(1))[0].headers["receipt-id"] == "alive"
    for link in (reading, silent):
        link.close(abort=False)


def test_mqtt_5_reports_a_denied_topic_and_never_calls_it_delivered(mosquitto, tmp_path, own):
    rig = MqttRig(mosquitto, tmp_path, own, {"username": READER, "protocol": 5}, maxAge=5)
    trial = own(Trial(rig))
    wait_for(lambda: not trial.lane.problem)
    alert = trial.send()
    assert wait_for(lambda: trial.fate(alert)) is Fate.EXPIRED
    assert f"refused for the topic {rig.topic}: Not authorized" in trial.lane.problem
    assert not rig.received()


@pytest.mark.parametrize(("expiry", "kept"), [(True, [b"fresh"]), (False, [b"stale", b"fresh"])])
def test_an_mqtt_5_broker_drops_what_an_absent_subscriber_did_not_fetch_in_time(mosquitto, tmp_path, own, expiry, kept):
    rig = MqttRig(mosquitto, tmp_path, own, protocol=5, brokerExpiry=expiry)
    MqttInbox(mosquitto.port, rig.topic, session="away").close()
    sender = own(rig.destination().make_sender())
    deliver(sender, b"stale", 0)
    deliver(sender, b"fresh", 600)
    wait_until(time.time() + 2.1)
    inbox = own(MqttInbox(mosquitto.port, rig.topic, session="away"))
    wait_for(lambda: b"fresh" in [each.payload for each in inbox.messages])
    assert list(dict.fromkeys(each.payload for each in inbox.messages)) == kept


def test_an_unknown_mqtt_version_is_refused_by_the_servers_name(mosquitto, tmp_path, own):
    with pytest.raises(InputError, match=r"mqtt\.json: server 'main': protocol must be one of 3\.1\.1, 5"):
        MqttRig(mosquitto, tmp_path, own, {"protocol": 4}).destination()
