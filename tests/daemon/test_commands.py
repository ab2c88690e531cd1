"""`sceewlog cancel`, `sceewlog selftest`, drills and the health check, beside the real daemon on the feed."""

import json
import os
import socket
import sqlite3
import threading
from contextlib import closing
from dataclasses import replace

import pytest

from sceewlog.config.paths import Installation
from sceewlog.core.alert_log import State
from sceewlog.core.standing import Standing
from sceewlog.daemon.cancelling import _listing, _subject
from sceewlog.daemon.control import Control, Reply, ask, local_address
from sceewlog.model import EventFact, Kind, OriginFact
from tests.support import servers
from tests.support.checks import need
from tests.support.common import SCENARIOS, wait_for
from tests.support.events import an_alert
from tests.support.google import bands
from tests.support.in_process import PUSH
from tests.support.manual import write
from tests.support.peers import StompInbox
from tests.support.receiver import Receiver
from tests.support.running import http


@pytest.fixture
def everything(tmp_path, fcm, own):
    """Settings with several kinds of destination, and the webhook's receiver."""
    hook, siren = (
        own(Receiver()),
        write(tmp_path / "siren", f"#!/bin/sh\n[ $1 = test=1 ] || echo rang >> {tmp_path}/rang\n", True),
    )
    settings = PUSH | fcm.settings() | {"ActiveMQ.activate": True, "ActiveMQ.cancel": True, "report.html": False}
    settings |= {"destinations": ["phones", "hook", "cap"], "EEW.script": siren}
    settings |= {"destination.hook.type": "webhook", "destination.hook.url": hook.url}
    return settings | {"destination.cap.type": "cap-file", "destination.cap.folder": tmp_path / "cap"}, hook


def rows(running, query):
    with closing(sqlite3.connect(running.folder / "local/sceewlog/sceewlog.sqlite")) as connection:
        return connection.execute(query).fetchall()


def test_cancel_says_who_was_told_who_waits_and_who_cannot_be_and_lasts_until_it_is_undone(daemon, everything, fcm):
    settings, hook = everything
    running = daemon(settings)
    assert running.ask("cancel").stdout == "No warning stands.\n"
    running.quake("false")
    for name in ("activemq", "phones", "hook", "cap", "script"):
        running.wait_for_count(name, "delivered", 1)
    assert "false  2024-03-09T14:05:20.0Z  M5.0  34.00, -118.00" in running.ask("cancel").stdout
    hook.status = 503
    done = running.ask("cancel", "false")
    assert done.status == 0 and done.stdout.startswith("false is cancelled.\n")
    lines = dict(line.split(": ", 1) for line in done.stdout.splitlines()[1:])
    assert lines.pop("hook").startswith("waits: ") and lines.pop("script").startswith("cannot be told: it takes no")
    assert lines == {"activemq": "told", "phones": "told", "cap": "told"}
    assert set(dict(bands(fcm.messages)).values()) == {0}
    running.kill()
    hook.status = 200
    running.start().quake("false", 1, 6.0)
    running.wait_for_log("false: withheld false/Mw (Mw 6.00 by dm): event: an operator cancelled it")
    wait_for(lambda: b'"kind":"cancel"' in hook.taken[-1].body, "the cancellation that waited")
    assert "stands again" in running.ask("cancel", "false", "--undo").stdout
    running.kill()
    running.start().quake("false", 2, 6.5)
    wait_for(lambda: b"6.5000" in running.inbox.messages[-1].body, "the next alert")


def test_cancel_does_nothing_but_say_so_for_an_unknown_event_or_without_a_daemon(daemon):
    running = daemon()
    running.quake("true")
    running.inbox.wait(1)
    for arguments, words in ((["typo"], "no alert of typo is on record"), (["true", "--undo"], "is not cancelled")):
        done = running.ask("cancel", *arguments)
        assert done.status == 1 and words in done.stderr
    running.stop()
    done = running.ask("cancel", "true")
    assert done.status == 1 and "is not running, so nothing was done" in done.stderr


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_another_user_of_the_host_cannot_cancel(daemon, tmp_path):
    running = daemon()
    running.quake("true")
    running.inbox.wait(1)
    address = local_address(Installation("sceewlog", tmp_path / "no-seiscomp", tmp_path / "local"), "control")
    with socket.socket(socket.AF_UNIX) as connection:
        os.seteuid(65534)
        try:
            connection.connect(address)
        finally:
            os.seteuid(0)
        with pytest.raises(OSError):
            connection.sendall(b'["cancel", {"event": "true"}]\n')
            raise ConnectionError if connection.recv(1) == b"" else AssertionError("it was answered")
    assert "true  2024" in running.ask("cancel").stdout


def test_the_self_test_tries_every_destination_and_reaches_no_receiver(
    daemon, everything, fcm, activemq, own, tmp_path
):
    settings, hook = everything
    staff = own(StompInbox(activemq.port, f"/topic/staff.{tmp_path.name}"))
    running = daemon(settings | {"ActiveMQ.testTopic": f"/topic/staff.{tmp_path.name}"})
    done = running.ask("selftest")
    lines = dict(line.split(": ", 1) for line in done.stdout.splitlines())
    assert done.status == 0, done.stdout
    assert list(lines) == ["feed", "rules", "activemq", "script", "phones", "hook", "cap"]
    assert all(line.startswith("ok in ") and " ms: " in line for name, line in lines.items() if name != "feed")
    assert "only the link" in lines["hook"] and b'category="test"' in staff.wait(1)[0].body and len(fcm.validated) == 1
    assert not (running.inbox.messages or hook.attempts or fcm.messages or (tmp_path / "rang").exists())
    assert not list((tmp_path / "cap").glob("*")) and not rows(running, "SELECT 1 FROM sceewlog_decisions")


def test_a_destination_that_lost_an_alert_is_down_until_the_self_test_shows_it_well(daemon, everything, fcm):
    settings, hook = everything
    running = daemon(settings | {"destination.hook.maxAge": 1})
    fcm.otherwise, hook.status = lambda: 403, 500
    running.quake()
    running.wait_for_count("phones", "failed", 1), running.wait_for_count("hook", "expired", 1)
    assert running.health()[0] == 503 and "its last alert was lost" in running.destination("phones")["problem"]
    done = running.ask("selftest")
    assert done.status == 1 and "phones: FAILED" in done.stdout and "403" in done.stdout
    fcm.otherwise, hook.status = lambda: 200, 200
    assert running.health()[0] == 503
    assert running.ask("selftest").status == 0 and running.health()[0] == 200


def test_the_self_test_fails_where_the_rules_can_never_alert(daemon):
    running = daemon({"RegFilters.profile.global.maxTime": 0.1})
    done = running.ask("selftest")
    assert done.status == 1 and "rules: FAILED" in done.stdout and "exceeds maxTime" in done.stdout
    assert running.health()[0] == 503


def test_a_repeated_self_test_pings_only_while_it_passes(daemon, fcm, own):
    switch = own(Receiver())
    running = daemon(PUSH | fcm.settings() | {"selftest.interval": 1, "selftest.pingUrl": f"{switch.url}/hidden-token"})

    def metric(name):
        lines = http(f"http://127.0.0.1:{running.metrics_port}/metrics")[1].decode().splitlines()
        return next((float(line.split()[1]) for line in lines if line.startswith(f"sceewlog_selftest_{name} ")), None)

    wait_for(lambda: len(switch.taken) > 1, "two pings")
    assert metric("passed") == 1 and metric("last_success_timestamp_seconds") > 1.7e9
    fcm.otherwise = lambda: 403
    running.wait_for_log("self-test: phones: FAILED")
    pings = len(switch.taken)
    running.wait_for_log("self-test: phones: FAILED", 3)
    assert len(switch.taken) == pings and metric("passed") == 0 and "hidden-token" not in running.log


def test_a_drill_goes_to_one_destination_obeys_a_mute_and_is_in_the_journal_where_no_daemon_goes_on_with_it(
    daemon, own
):
    hook = own(Receiver())
    running = daemon({"destinations": "hook", "destination.hook.type": "webhook", "destination.hook.url": hook.url})
    drill = "--playback", SCENARIOS / "alps.xml", "--send", "--report.html=false", "--destination"
    assert running.ask(*drill, "typo").status == 1
    assert running.ask(*drill, "hook").status == 0 and len(hook.taken) == 9
    published = running.ask("publish", "--destination", "hook", SCENARIOS / "elm.xml")
    assert published.status == 0 and len(hook.taken) == 10
    running.ask("mute", "--for", "1m")
    for arguments in ((*drill, "hook"), ("publish", "--destination", "hook", SCENARIOS / "elm.xml")):
        done = running.ask(*arguments)
        assert done.status == 1 and "skipped (muted)" in done.stderr and len(hook.taken) == 10
    running.ask("unmute")
    query = "SELECT substr(event_id, 1, instr(event_id, '~by-hand-')), fate, count(*) FROM sceewlog_deliveries"
    assert rows(running, query + " WHERE destination = 'hook' GROUP BY 1, 2") == [
        ("alps2020~", "delivered", 9),
        ("alps2020~", "muted", 9),
        ("elm2020~", "delivered", 1),
        ("elm2020~", "muted", 1),
    ]
    assert rows(running, "SELECT count(*) FROM sceewlog_sent") == [(10,)]
    running.stop()
    running.start().quake("next")
    assert b'id="next"' in running.inbox.wait(1)[0].body and running.ask("cancel").stdout.count("\n") == 2


def test_the_self_test_passes_strict_rules_and_cap_filters_that_a_real_earthquake_can_pass(daemon, own, tmp_path):
    need(servers.program("mosquitto"), "Mosquitto")
    broker = own(servers.Mosquitto(tmp_path / "mosquitto")).start()
    server = {"broker": "127.0.0.1", "port": broker.port, "tls": False, "topic": "eew"}
    server |= {"username": servers.USER, "pass": servers.PASSWORD}
    settings = {"magAssociation.activate": True, "magAssociation.priority": ["magThresh", "stationMagNumber"]}
    settings |= {"magAssociation.typeThresh": "Mw:7", "magAssociation.stationMagNumber": "Mw:60"}
    settings |= {"RegFilters.profiles": ["shallow", "deep"], "RegFilters.profile.shallow.maxDepth": 50}
    settings |= {"RegFilters.profile.deep.minDepth": 300, "RegFilters.profile.deep.minIntensity": 5}
    settings |= {"ActiveMQ.messageFormat": "cap1.2", "CAP.filter": "*Alps*", "CAP.severity": "7.5:Severe"}
    settings |= {"destinations": "mqtt", "destination.mqtt.type": "mqtt", "destination.mqtt.format": "cap1.2"}
    settings |= {"destination.mqtt.authFile": write(tmp_path / "mqtt.json", json.dumps({"main": server}))}
    done = daemon(settings | {"destination.mqtt.profiles": "deep"}).ask("selftest")
    assert done.status == 0 and "mqtt.main: ok" in done.stdout, done.stdout


def test_a_command_waits_for_a_daemon_that_is_just_starting(tmp_path):
    installation, stopping = Installation("sceewlog", tmp_path, tmp_path), threading.Event()
    control = Control(installation, {"selftest": lambda: Reply(["well"])})
    threading.Timer(0.3, control.start, [stopping]).start()
    assert ask(installation, "selftest").lines == ["well"]
    stopping.set()


def test_the_list_names_the_earlier_of_two_earthquakes_with_one_id_so_that_the_later_is_not_cancelled():
    first = an_alert()
    second = replace(first, update=replace(first.update, event=replace(first.update.event, generation=2)))
    warnings = []
    for alert in (second, first):
        fact = EventFact(alert.update.event)
        warnings.append((alert, Standing(State.STANDS, fact, None, [(fact, OriginFact("origin", fact))])))
    names = [line.split()[0] for line in list(_listing(warnings))[1:]]
    assert [_subject(warnings, name, undo=False).event.generation for name in names] == [2, 1]


def test_the_list_says_that_a_low_magnitude_is_a_correction():
    alert = replace(an_alert(), kind=Kind.CORRECTION)
    standing = Standing(State.STANDS, EventFact(alert.update.event), None, [])
    assert list(_listing([(alert, standing)]))[1].endswith(", corrected from a higher magnitude")
