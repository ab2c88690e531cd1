"""MQTT on a real Mosquitto, and the commands convert and publish."""

import json

import pytest
from lxml import etree

from tests.support import servers
from tests.support.checks import need, shared, text, validated
from tests.support.common import SCENARIOS, free_port, wait_for
from tests.support.events import scml
from tests.support.peers import MqttInbox, Proxy


@pytest.fixture
def mosquitto(tmp_path, own):
    need(servers.program("mosquitto"), "Mosquitto")
    return lambda certificates=None: own(servers.Mosquitto(tmp_path / f"mosquitto{free_port()}", certificates)).start()


@pytest.fixture
def gfast(tmp_path):
    """Settings for servers given as a name and a port, or a name and the members to change."""

    def settings(**known):
        usual = {"broker": "127.0.0.1", "username": servers.USER, "pass": servers.PASSWORD, "topic": "eew/gfast"}
        members = {name: each if isinstance(each, dict) else {"port": each} for name, each in known.items()}
        (tmp_path / "auth.json").write_text(
            json.dumps({name: usual | {"client_id": name} | each for name, each in members.items()})
        )
        own_keys = {"destination.gfast.type": "mqtt", "destination.gfast.authFile": tmp_path / "auth.json"}
        return {"ActiveMQ.activate": False, "destinations": "gfast"} | own_keys

    return settings


def payloads(inbox):
    """In order of first arrival: a late acknowledgement rightly brings a second copy."""
    return list(dict.fromkeys(message.payload for message in inbox.messages))


def magnitudes(inbox):
    return [float(text(payload, "mag")) for payload in payloads(inbox)]


def test_false_alarm_gives_four_valid_indented_messages_at_qos_1_over_tls(run, mosquitto, gfast, certificates, own):
    broker = mosquitto(certificates)
    inbox = own(MqttInbox(broker.port, "#", certificates.ca))
    settings = gfast(one=broker.port) | {"destination.gfast.tls": True, "destination.gfast.caFile": certificates.ca}
    assert run("--playback", SCENARIOS / "false-alarm.xml", "--send", settings=settings).status == 0
    wait_for(lambda: len(payloads(inbox)) >= 4)
    assert {(each.topic, each.qos, each.retain) for each in inbox.messages} == {("eew/gfast", 1, False)}
    assert all(b"\n    <mag " in each.payload for each in inbox.messages)
    logins = broker.log.count(" as one ")
    assert logins in (1, 2) and len(inbox.messages) < 4 + logins  # one late answer costs a login, and perhaps a copy
    assert [validated(each).get("message_type") for each in payloads(inbox)] == ["new"] + ["update"] * 3


def test_with_one_of_two_brokers_down_each_has_its_own_fate(daemon, mosquitto, gfast, own):
    up, down = mosquitto(), mosquitto()
    proxy = own(Proxy(down.port, "refuse"))
    inboxes = [own(MqttInbox(broker.port, "#")) for broker in (up, down)]
    running = daemon(gfast(up=up.port, down=proxy.port, unused=1) | {"destination.gfast.servers": ["up", "down"]})
    running.quake(category="test", value=9)
    running.quake()
    running.wait_for_log("gfast.up: alert 1 of 1 delivered")
    running.wait_for_log("gfast.down: 127.0.0.1")
    assert "unused" not in running.log
    proxy.set("forward")
    inboxes[1].wait(1)
    running.quake(version=1, kind="delete")
    running.quake("2", value=6)
    wait_for(lambda: [magnitudes(inbox) for inbox in inboxes] == [[5, 6], [5, 6]])


@pytest.mark.parametrize("fault", ["silent", "reset"])
def test_no_stale_alert_is_replayed_after_a_reconnect(daemon, mosquitto, gfast, own, fault):
    broker = mosquitto()
    inbox, proxy = own(MqttInbox(broker.port, "#")), own(Proxy(broker.port))
    running = daemon(gfast(one=proxy.port) | {"maxAge": 5, "destination.gfast.timeout": 1})
    wait_for(lambda: running.health()[0] == 200)
    proxy.set(fault)
    running.quake(value=4)
    running.wait_for_log("dropped (expired)")
    proxy.set("forward")
    wait_for(lambda: running.destination("gfast.one")["problem"].startswith("its last alert was lost (expired)"))
    assert running.health()[0] == 503
    running.quake(version=1)
    running.wait_for_count("gfast.one", "delivered", 1)
    wait_for(lambda: running.health()[0] == 200)
    inbox.wait(1)
    assert magnitudes(inbox) == [5]


def test_publish_sends_one_message_and_fails_by_the_servers_name(run, mosquitto, gfast, certificates, own):
    broker, secure = mosquitto(), mosquitto(certificates)
    inbox = own(MqttInbox(broker.port, "#"))
    source = scml([4.0, 5.5], kind="MLv", likelihood="").encode()
    assert run("publish", "--destination", "gfast", stdin=source, settings=gfast(good=broker.port)).status == 0
    assert etree.fromstring(inbox.wait(1)[0].payload).get("category") == "live" and magnitudes(inbox) == [5.5]
    settings = gfast(
        good=broker.port, locked={"port": broker.port, "pass": "wr0ng"}, strange={"port": secure.port, "tls": True}
    )
    done = run("publish", "--destination", "gfast", "--wait", "5", stdin=source, settings=settings)
    assert done.status == 1 and "wr0ng" not in done.stderr
    lines = {
        name: [line for line in done.stderr.splitlines() if f"gfast.{name}: alert" in line]
        for name in ("good", "locked", "strange")
    }
    assert (
        "delivered" in lines["good"][0]
        and "Not authorized" in lines["locked"][0]
        and "verify failed" in lines["strange"][0]
    )


def test_what_is_published_lasts_for_max_age_however_short_the_wait(run, mosquitto, gfast, own):
    broker = mosquitto()
    inbox = own(MqttInbox(broker.port, "#", version_5=True))
    settings = gfast(one={"port": broker.port, "protocol": "5"}) | {"maxAge": 600}
    assert run("publish", "--destination", "gfast", stdin=scml().encode(), settings=settings).status == 0
    assert 500 < inbox.wait(1)[0].properties.MessageExpiryInterval <= 601
    withdrawn, settings["destination.gfast.cancel"] = scml(ending="<type>not existing</type>").encode(), True
    assert run("publish", "--destination", "gfast", stdin=withdrawn, settings=settings).status == 0
    wait_for(lambda: len(payloads(inbox)) == 2)
    assert inbox.messages[-1].properties.MessageExpiryInterval > 3000


@pytest.mark.parametrize("form", ["qml1.2-rt", "sc3ml", "shakealert", "cap1.2"])
def test_convert_prints_the_preferred_solution_of_a_real_event(run, form):
    done = run("convert", "--format", form, shared("real/scml/geonet-2024p344188_0.13.xml"))
    assert "2024p344188" in done.stdout and ("1.408991775" in done.stdout or "1.4090" in done.stdout)
    validated(done.stdout.encode())


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (scml().replace("</EventParameters>", '<event publicID="two"/></EventParameters>'), "holds 2 events"),
        (
            scml().replace("<preferredMagnitudeID>ev/m1", "<preferredMagnitudeID>other"),
            "preferred magnitude is missing",
        ),
        (scml().replace("<preferredOriginID>ev/o1", "<preferredOriginID>"), "preferred origin is missing"),
        (scml(latitude=""), "latitude nan"),
        (scml(ending="<type>not existing</type>"), "does not exist"),
        ("", "is empty"),
    ],
    ids=range(6),
)
def test_several_events_or_an_incomplete_one_are_an_error(run, gfast, source, words):
    for command in (("convert", "--format=shakealert"), ("publish", "--destination=gfast")):
        done = run(*command, stdin=source.encode(), settings=gfast(one=free_port()))
        assert (done.status, done.stdout) == (1, "") and words in done.stderr
