"""What must not be sent, and what must not be lost, with the real daemon."""

import json
import os
import signal
import time
from dataclasses import replace

import pytest
from lxml import etree

from sceewlog.delivery.mutes import Mute
from sceewlog.model import Fate, Fetched
from tests.support.checks import texts
from tests.support.common import RECORDINGS, wait_for
from tests.support.events import an_alert, at, feed_message, make_decider, offline, scml, update_items
from tests.support.google import bands
from tests.support.in_process import PUSH, RunningDestination, fresh_alert
from tests.support.peers import MailServer, Proxy
from tests.support.running import broker_keys, http


def kinds(frames):
    return [(root[0].get("id"), root.get("message_type")) for root in (etree.fromstring(each.body) for each in frames)]


def test_one_earthquake_under_two_ids_tells_each_cell_each_band_once(run):
    done = run("--playback", RECORDINGS / "ridgecrest-sequence/bus.txt.gz", settings=PUSH | {"ActiveMQ.activate": True})
    messages = [json.loads(body)["message"] for body in done.messages("phones")]
    main_shock = bands(each for each in messages if each["data"]["eventID"] != "chain2026zdoc")
    assert {each["data"]["eventID"] for each in messages} >= {"chain2026zdoa", "chain2026zdob"}
    assert len(main_shock) == len(set(main_shock)) > 500
    assert len(done.messages("activemq")) == 92


@pytest.mark.parametrize(
    ("settings", "age_s", "goes"),
    [
        (PUSH, 599, True),
        (PUSH, 601, False),
        (PUSH, -59, True),
        (PUSH, -61, False),
        (PUSH | {"destination.phones.maxOriginAge": -1}, 3e7, True),
        (PUSH | {"maxOriginAge": -1}, -3600, True),
        ({"ActiveMQ.activate": False, "FCM.activate": True}, 601, False),
        ({"ActiveMQ.activate": False, "FCM.activate": True, "FCM.maxOriginAge": 700, "maxOriginAge": 10}, 601, True),
        ({}, 3e7, True),
        ({"maxOriginAge": 100}, 101, False),
        ({"maxOriginAge": 100}, -3600, True),
    ],
)
def test_max_origin_age(settings, age_s, goes):
    alert = an_alert()
    alert = replace(alert, issued=alert.update.origin.time.timestamp() + age_s)
    assert (not offline(settings).untimely(alert)) == goes


@pytest.mark.parametrize(("max_age_s", "missed_s", "goes"), [(60, 50, True), (10, 9, True), (10, 11, False)])
def test_a_caught_up_update_obeys_a_destinations_shorter_max_age(max_age_s, missed_s, goes):
    items = [Fetched(at(0)), *update_items(1, second=7)]
    (decision,) = make_decider().feed(items, at(7).timestamp() + missed_s)
    assert (not offline({"ActiveMQ.maxAge": max_age_s}).untimely(decision.alert)) == goes


def test_an_old_earthquake_reaches_no_phone_and_nor_does_its_cancellation_but_a_drill_does(daemon, fcm, run):
    phones = {key: value for key, value in (PUSH | fcm.settings()).items() if key != "maxOriginAge"}
    running = daemon(phones | {"ActiveMQ.activate": True})
    running.quake(value=6.0)
    running.quake(version=1, kind="delete")
    running.wait_for_count("phones", "skipped", 1)
    running.wait_for_log("phones: alert 1 of 1 skipped (too_old)")
    assert "exceeds maxOriginAge 600 s" in running.log and running.inbox.wait(1) and not fcm.attempts
    metrics = http(f"http://127.0.0.1:{running.metrics_port}/metrics")[1].decode()
    assert 'sceewlog_deliveries_total{destination="phones",outcome="too_old"} 1.0' in metrics
    refused = run("publish", "--destination", "phones", "--send-to-phones", stdin=feed_message(), settings=phones)
    assert refused.status == 1 and "maxOriginAge" in refused.stderr
    run("--playback", "-", "--send", "--send-to-phones", stdin=feed_message(), settings=phones)
    assert fcm.messages


def test_a_cancellation_outlasts_max_age_and_a_restart(daemon, activemq, own):
    proxy = own(Proxy(activemq.port))
    running = daemon({"ActiveMQ.port": proxy.port, "ActiveMQ.cancel": True, "maxAge": 4})
    running.wait_for_log("activemq: ready")
    running.quake("false")
    running.wait_for_count("activemq", "delivered", 1)
    proxy.set("refuse")
    running.quake("false", 1, kind="delete")
    running.quake("later")
    running.wait_for_log("alert 1 of later dropped (expired)")
    running.stop()
    proxy.set("forward")
    running.start()
    assert kinds(running.inbox.wait(2)) == [("false", "new"), ("false", "delete")]


def test_a_waiting_cancellation_is_dropped_when_it_is_undone_or_its_id_names_another_earthquake(activemq, own):
    proxy = own(Proxy(activemq.port, "refuse"))
    broker = own(RunningDestination(broker_keys("ActiveMQ.", proxy.port, "/topic/unheard")))
    undone, old = (replace(fresh_alert(2, event=name), cancel=True) for name in ("undone", "reused"))
    new = fresh_alert(event="reused")
    new = replace(new, update=replace(new.update, event=replace(new.update.event, generation=2)))
    for alert in (undone, new, old):
        broker.offer(alert)
    broker.resume("undone")
    proxy.set("forward")
    assert [broker.fate(each) for each in (undone, new, old)] == [Fate.SUPERSEDED, Fate.DELIVERED, Fate.SUPERSEDED]


def mail_settings(port):
    return {"email.smtpserver": "127.0.0.1", "email.port": port, "email.recipients": "duty@example.org"}


def test_a_mail_says_cancelled_and_names_who_could_not_be_told(daemon, activemq, own, tmp_path):
    server, proxy = own(MailServer()), own(Proxy(activemq.port))
    more = {
        "destinations": ["cap", "away"],
        "destination.cap.type": "cap-file",
        "destination.cap.folder": tmp_path / "c",
    }
    more |= {"destination.away.type": "activemq", **broker_keys("destination.away.", proxy.port, "/topic/away")}
    more["generateReportTimeout"] = 3  # the mail names every destination that has not been told by then
    running = daemon(mail_settings(server.port) | more)
    running.quake()
    assert "CANCELLED" not in server.wait(2)[1]["Subject"]
    for name in ("activemq", "away", "cap"):
        running.wait_for_count(name, "delivered", 1)
    proxy.set("refuse")
    running.quake(version=1, kind="delete")
    mail = server.wait(3)[2]
    assert mail["Subject"].startswith("CANCELLED EEW / Mw5.00")
    notice, _, report = mail.get_body(["plain"]).get_content().replace("\r", "").rpartition("\n\n")
    assert notice.splitlines()[3:] == [
        "- activemq: it takes no cancellations",
        "- away: the cancellation is still waiting",
    ]
    assert report == (running.reports / "1_report.txt").read_text()
    assert "- away: the cancellation is still waiting" in mail.get_body(["html"]).get_content()


def test_waiting_mail_survives_a_restart_and_goes_once(daemon, own):
    server = own(MailServer())
    proxy = own(Proxy(server.port, "refuse"))
    running = daemon(mail_settings(proxy.port) | {"report.html": False})
    running.quake()
    running.wait_for_log("report of 1 delivered")
    running.stop()
    proxy.set("forward")
    running.start().wait_for_log("email: report of 1 delivered")
    running.stop()
    running.start().quake("second")
    running.wait_for_log("email: report of second delivered")
    assert [mail["Subject"].split(" / ")[-1] for mail in server.messages if " / " in mail["Subject"]] == ["1", "second"]


def test_a_recipient_whom_the_server_deferred_gets_the_mail_after_a_restart_and_nobody_else(daemon, own):
    server = own(MailServer())
    running = daemon(mail_settings(server.port) | {"email.recipients": ["a@example.org", "b@example.org"]})
    server.wait(1)
    server.deferred = ["b@example.org"] * 1000
    running.quake()
    running.wait_for_journal_row("deliveries", "detail LIKE '%deferred%'")
    running.stop()
    server.deferred = []
    running.start()

    def recipients():
        return [to for mail, to in zip(server.messages, server.recipients, strict=False) if " / " in mail["Subject"]]

    wait_for(lambda: len(recipients()) == 2)
    assert recipients() == [["a@example.org"], ["b@example.org"]]


def test_a_mute_holds_alerts_back_survives_a_restart_and_lets_cancellations_through(daemon, run, tmp_path):
    cap = {"destinations": "cap", "destination.cap.type": "cap-file", "destination.cap.folder": tmp_path / "cap"}
    running = daemon(cap | {"ActiveMQ.cancel": True})
    running.quake("before")
    for name in ("activemq", "cap"):
        running.wait_for_count(name, "delivered", 1)
    assert "activemq is muted until" in run("mute", "--for", "1h30m", "--destination", "activemq").stdout
    running.wait_for_log("activemq is muted until")
    running.stop()
    running.start().quake("during")
    for event in ("during", "before"):
        running.quake(event, 1, kind="delete")
    running.wait_for_count("cap", "delivered", 3)
    assert kinds(running.inbox.wait(2)) == [("before", "new"), ("before", "delete")]
    assert [each["destination"] for each in running.health()[1]["mutes"]] == ["activemq"]
    metrics = http(f"http://127.0.0.1:{running.metrics_port}/metrics")[1].decode()
    assert 'destination_muted{destination="activemq"} 1.0' in metrics and 'muted{destination="cap"} 0.0' in metrics
    assert "nothing is muted" in run("unmute").stdout
    running.wait_for_log("the mute of activemq has ended")
    wait_for(lambda: not running.health()[1]["mutes"])
    running.quake("after")
    assert kinds(running.inbox.wait(3))[2] == ("after", "new")
    run("mute", "--for", "5s")
    running.wait_for_log("the mute of every destination has ended")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "--for"),
        (["--for", "30"], "such as 90s"),
        (["--for", "25h"], "at most 24h"),
        (["--for", "1m", "--destination", "x"], "must be one of activemq"),
    ],
)
def test_a_mute_needs_an_end_and_a_known_destination(run, arguments, words):
    done = run("mute", *arguments)
    assert done.status and words in done.stderr


def test_neither_an_edited_file_nor_a_clock_that_is_set_back_makes_a_mute_last():
    now = time.time()
    assert Mute("", now, now + 10).holds(now)
    assert not Mute("", now, now + 1e9).holds(now + 25 * 3600) and not Mute("", now, now + 10).holds(now - 3600)


def test_a_reload_says_all_that_the_check_would_and_refuses_a_slip(daemon, run):
    running = daemon()
    running.configure({"magTypes": "preferred", "maxAeg": 30})
    check = run("--check-config")
    os.kill(running.process.pid, signal.SIGHUP)
    running.wait_for_log("info: reloaded")
    for line in filter(None, (check.stdout + check.stderr).splitlines()):
        assert line.removeprefix("sceewlog: ") in running.log
    assert "unknown key maxAeg" in check.stderr
    running.configure({"RegFilters.profiles": "Coast", "RegFilters.profile.coast.magThresh": 4})
    os.kill(running.process.pid, signal.SIGHUP)
    running.wait_for_log("reload refused")
    assert "the keys of coast are not listed" in running.log


def test_ids_that_give_one_file_name_get_two_reports(daemon):
    running = daemon({"report.html": False})
    for event in ("a/b", "a_b"):
        running.quake(event)
        running.wait_for_log(f"report of {event} delivered")
    assert sorted(path.name[:4] for path in running.reports.iterdir()) == ["a_b-", "a_b_"]


def test_a_replay_gives_the_script_its_cancellation_and_writes_the_mail(run):
    settings = {"EEW.script": "x", "EEW.cancel": True, **mail_settings(1)}
    done = run("--playback", "-", stdin=scml(ending="<type>not existing</type>").encode(), settings=settings)
    assert done.messages("script")[-1].endswith(b" cancel=1\n")
    assert b"Subject: CANCELLED" in done.messages("email")[-1]
    assert texts(done.messages("activemq")[-1], "type")[-1] == "not existing"
