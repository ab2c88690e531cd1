"""Merges, removals, cuts and missing modules, with the real scmaster, its database and scevent."""

import os
import re
import signal
import sqlite3
import time
from datetime import datetime, timedelta, timezone

import pytest

from tests.support.bus import event_of, locate, magnitude_ids
from tests.support.checks import texts
from tests.support.common import children, wait_for
from tests.support.events import moved_to, scml
from tests.support.google import bands
from tests.support.in_process import PUSH
from tests.support.peers import Proxy
from tests.support.servers import Scmaster

pytestmark = pytest.mark.seiscomp

# So that two origins 50 km apart make two events.
APART = {"eventAssociation.maximumDistance": 0.1}


def cancelled(frames):
    found = [frame.body.decode() for frame in frames if "not existing" in texts(frame.body, "type")]
    return sorted(re.search(r'<event publicID=".*/(\w+)"', body)[1] for body in found)


@pytest.mark.parametrize("how", ["EvMerge", "duplicate", "EvMerge while it is stopped"])
def test_a_merge_cancels_nothing_and_the_survivors_cancellation_reaches_all_after_a_restart(stored_bus, fcm, how):
    bus = stored_bus
    bus.scevent(APART)
    daemon = bus.daemon(PUSH | fcm.settings() | {"ActiveMQ.activate": True}).start()
    for count, (name, latitude) in enumerate((("a", 46.0), ("b", 46.45)), 1):
        locate(bus, name, [5.5], latitude=latitude)
        for destination in ("phones", "activemq"):
            daemon.wait_for_count(destination, "delivered", count)
    source, target = event_of(bus, "a/o1"), event_of(bus, "b/o1")
    warned = bands(fcm.messages)
    assert source != target and len(warned) == len(set(warned))
    if "stopped" in how:
        daemon.stop()
    bus.peer.call("command", *((source, "EvType", how) if how == "duplicate" else (target, "EvMerge", source)))
    if "stopped" in how:
        wait_for(lambda: event_of(bus, "a/o1") == target)
        daemon.start()
    daemon.wait_for_log(f"it is part of {target} now")
    daemon.stop()
    assert len(daemon.inbox.wait(2)) == 2 and bands(fcm.messages) == warned
    daemon.start()
    bus.peer.call("command", target, "EvType", "not existing")
    assert cancelled(daemon.inbox.wait(4)) == sorted([source, target])
    everyone = sorted({(topic, 0) for topic, _ in warned})
    wait_for(lambda: sorted(bands(fcm.messages)[len(warned) :]) == everyone, "a cancellation for every cell")


def test_scevent_gives_a_merged_events_id_to_the_next_earthquake_which_has_its_own_numbers_and_report(stored_bus):
    bus = stored_bus
    # With one letter, an ID's time slot is two weeks long.
    bus.scevent(APART | {"eventIDPattern": "%p%Y%01c", "eventIDLookupMargin": 10})
    daemon = bus.daemon().start()
    locate(bus, "a", [5.0, 5.2])
    daemon.report_rows(source := event_of(bus, "a/o1"), 2)
    locate(bus, "b", [5.5], latitude=46.45)
    bus.peer.call("command", target := event_of(bus, "b/o1"), "EvMerge", source)
    daemon.wait_for_log("nothing is cancelled")
    locate(bus, "c", [6.0], latitude=30.0)
    assert event_of(bus, "c/o1") == source
    daemon.wait_for_log(f"{source}~2: alert 1 c/m1")
    wait_for((earlier := daemon.reports / f"{source}_report.1.txt").exists, "the first report to be renamed")
    assert daemon.report_rows(source, 1)[0].split("|")[2] == "6.00"
    assert earlier.read_text().count("| MVS|") == 2
    bus.peer.call("command", target, "EvType", "not existing")
    daemon.wait_for_log("its ID names another earthquake now")
    assert cancelled(daemon.inbox.wait(5)) == [target]


@pytest.mark.parametrize("gap", ["cut", "restart"])
def test_what_was_published_in_a_gap_is_decided_in_order_and_once_but_nothing_old(stored_bus, own, gap):
    bus = stored_bus
    bus.scevent({"eventIDPattern": "%p%Y%06c"})
    proxy = own(Proxy(bus.scmaster.port))
    daemon = bus.daemon({"connection.server": f"127.0.0.1:{proxy.port}/production", "maxAge": 120}).start()
    for count, (name, latitude) in enumerate((("false", 10.0), ("gone", 20.0), ("true", 30.0)), 1):
        locate(bus, name, [5.123456789012345], latitude=latitude)
        daemon.wait_for_count("activemq", "delivered", count)
    false, gone = event_of(bus, "false/o1"), event_of(bus, "gone/o1")
    daemon.stop() if gap == "restart" else proxy.set("refuse")
    locate(bus, "old", [7.0], seconds_ago=200, latitude=-20.0)
    locate(bus, "missed", [6.0, 6.3, 6.6], seconds_ago=12)
    bus.peer.call("command", false, "EvType", "not existing")
    event_of(bus, "missed/o3")
    wait_for(lambda: bus.scmaster.query("SELECT 1 FROM Event WHERE type = 'not existing'"))
    bus.peer.call("remove_event", gone)
    wait_for(lambda: not bus.scmaster.query(f"SELECT 1 FROM PublicObject WHERE publicID = '{gone}'"))
    daemon.start() if gap == "restart" else proxy.set("forward")
    frames = daemon.inbox.wait(8)
    assert [each for each in magnitude_ids(frames) if "missed" in each] == ["missed/m1", "missed/m2", "missed/m3"]
    assert cancelled(frames) == sorted([false, gone])
    proxy.set("reset")
    proxy.set("forward")
    daemon.wait_for_log(daemon.READY, 3)
    locate(bus, "last", [5.0], latitude=60.0)
    assert magnitude_ids(daemon.inbox.wait(9)[8:]) == ["last/m1"] and "old/m1" not in daemon.log


def test_an_event_that_the_database_never_had_is_not_taken_for_removed(bus, stored_bus):
    settings = {"database": f"sqlite3://{stored_bus.scmaster.database}", "core.plugins": "dbsqlite3"}
    daemon = bus.daemon(settings)
    daemon.command.remove("--playback")
    daemon.start().wait_for_log("database: ready")
    bus.play(scml([5.0]))
    daemon.report_rows("ev", 1)
    daemon.stop()
    daemon.start().wait_for_log("database: ready", 2)
    bus.play(scml([5.0], event="next", latitude=10))
    daemon.report_rows("next", 1)
    assert "remove" not in daemon.log


def test_with_no_database_the_log_says_that_there_was_a_gap(bus, own):
    proxy = own(Proxy(bus.scmaster.port))
    daemon = bus.daemon({"connection.server": f"127.0.0.1:{proxy.port}/playback"}).start()
    proxy.set("reset")
    proxy.set("forward")
    wait_for(
        lambda: re.search(r"there was a gap, and no database.* in the [\d.]+ s without it", daemon.log),
        lambda: daemon.log,
    )


def test_a_watched_module_that_stops_working_fails_the_health_check_and_one_that_works_does_not(stored_bus):
    scevent = stored_bus.scevent()
    scevent.freeze()
    stored_bus.peer.call("connect", "alive")
    daemon = stored_bus.daemon({"watch.modules": ["scevent", "alive"]}).start()
    wait_for(lambda: daemon.health()[0] == 200)
    daemon.wait_for_log("watch: scevent has not been heard", seconds=60)
    wait_for(lambda: daemon.health()[0] == 503)
    assert daemon.health()[1]["links"]["modules"] == "not on the bus: scevent"
    scevent.process.send_signal(signal.SIGCONT)
    wait_for(lambda: daemon.health()[0] == 200)


class Truncating(Proxy):
    """After `cut_next`, the next message of the group LOCATION ends within its header, and so does its connection."""

    cut_next = False

    def forward(self, sink, data):
        if self.cut_next and b"LOCATION" in data:
            self.cut_next = False
            sink.sendall(data.partition(b"LOCATION")[0])
            raise OSError("cut")
        super().forward(sink, data)


def test_a_cut_in_the_middle_of_a_message_spoils_no_later_one(bus, own):
    proxy = own(Truncating(bus.scmaster.port))
    daemon = bus.daemon({"connection.server": f"127.0.0.1:{proxy.port}/playback"}).start()
    proxy.cut_next = True
    locate(bus, "lost", [5.0])
    daemon.wait_for_log(daemon.READY, 2)
    assert not proxy.cut_next
    bus.play(scml([5.0, 6.0]))
    assert magnitude_ids(daemon.inbox.wait(2)) == ["ev/m1", "ev/m2"]


def test_a_link_that_has_silently_died_is_replaced_while_scmaster_answers_others(stored_bus, own):
    proxy, began = own(Proxy(stored_bus.scmaster.port)), datetime.now(timezone.utc) - timedelta(seconds=8)
    # Its alert marks the end of the first catch-up, which could otherwise fetch what the dead link is to lose.
    stored_bus.play(moved_to(scml([5.0], event="early", latitude=10), began))
    wait_for(lambda: stored_bus.scmaster.query("SELECT 1 FROM Comment"))
    daemon = stored_bus.daemon({"connection.server": f"127.0.0.1:{proxy.port}/production", "maxAge": 300}).start()
    daemon.inbox.wait(1)
    proxy.half_open()
    stored_bus.play(moved_to(scml([6.6]), began))
    assert magnitude_ids(daemon.inbox.wait(2, seconds=120)) == ["early/m1", "ev/m1"]
    assert "scmaster has sent nothing" in daemon.log


def test_a_catch_up_waits_for_a_database_that_is_locked(stored_bus, own, tmp_path):
    """SeisComP makes its SQLite file without a write-ahead log, so each write locks readers out."""
    stored_bus.play(moved_to(scml([6.6]), datetime.now(timezone.utc) - timedelta(seconds=8)))
    wait_for(lambda: stored_bus.scmaster.query("SELECT 1 FROM Comment"))
    copy = own(sqlite3.connect(tmp_path / "copy.sqlite", isolation_level=None))
    own(sqlite3.connect(stored_bus.scmaster.database)).backup(copy)
    copy.execute("PRAGMA journal_mode = DELETE")
    other = own(Scmaster(stored_bus.scmaster.root, tmp_path / "other", database=True)).start()
    proxy = own(Proxy(other.port, "refuse"))
    settings = {"connection.server": f"127.0.0.1:{proxy.port}/production", "maxAge": 300}
    daemon = stored_bus.daemon(settings | {"database": f"sqlite3://{tmp_path}/copy.sqlite"}).start(wait=False)
    daemon.wait_for_log("database: ready")
    copy.execute("BEGIN EXCLUSIVE")
    proxy.set("forward")
    daemon.wait_for_log(daemon.READY)
    time.sleep(1)
    copy.execute("ROLLBACK")
    assert magnitude_ids(daemon.inbox.wait(1)) == ["ev/m1"]


def test_gaps_are_still_caught_up_on_after_the_databases_worker_has_died_while_idle(stored_bus, own):
    proxy = own(Proxy(stored_bus.scmaster.port))
    daemon = stored_bus.daemon({"connection.server": f"127.0.0.1:{proxy.port}/production"}).start()
    for number in (1, 2, 3):
        proxy.set("refuse")
        wait_for(lambda: daemon.health()[1]["links"]["bus"])
        began = datetime.now(timezone.utc) - timedelta(seconds=8)
        stored_bus.play(moved_to(scml([6.0], event=f"e{number}", latitude=10 * number), began))
        wait_for(lambda count=number: len(stored_bus.scmaster.query("SELECT 1 FROM Comment")) >= count)
        proxy.set("forward")
        assert magnitude_ids(daemon.inbox.wait(number))[-1] == f"e{number}/m1"
        if number == 1:
            daemon.report_rows("e1", 1)
            (keeper,) = set(daemon.children()) - {daemon.own_process()}
            os.kill(*children(keeper), signal.SIGKILL)


def test_a_database_with_a_newer_schema_is_not_called_ready(stored_bus, own):
    with own(sqlite3.connect(stored_bus.scmaster.database)) as connection:
        connection.execute("UPDATE Meta SET value = '9.0' WHERE name = 'Schema-Version'")
    daemon = stored_bus.daemon().start()
    daemon.wait_for_log("its schema one that this SeisComP knows")
    assert wait_for(lambda: daemon.health()[1]["links"].get("database"), "the database's problem")


def test_a_cancellation_that_was_undone_in_a_gap_is_caught_up_on(stored_bus):
    bus = stored_bus
    bus.scevent()
    daemon = bus.daemon().start()
    locate(bus, "a", [5.0], seconds_ago=200)
    daemon.inbox.wait(1)
    bus.peer.call("command", event := event_of(bus, "a/o1"), "EvType", "not existing")
    assert cancelled(daemon.inbox.wait(2)) == [event]
    daemon.stop()
    bus.peer.call("command", event, "EvType", "earthquake")
    wait_for(lambda: bus.scmaster.query("SELECT 1 FROM Event WHERE type = 'earthquake'"))
    daemon.start().wait_for_log("it exists again")


@pytest.mark.parametrize("before", ["duplicate", "split"])
def test_a_merge_cancels_nothing_after_an_analysts_other_steps(stored_bus, before):
    bus = stored_bus
    bus.scevent(APART | {"eventIDPattern": "%p%Y%06c"})
    daemon = bus.daemon().start()
    locate(bus, "a", [5.0, 5.5])
    daemon.inbox.wait(2)
    locate(bus, "b", [5.5], latitude=46.45)
    daemon.inbox.wait(3)
    source, target = event_of(bus, "a/o1"), event_of(bus, "b/o1")
    if before == "duplicate":
        bus.peer.call("command", target, "EvType", "duplicate")
    else:
        bus.peer.call("command", source, "EvSplitOrg", "a/o2")
        wait_for(lambda: event_of(bus, "a/o2") != source)
        bus.peer.call("command", event_of(bus, "a/o2"), "EvType", "not existing")
    bus.peer.call("command", target, "EvMerge", source)
    daemon.wait_for_log(f"it is part of {target} now")
    assert daemon.health()[1]["decisions"]["cancel"] == 0
    bus.peer.call("command", target, "EvType", "not existing")
    assert cancelled(daemon.inbox.wait(5)) == sorted([source, target])
    assert f"as a part of {source}" not in daemon.log


@pytest.mark.parametrize("how", ["file", "option", "all"])
def test_the_groups_are_the_same_after_a_cut(bus, own, how):
    proxy, groups = own(Proxy(bus.scmaster.port)), ["LOCATION", "EVENT", "AMPLITUDE"]
    settings = {"connection.server": f"127.0.0.1:{proxy.port}/playback"}
    settings |= {} if how == "option" else {"connection.subscriptions": "*" if how == "all" else groups}
    daemon = bus.daemon(settings, *(f"--subscribe-group={each}" for each in groups if how == "option")).start()
    for count in (2, 3):
        proxy.set("reset")
        proxy.set("forward")
        daemon.wait_for_log(daemon.READY, count)
    messages = bus.peer.load(scml([5.0, 6.0]))
    bus.peer.send(messages[:-2])
    bus.peer.call("send_to_group", "AMPLITUDE", [index for index, _, name in messages if name == "ev/m2"])
    expected = ["ev/m1", "ev/m2"] if how == "all" else ["ev/m2"]
    assert magnitude_ids(daemon.inbox.wait(len(expected))) == expected
