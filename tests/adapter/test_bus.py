"""The real process on a real scmaster and ActiveMQ."""

import json
import re
import signal
import subprocess
import time
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pytest
from lxml import etree

from tests.support.bus import magnitude_ids
from tests.support.checks import texts
from tests.support.common import (
    COMMAND,
    SCENARIO_NAMES,
    SCENARIOS,
    seiscomp_environment,
    seiscomp_python,
    seiscomp_root,
    wait_for,
)
from tests.support.events import feed_message, scml
from tests.support.peers import Proxy, Stomp, StompInbox
from tests.support.running import broker_keys

pytestmark = pytest.mark.seiscomp


@pytest.mark.parametrize("name", SCENARIO_NAMES)
def test_scenario_gives_the_expected_alerts_and_reports(bus, name):
    daemon = bus.daemon({}, f"--RegFilters.bnaFile={SCENARIOS / 'regions.bna'}")
    daemon.config_file.write_text(daemon.config_file.read_text() + (SCENARIOS / f"{name}.cfg").read_text())
    daemon.start()
    messages = bus.peer.load(SCENARIOS / f"{name}.xml")
    if name == "late":
        bus.peer.send(messages[:-3])
        daemon.report_rows("marn2024ewqf", 1)
        bus.peer.send(messages[-3:])
        daemon.report_rows("marn2024ewqf", 2)
    else:
        bus.peer.send(messages)
    for expected in (SCENARIOS / "expected" / name).glob("*_report.txt"):
        daemon.report_rows(expected.name.removesuffix("_report.txt"), expected.read_text().count("\n") - 3)
        assert (daemon.reports / expected.name).read_bytes() == expected.read_bytes()
    alerts = [tuple(line.split()) for line in (SCENARIOS / "expected" / name / "alerts.tsv").read_text().splitlines()]
    line = re.compile(r": alert \d+ (\S+) \(.*\): profile (\w+):")
    wait_for(lambda: len(line.findall(daemon.log)) >= len(alerts), lambda: daemon.log)
    assert line.findall(daemon.log) == alerts
    cancelled = [alerts[-1][0]] if name == "false-alarm" else []
    assert magnitude_ids(daemon.inbox.wait(len(alerts + cancelled))) == [each for each, _ in alerts] + cancelled


@pytest.mark.parametrize("form", ["qml1.2-rt", "sc3ml"])
def test_live_messages_equal_those_of_a_replay(bus, run, form):
    def content(body):
        """On the bus a comment has no author, and an event has the time of its latest change."""
        root = etree.fromstring(body)
        for parent in root.iter("{*}comment", "{*}event"):
            etree.strip_elements(parent, "{*}creationInfo")
        return etree.tostring(root)

    settings = {"ActiveMQ.messageFormat": form, "format.sc3ml.version": "0.14"}
    daemon = bus.daemon(settings).start()
    bus.play(SCENARIOS / "alps.xml")
    replayed = run("--playback", SCENARIOS / "alps.xml", settings=settings).messages("activemq")
    assert [content(frame.body) for frame in daemon.inbox.wait(9)] == list(map(content, replayed))


def test_no_notifier_is_missed_in_a_message_that_only_looks_like_scvsmags(bus):
    daemon = bus.daemon().start()
    elm, other = bus.peer.load(SCENARIOS / "elm.xml"), bus.peer.load(scml([4.4], kind="Mfd"))
    first = next(index for index, (_, kind, _) in enumerate(elm) if kind == "magnitude")
    bus.peer.send(elm[:first] + [each for each in other if each[1] != "magnitude"])
    hidden = next(index for index, kind, _ in other if kind == "magnitude")
    # Elm's first update has 3 station magnitudes, the magnitude, 3 contributions and 2 comments.
    bus.peer.call("send_together", [elm[first][0], hidden], [0, 9, 1, 2, 3, 4, 10, 5, 6, 7, 8])
    assert magnitude_ids(daemon.inbox.wait(2)) == ["Magnitude/elm2020/1", "ev/m1"]


def test_senders_run_while_the_bus_is_silent_and_sigterm_ends_it(bus, activemq, own):
    proxy = own(Proxy(activemq.port, "refuse"))
    daemon = bus.daemon({"ActiveMQ.port": proxy.port}).start()
    bus.play(scml([5.0]))
    daemon.wait_for_log("alert 1")
    proxy.set("forward")
    daemon.inbox.wait(1)
    wait_for(lambda: len(daemon.inbox.heartbeats) >= 2, "two heartbeats")
    proxy.set("silent")
    bus.play(scml([5.0], event="second"))
    daemon.wait_for_log("second: alert 1")
    assert daemon.stop() == 0
    assert (daemon.reports / "second_report.txt").exists()


def test_it_waits_for_scmaster_survives_its_restart_and_stops_heartbeats_meanwhile(bus):
    bus.scmaster.stop()
    daemon = bus.daemon().start(wait=False)
    daemon.wait_for_log("activemq: ready")
    assert daemon.health()[0] == 503
    for round_number in (1, 2):
        bus.scmaster.start()
        daemon.wait_for_log(daemon.READY, round_number)
        bus.peer.call("connect")
        bus.play(scml([5.0], event=f"ev{round_number}"))
        daemon.inbox.wait(round_number)
        wait_for(lambda: daemon.inbox.heartbeats and daemon.health()[0] == 200)
        bus.scmaster.kill()
        wait_for(lambda: daemon.health()[1]["links"]["bus"])
    # By its own time, as the broker may hand the last one on late.
    limit = datetime.now(timezone.utc) + timedelta(seconds=0.5)
    time.sleep(6.5)
    stamp = etree.fromstring(daemon.inbox.heartbeats[-1].body).get("timestamp")
    assert datetime.fromisoformat(stamp.replace("Z", "+00:00")) < limit
    assert daemon.stop() == 0


def test_a_frozen_scmaster_counts_as_lost(bus):
    daemon = bus.daemon().start()
    bus.scmaster.freeze()
    wait_for(lambda: daemon.health()[1]["links"]["bus"])
    bus.scmaster.process.send_signal(signal.SIGCONT)
    wait_for(lambda: not daemon.health()[1]["links"]["bus"])
    bus.play(scml([5.0]))
    assert magnitude_ids(daemon.inbox.wait(1)) == ["ev/m1"]


def test_a_time_out_in_the_middle_of_a_message_loses_nothing(bus, own):
    class Slow(Proxy):
        def forward(self, sink, data):
            half = len(data) // 2
            sink.sendall(data[:half])
            time.sleep(0.5 if len(data) > 600 else 0)
            sink.sendall(data[half:])

    daemon = bus.daemon({"connection.server": f"127.0.0.1:{own(Slow(bus.scmaster.port)).port}/playback"}).start()
    bus.play(SCENARIOS / "elm.xml")
    assert len(set(magnitude_ids(daemon.inbox.wait(30, 90)))) == 30


def test_objects_that_were_missed_come_from_the_database(stored_bus):
    messages = stored_bus.peer.load(SCENARIOS / "late.xml")
    stored_bus.peer.send([each for each in messages if each[1] != "magnitude"])
    wait_for(lambda: stored_bus.scmaster.query("SELECT count(*) FROM OriginReference") == [(2,)])
    daemon = stored_bus.daemon().start()
    stored_bus.peer.send([each for each in messages if each[1] == "magnitude"])
    frames = daemon.inbox.wait(2)
    assert sorted(magnitude_ids(frames)) == ["Magnitude/marn2024ewqf/1", "Magnitude/marn2024ewqf/2"]
    assert sorted(len(texts(frame.body, "pick")) for frame in frames) == [0, 4]


def test_alerts_go_on_without_the_database(stored_bus):
    daemon = stored_bus.daemon({"core.plugins": ""}).start()
    daemon.wait_for_log("database: cannot connect")
    stored_bus.play(scml([5.0]))
    assert magnitude_ids(daemon.inbox.wait(1)) == ["ev/m1"]


def test_comments_reach_another_client_and_the_database_with_activemq_off(stored_bus):
    settings = {"ActiveMQ.activate": False, "EEW.comment": True, "FCM.activate": True, "FCM.eewmessagecomment": True}
    stored_bus.daemon(settings).start()
    stored_bus.peer.call("subscribe", "MAGNITUDE")
    stored_bus.play(scml([5.0, 5.5]))
    wait_for(lambda: len(stored_bus.peer.call("comments")) == 4, "four comments")
    comments = stored_bus.peer.call("comments")
    assert [each for each in comments if each[1] == "EEW"] == [["ev/m1", "EEW", "1"], ["ev/m2", "EEW", "2"]]
    assert json.loads(comments[-1][2])["message"]["data"]["magnitude"] == "5.5"
    stored = stored_bus.scmaster.query("SELECT id, text FROM Comment WHERE id != 'likelihood' ORDER BY _oid")
    assert [list(row) for row in stored] == [each[1:] for each in comments]


def test_a_removed_event_is_cancelled_after_a_kill(bus):
    daemon = bus.daemon().start()
    bus.play(scml([5.0]))
    daemon.report_rows("ev", 1)
    daemon.wait_for_journal_row("deliveries", "destination = 'activemq'")
    daemon.kill()
    daemon.start()
    bus.peer.call("remove_event", "ev")
    assert texts(daemon.inbox.wait(2)[1].body, "type") == ["MVS", "not existing"]


def test_a_bad_object_costs_no_other_alert_and_text_stays_text_in_the_log(bus):
    daemon = bus.daemon().start()
    bus.play(scml([5.0], event="bad%s%n", likelihood="likely"))
    bus.play(scml([5.0], event="lost", latitude=123))
    bus.play(scml([5.0], event="Zürich 1"))
    assert len(daemon.inbox.wait(1)) == 1
    daemon.wait_for_log("Zürich 1: alert 1")
    assert "bad%s%n: withheld" in daemon.log
    assert "latitude 123 is not a number from -90 to 90" in daemon.log


def test_it_reports_its_state_of_health_like_any_module(bus):
    bus.daemon().start()
    wait_for(lambda: "clientname=sceewlog" in str(bus.peer.call("health_reports")), "its report", 40)


def test_config_file_savedir_and_overrides_work_live(bus, tmp_path):
    daemon = bus.daemon({}, "--config-file", "own.cfg", "--savedir", "saved", "--magTypes=ML,Mw")
    daemon.config_file.rename(tmp_path / "own.cfg")
    daemon.start().reports = tmp_path / "saved"
    bus.play(scml([5.0], kind="Mw", likelihood=""))
    assert daemon.report_rows("ev", 1)[0].split("|")[1:3] == ["  Mw", "5.00"]


def test_the_loop_keeps_coming_round_on_a_silent_bus(bus):
    """A loop that stalls wakes only for scmaster's answer to its health report, every 12 s."""
    daemon = bus.daemon().start()
    for count in (1, 2, 3, 4):
        time.sleep(0.7)
        daemon.process.send_signal(signal.SIGHUP)
        daemon.wait_for_log("reloaded", count, seconds=6)


def test_the_defaults_load_no_large_library_that_they_do_not_use(bus):
    daemon = bus.daemon().start()
    bus.play(scml([5.0]))
    daemon.wait_for_log("ev_report.html")
    loaded = Path(f"/proc/{daemon.own_process()}/maps").read_text()
    libraries = ("_sqlite3", "libseiscomp", "/lxml/", "/numpy/", "/cryptography/", "/PIL/")
    assert [name for name in libraries if name in loaded] == ["_sqlite3"]


def test_preferred_follows_the_event(bus):
    daemon = bus.daemon({"magTypes": "preferred"}).start()
    bus.play(scml([5.0, 5.5], kind="MLv", likelihood=""))
    assert magnitude_ids(daemon.inbox.wait(1)) == ["ev/m2"]


def test_it_ends_with_its_master_module(bus):
    daemon = bus.daemon({"client.autoShutdown": True, "client.shutdownMasterModule": "scplayer"}).start()
    master = """
import sys, seiscomp.client
class Master(seiscomp.client.Application):
    def run(self):
        return True
application = Master(len(sys.argv) - 1, sys.argv[1:])
application.setDatabaseEnabled(False, False)
application.setPrimaryMessagingGroup("PICK")
sys.exit(application())
"""
    options = ["scplayer", "-H", bus.scmaster.url(), "--start-stop-msg=1", "--core.plugins=dbsqlite3"]
    subprocess.run([seiscomp_python(bus.scmaster.root), "-c", master, *options], env=daemon.options["env"], check=True)
    assert daemon.process.wait(20) == 0


def test_the_feed_runs_beside_the_bus_and_our_own_output_does_not_loop(bus, activemq, own):
    daemon = bus.daemon({"ActiveMQ.messageFormat": "shakealert", "ShakeAlert.activate": True})
    daemon.configure(broker_keys("ShakeAlert.", activemq.port, daemon.topic))
    daemon.start().wait_for_log("feed: listening")
    inbox = own(StompInbox(activemq.port, daemon.topic))
    bus.play(scml([5.0]))
    inbox.wait(1)
    own(Stomp(activemq.port)).confirmed("SEND", daemon.topic, feed_message("outside"))
    daemon.report_rows("outside", 1)
    assert [etree.fromstring(frame.body)[0].get("id") for frame in inbox.wait(3)] == ["ev", "outside", "outside"]


GOOD = 'connection.server = 127.0.0.1:1/none\r\ncore.plugins = ""\r\n# Zürich\r\n'


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ((GOOD + "ActiveMQ.port = many\r\n").encode("latin-1"), "sceewlog.cfg:4: ActiveMQ.port: 'many' is not allowed"),
        (("maxAge = soon\n" + GOOD).encode("utf-8-sig"), "sceewlog.cfg:1: maxAge: 'soon' is not allowed"),
        (("# a comment\n" + GOOD).encode("utf-8-sig"), "byte-order mark"),
        (GOOD.encode("utf-16"), "saved as UTF-16"),
        ((GOOD + "magTypes = MVS,\n Mfd\n").encode(), "sceewlog.cfg:4: magTypes: the list has an empty item"),
    ],
)
def test_a_bad_configuration_stops_the_start_and_says_why(tmp_path, content, words):
    (tmp_path / "local").mkdir()
    (tmp_path / "local" / "global.cfg").write_text('core.plugins = ""\n')
    (tmp_path / "local" / "sceewlog.cfg").write_bytes(content)
    done = subprocess.run(COMMAND, env=seiscomp_environment(seiscomp_root(), tmp_path), capture_output=True, timeout=60)
    assert done.returncode != 0
    assert words in done.stderr.decode(errors="replace")
