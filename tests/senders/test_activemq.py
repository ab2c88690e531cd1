"""Delivery to a real ActiveMQ by the real process, over links that fail."""

import time
from collections import Counter

import pytest
from lxml import etree

from tests.support.checks import validated
from tests.support.common import DATA, SCENARIOS, wait_for
from tests.support.events import feed_message
from tests.support.peers import Proxy, Stomp, StompInbox
from tests.support.running import FeedDaemon, broker_keys, http
from tests.support.servers import ActiveMq


def values(frames):
    """In order of first arrival: at least once allows a repeat."""
    return list(dict.fromkeys(float(etree.fromstring(frame.body).findtext("core_info/mag")) for frame in frames))


def wait_for_values(inbox, wanted):
    wait_for(lambda: wanted[-1] in values(inbox.messages), lambda: f"{wanted}, not {values(inbox.messages)}")
    assert values(inbox.messages) == wanted


def wait_for_metrics(running, *lines):
    def metrics():
        return http(f"http://127.0.0.1:{running.metrics_port}/metrics")[1].decode()

    wait_for(lambda: set(lines) <= set(metrics().splitlines()), lambda: f"{lines} in:\n{metrics()}")


def test_one_process_sends_every_format_as_valid_text_messages(run, activemq, own):
    forms = {"a": "qml1.2-rt", "b": "sc3ml", "c": "shakealertml", "d": "cap1.2"}
    settings = {"ActiveMQ.activate": False, "destinations": list(forms)}
    for name, form in forms.items():
        settings |= broker_keys(f"destination.{name}.", activemq.port, f"/topic/all:{name}")
        settings |= {f"destination.{name}.type": "activemq", f"destination.{name}.format": form}
    inboxes = {name: own(StompInbox(activemq.port, f"/topic/all:{name}")) for name in forms}
    done = run("--playback", SCENARIOS / "alps.xml", "--send", settings=settings)
    for name, inbox in inboxes.items():
        assert [frame.body for frame in inbox.wait(9)] and len(done.messages(name)) == 9
        assert not any("content-length" in frame.headers for frame in inbox.messages)
    assert b'category="test"' in inboxes["c"].messages[0].body
    assert b"<status>Test</status>" in inboxes["d"].messages[0].body
    roots = [{etree.QName(validated(frame.body)).localname for frame in inbox.messages} for inbox in inboxes.values()]
    assert roots == [{"quakeml"}, {"seiscomp"}, {"event_message"}, {"alert"}]


@pytest.mark.parametrize(
    ("form", "sample"), [("qml1.2-rt", "heartbeat.xml"), ("shakealert", "heartbeat-shakealert.xml")]
)
def test_heartbeats_are_spelled_as_the_originals(daemon, form, sample):
    year = time.gmtime().tm_year
    running = daemon({"ActiveMQ.messageFormat": form})
    beat = wait_for(lambda: running.inbox.heartbeats)[0].body
    original = (DATA / "original" / sample).read_bytes()
    assert beat.partition(b"timestamp")[0] == original.partition(b"timestamp")[0]
    pattern = "%Y-%m-%dT%H:%M:%S.%fZ" if form == "qml1.2-rt" else "%a %B %d %H:%M:%S %Y"
    assert time.strptime(etree.fromstring(beat).get("timestamp"), pattern).tm_year in (year, time.gmtime().tm_year)


@pytest.mark.parametrize("fault", ["refuse", "reset", "close", "silent"])
@pytest.mark.parametrize("tls", [False, True])
def test_alerts_wait_through_a_fault_and_leave_in_order(daemon, activemq, certificates, own, fault, tls):
    proxy = own(Proxy(activemq.tls_port if tls else activemq.port, fault))
    running = daemon({"ActiveMQ.port": proxy.port, "ActiveMQ.tls": tls, "ActiveMQ.caFile": certificates.ca})
    for first in (0, 2):  # down at start-up, then down in mid-event
        for version in (first, first + 1):
            running.quake(version=version, value=5 + version)
        wait_for(lambda: running.destination("activemq")["waiting"] == 2)
        assert running.destination("activemq")["counts"]["delivered"] == first
        proxy.set("forward")
        running.wait_for_count("activemq", "delivered", first + 2)
        proxy.set(fault)
    wait_for_values(running.inbox, [5, 6, 7, 8])
    copies = Counter(frame.body for frame in running.inbox.messages)
    assert [etree.fromstring(body).get("version") for body in copies] == ["0", "1", "2", "3"]
    assert max(copies.values()) <= 2  # a late receipt rightly brings a second copy


def test_a_half_open_link_is_replaced_without_waiting_for_the_time_out(daemon, activemq, own):
    proxy = own(Proxy(activemq.port))
    running = daemon({"ActiveMQ.port": proxy.port, "ActiveMQ.timeout": 1000})
    running.wait_for_log("activemq: ready")
    proxy.half_open()
    running.quake()
    wait_for_values(running.inbox, [5])


def test_a_dead_link_is_noticed_with_no_alert_and_no_heartbeat(daemon, activemq, own):
    proxy = own(Proxy(activemq.port))
    running = daemon({"ActiveMQ.port": proxy.port, "ActiveMQ.timeout": 2, "ActiveMQ.hbtopic": ""})
    running.wait_for_log("activemq: ready")
    logins = proxy.accepted
    time.sleep(9)
    assert proxy.accepted == logins  # the real broker answers the probe
    proxy.set("silent")
    wait_for(lambda: running.health()[0] == 503)


def test_a_restart_of_the_broker_loses_nothing(daemon, tmp_path, own):
    broker = own(ActiveMq(tmp_path / "second")).start()
    running = daemon({"ActiveMQ.port": broker.port, "ActiveMQ.topic": "/queue/alerts", "maxAge": 600})
    running.wait_for_log("activemq: ready")
    broker.kill()
    for version in range(20):
        running.quake(version=version, value=5 + version / 10)
    wait_for_values(own(StompInbox(broker.start().port, "/queue/alerts")), [5 + version / 10 for version in range(20)])


def test_old_alerts_are_dropped_counted_and_logged(daemon, activemq, own):
    proxy = own(Proxy(activemq.port, "refuse"))
    running = daemon({"ActiveMQ.port": proxy.port, "maxAge": 5})
    running.quake(value=4)
    running.wait_for_log("activemq: alert 1 of 1 dropped (expired)")
    wait_for_metrics(
        running,
        'sceewlog_deliveries_total{destination="activemq",outcome="expired"} 1.0',
        'sceewlog_destination_up{destination="activemq"} 0.0',
    )
    proxy.set("forward")
    wait_for(lambda: running.destination("activemq")["problem"].startswith("its last alert was lost (expired)"))
    running.quake(version=1)
    wait_for_values(running.inbox, [5])
    assert b'message_type="new"' in running.inbox.messages[0].body
    running.wait_for_log("alert 2 of 1 delivered")
    wait_for_metrics(
        running,
        'sceewlog_destination_up{destination="activemq"} 1.0',
        'sceewlog_delivery_latency_seconds_count{destination="activemq"} 1.0',
        "sceewlog_feed_up 1.0",
        'sceewlog_queue_length{destination="activemq"} 0.0',
    )


def test_a_full_queue_drops_its_oldest(daemon, activemq, own):
    proxy = own(Proxy(activemq.port, "reset"))
    running = daemon({"ActiveMQ.port": proxy.port, "queueSize": 2})
    running.quake(value=1)
    wait_for(lambda: running.destination("activemq")["waiting"])
    dials = proxy.accepted
    wait_for(lambda: proxy.accepted >= dials + 3)  # by then the worker has taken the first alert out of the queue
    for version in range(1, 5):
        running.quake(version=version, value=1 + version)
    running.wait_for_count("activemq", "overflowed", 2)
    proxy.set("forward")
    wait_for_values(running.inbox, [1, 4, 5])


def test_a_waiting_alert_is_dropped_if_its_receiver_would_not_hear_the_cancellation(daemon, activemq, own):
    proxy = own(Proxy(activemq.port, "refuse"))
    running = daemon({"ActiveMQ.port": proxy.port})
    running.quake("false", value=7)
    running.wait_for_log("false: alert 1")
    running.quake("false", version=1, kind="delete")
    running.wait_for_count("activemq", "superseded", 1)
    proxy.set("forward")
    running.quake("true")
    wait_for_values(running.inbox, [5])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ActiveMQ.password": "wr0ng-Pass"}, "password is invalid"),
        ({"ActiveMQ.username": "reader", "ActiveMQ.hbtopic": "", "maxAge": 5}, "not authorized to write"),
        ({"ActiveMQ.tls": True}, "certificate verify failed"),
        ({"ActiveMQ.tls": True, "ActiveMQ.hostname": "localhost", "ActiveMQ.caFile": None}, "Hostname mismatch"),
    ],
)
def test_a_refusal_is_never_taken_for_delivery(daemon, activemq, certificates, change, words):
    port = {"ActiveMQ.port": activemq.tls_port} if "ActiveMQ.tls" in change else {}
    change = {key: certificates.ca if value is None else value for key, value in change.items()}
    running = daemon({"maxAge": 1.5} | port | change)
    running.quake()
    running.wait_for_log("dropped (expired)")
    running.wait_for_log(words)
    assert "wr0ng-Pass" not in running.log and not running.inbox.messages


def test_refused_heartbeats_do_not_cost_alerts(daemon, activemq, own):
    inbox = own(StompInbox(activemq.port, "/topic/open.alerts"))
    running = daemon({"ActiveMQ.username": "reader", "ActiveMQ.topic": "/topic/open.alerts"})
    running.wait_for_log("heartbeats pause")
    running.quake()
    wait_for_values(inbox, [5])


def test_hung_peers_and_a_full_disk_cost_activemq_nothing(tmp_path, activemq, fcm, own):
    fcm.script = ["hang"] * 10
    silent = own(Proxy(mode="silent"))
    (tmp_path / "slow.sh").write_text('#!/bin/sh\n[ "$1" = test=1 ] || exec sleep 20\n')
    (tmp_path / "slow.sh").chmod(0o755)
    settings = {
        **fcm.settings(),
        **{"FCM.activate": True, "FCM.timeout": 1000, "EEW.script": tmp_path / "slow.sh"},
        **{"email.smtpserver": "127.0.0.1", "email.port": silent.port, "email.recipients": "a@example.org"},
        **{"email.timeout": 1000, "destinations": ["hung", "cap"], "destination.hung.type": "activemq"},
        **broker_keys("destination.hung.", silent.port, "/topic/hung"),
        **{"destination.cap.type": "cap-file", "destination.cap.folder": tmp_path / "cap"},
    }
    running = own(FeedDaemon(tmp_path, activemq, settings)).start()
    # From now on every write to a file fails, as on a full disk: journal, reports, CAP files and the log.
    limit = pytest.importorskip("resource")
    limit.prlimit(running.process.pid, limit.RLIMIT_FSIZE, (0, limit.RLIM_INFINITY))
    for version in range(10):
        running.quake(version=version, value=5 + version / 10)
    wait_for_values(running.inbox, [5 + version / 10 for version in range(10)])
    wait_for(lambda: running.health()[1]["links"]["journal"] and running.destination("cap")["problem"])
    limit.prlimit(running.process.pid, limit.RLIMIT_FSIZE, (limit.RLIM_INFINITY,) * 2)
    running.wait_for_count("cap", "delivered", 10)
    wait_for(lambda: not running.health()[1]["links"]["journal"])
    # A report that met the full disk is tried again after 30 s. The stop would give it under a second.
    report = running.reports / "1_report.txt"
    wait_for(lambda: report.exists() and report.read_text().count("\n") == 13, "the report", 60)
    running.output.write_text("")  # Python's logging reports its own failures with a traceback
    assert running.stop() == 0
    assert report.read_text().count("\n") == 13


def test_a_drill_fails_if_an_alert_is_lost(run, activemq, own):
    settings = broker_keys("ActiveMQ.", own(Proxy(mode="reset")).port, "/topic/x") | {"maxAge": 0.5}
    done = run("--playback", "-", "--send", settings=settings, stdin=feed_message())
    assert done.status == 1 and "dropped (expired)" in done.stderr


def test_the_feed_takes_tls_bytes_messages_and_reconnects(daemon, activemq, certificates, own):
    proxy = own(Proxy(activemq.tls_port))
    running = daemon({"ShakeAlert.port": proxy.port, "ShakeAlert.tls": True, "ShakeAlert.caFile": certificates.ca})
    proxy.set("close")
    wait_for(lambda: running.health()[1]["links"]["feed"])
    proxy.set("forward")
    running.wait_for_log("feed: listening", 2)
    running.publish(b"<event_message")
    body = feed_message()
    own(Stomp(activemq.port)).write("SEND", {"destination": running.feed_topic, "content-length": len(body)}, body)
    wait_for_values(running.inbox, [5])
    running.wait_for_log("malformed XML")


def test_silence_on_the_health_topic_is_noticed_and_alerts_go_on(daemon):
    running = daemon({"ShakeAlert.healthTopic": "/topic/health", "ShakeAlert.healthTimeout": 1})
    running.wait_for_log("/topic/health has been silent")
    wait_for(lambda: running.health()[0] == 503)  # a late subscription ends the first silence
    running.quake()
    wait_for_values(running.inbox, [5])
    running.publisher.confirmed("SEND", "/topic/health", b"<system_status/>")
    running.wait_for_log("feed: listening", 2)


def test_the_daemons_alerts_and_heartbeats_expire(daemon):
    running = daemon({"maxAge": 600})

    def lives_s(frames):
        stamps = [(int(frame.headers["expires"]), int(frame.headers["timestamp"])) for frame in frames]
        return [(expires - sent) / 1000 for expires, sent in stamps if expires]

    assert wait_for(lambda: lives_s(running.inbox.heartbeats))[0] == pytest.approx(60, abs=10)
    running.quake()
    assert lives_s(running.inbox.wait(1))[0] == pytest.approx(600, abs=10)
