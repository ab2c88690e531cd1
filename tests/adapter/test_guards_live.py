"""Wrong estimates, reviews, `sceewlog cancel`, the self-test and a stalled bus, on the real scmaster and scevent."""

import json
import re
import signal
import time
from datetime import datetime, timedelta, timezone

import pytest

from tests.support.bus import event_of, locate, magnitude_ids
from tests.support.checks import texts
from tests.support.common import wait_for
from tests.support.events import moved_to, scml
from tests.support.in_process import PUSH
from tests.support.manual import write
from tests.support.receiver import Receiver
from tests.support.sql_bus import SERVERS, SqlBus

pytestmark = pytest.mark.seiscomp


def review(bus, name, value, began, evaluation):
    """An analyst's origin with its magnitude."""
    text = scml([value], event=name, kind="MLv", likelihood="", start=20)
    text = moved_to(text.replace("</depth>", f"</depth>{evaluation}"), began)
    bus.peer.send([each for each in bus.peer.load(text) if each[1] in ("origin", "magnitude")])
    event = event_of(bus, f"{name}/o1")
    bus.peer.call("command", event, "EvPrefOrgID", f"{name}/o1")
    bus.peer.call("command", event, "EvPrefMagType", "MLv")
    return event


def type_of(bus, event):
    query = f"SELECT type FROM Event JOIN PublicObject p ON p._oid = Event._oid WHERE publicID = '{event}'"
    return bus.scmaster.query(query)[0][0] or ""


def test_a_spike_is_corrected_and_its_review_is_told_once_also_if_it_came_while_the_module_was_stopped(
    stored_bus, fcm, own, tmp_path
):
    bus, hook = stored_bus, own(Receiver())
    bus.scevent()
    siren = write(tmp_path / "siren", f"#!/bin/sh\n[ $1 = test=1 ] || echo rang >> {tmp_path}/rang\n", True)
    settings = (
        PUSH | fcm.settings() | {"ActiveMQ.activate": True, "destinations": ["phones", "hook"], "EEW.script": siren}
    )
    settings |= {
        "destination.hook.type": "webhook",
        "destination.hook.url": hook.url,
        "destination.hook.followUp": True,
    }
    settings |= {"destination.phones.followUp": True, "destination.phones.lateLimit": -1, "corrections.activate": True}
    settings |= {
        "magTypes": ["preferred", "MVS", "Mfd"],
        "RegFilters.profile.global.magThresh": 5,
        "report.html": False,
    }
    daemon = bus.daemon(settings).start()

    def heard():
        return [(head["kind"], head["magnitude"]) for head in (json.loads(each.body)["alert"] for each in hook.taken)]

    def cells(kind):
        return sorted(
            topic
            for each in fcm.messages
            if each["data"]["Type"] == kind
            for topic in re.findall("'(.*?)'", each["condition"])
        )

    began = datetime.now(timezone.utc) - timedelta(seconds=200)
    messages = [
        each
        for each in bus.peer.load(moved_to(scml([6.0, 4.5], event="a"), began))
        if each[1] in ("origin", "magnitude")
    ]
    bus.peer.send(messages[:2])
    daemon.wait_for_count("phones", "delivered", 1)
    bus.peer.send(messages[2:])
    daemon.wait_for_count("phones", "delivered", 2)
    review(bus, "b", 5.1, began, "<evaluationMode>manual</evaluationMode>")
    daemon.wait_for_count("phones", "delivered", 3)
    daemon.wait_for_count("activemq", "delivered", 3)
    assert cells("alert") == cells("correction") == cells("follow-up") != []
    daemon.wait_for_journal_row("deliveries", "destination = 'hook' AND number = 4")
    daemon.stop()
    event = review(
        bus, "c", 5.9, began, "<evaluationMode>automatic</evaluationMode><evaluationStatus>confirmed</evaluationStatus>"
    )
    wait_for(lambda: bus.scmaster.query("SELECT 1 FROM Event WHERE preferredMagnitudeID = 'c/m1'"))
    daemon.start().wait_for_log(f"{event}: follow-up", 2)
    wait_for(lambda: len(heard()) == 4, heard)
    assert heard() == [("alert", 6.0), ("correction", 4.5), ("follow-up", 5.1), ("follow-up", 5.9)]
    assert (tmp_path / "rang").read_text() == "rang\n"


def test_cancel_has_scevent_set_the_type_and_holds_while_scevent_is_down(stored_bus):
    bus = stored_bus
    scevent, daemon = bus.scevent(), bus.daemon().start()
    locate(bus, "a", [5.5])
    daemon.inbox.wait(1)
    event = event_of(bus, "a/o1")
    assert daemon.ask("cancel", event).stdout.splitlines()[1:] == [
        "activemq: told",
        "scevent: the type is 'not existing' now",
    ]
    wait_for(lambda: type_of(bus, event) == "not existing")
    assert "no longer 'not existing' now" in daemon.ask("cancel", event, "--undo").stdout
    wait_for(lambda: type_of(bus, event) == "")
    locate(bus, "b", [5.8])
    assert magnitude_ids(daemon.inbox.wait(3))[2] == "b/m1"
    scevent.kill()
    done = daemon.ask("cancel", event)
    assert done.status == 0 and "activemq: told" in done.stdout and "scevent: the type was not set" in done.stdout
    assert "not existing" in texts(daemon.inbox.wait(4)[3].body, "type") and type_of(bus, event) == ""
    daemon.kill()
    scevent.start(), daemon.start()
    locate(bus, "c", [6.2])
    daemon.wait_for_log("c/m1 (MVS 6.20 by scvsmag@eew): event: an operator cancelled it")
    assert "'not existing' now" in daemon.ask("cancel", event).stdout
    bus.peer.call("command", event, "EvType", "earthquake")
    daemon.wait_for_log(f"{event}: resume", 2)


def test_the_self_test_goes_through_the_adapter_and_puts_nothing_into_the_catalogue(stored_bus):
    bus = stored_bus
    bus.scevent()
    daemon = bus.daemon(
        {"EEW.comment": True, "magAssociation.activate": True, "magAssociation.priority": "authors"}
    ).start()
    done = daemon.ask("selftest")
    assert done.status == 0, done.stdout
    assert {"bus", "adapter", "rules", "activemq", "comment"} <= {
        line.partition(":")[0] for line in done.stdout.splitlines()
    }
    locate(bus, "a", [5.5])
    event_of(bus, "a/o1")
    assert (
        not bus.scmaster.query("SELECT 1 FROM PublicObject WHERE publicID LIKE '%selftest%'")
        and not daemon.inbox.messages
    )
    bus.scmaster.kill()
    daemon.wait_for_log("connection lost")
    done = daemon.ask("selftest")
    assert done.status == 1 and "bus: FAILED" in done.stdout and "adapter: FAILED" in done.stdout


def now_at(name, value):
    """An event whose only magnitude is made at this moment."""
    return moved_to(scml([value], event=name), datetime.now(timezone.utc) - timedelta(seconds=7))


@pytest.mark.parametrize("server", SERVERS)
def test_health_fails_while_the_database_is_away_and_what_scmaster_held_is_judged_by_its_age(
    server, tmp_path, activemq, own
):
    bus = SqlBus(tmp_path, activemq, own, server)
    daemon = bus.daemon({"maxAge": 8}).start()
    daemon.wait_for_log("database: ready")
    wait_for(lambda: daemon.health()[0] == 200)
    bus.database.stop()
    wait_for(lambda: daemon.health()[1]["links"]["storage"], "the quiet bus to count as stalled")
    assert daemon.health()[0] == 503
    bus.play(now_at("held", 6.0))
    daemon.wait_for_log("scmaster passes no data messages on")
    time.sleep(3)
    bus.database.start()
    daemon.wait_for_log("a stalled bus held it for")
    wait_for(lambda: daemon.health()[0] == 200, daemon.health)
    bus.play(now_at("fresh", 6.0))
    assert magnitude_ids(daemon.inbox.wait(1)) == ["fresh/m1"]


def test_an_estimate_that_a_frozen_scmaster_held_for_less_than_max_age_still_alerts(bus):
    daemon = bus.daemon().start()
    messages = bus.peer.load(now_at("held", 6.0))
    bus.scmaster.freeze()
    bus.peer.send(messages)
    wait_for(lambda: daemon.health()[0] == 503)
    time.sleep(4)
    bus.scmaster.process.send_signal(signal.SIGCONT)
    assert magnitude_ids(daemon.inbox.wait(1)) == ["held/m1"]
    daemon.wait_for_journal_row("decisions", "json_extract(extra, '$.missed_s') > 4")
