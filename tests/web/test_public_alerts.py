"""What the feed, the CAP routes and getEvents publish."""

import random
import time

import pytest
from lxml import etree

from sceewlog.delivery.witness import Arrival, Sent
from sceewlog.formats.cap.validity import NAMESPACE
from sceewlog.model import Kind
from sceewlog.store import schema
from sceewlog.store.schema import key_of
from sceewlog.store.sent import write_sent
from sceewlog.web import public
from sceewlog.web.archive import Archive
from sceewlog.web.event_list import event_list
from tests.support.checks import texts, validated
from tests.support.common import wait_for
from tests.support.nights import altered, calm, cancelled, ended
from tests.support.running import http
from tests.support.serving import Pages, Server, WrittenJournal

CAP_FILES = {"destinations": "cap", "destination.cap.type": "cap-file"}


@pytest.fixture
def journal(tmp_path, own):
    return own(WrittenJournal(f"sqlite:///{tmp_path}/journal.sqlite"))


def entries(url):
    """By the end of its address, each entry's message as it is served there. The oldest comes first."""
    links = etree.fromstring(http(url + "/alerts.atom")[1]).iterfind("{*}entry/{*}link[@rel='alternate']")
    return {each.get("href").partition("/cap/")[2]: http(each.get("href"))[1] for each in reversed(list(links))}


def kinds(url, event):
    found = {name: body for name, body in entries(url).items() if name.startswith(key_of(event))}
    return [f"{name[33:-4]} {texts(body, 'msgType')[0]}" for name, body in found.items()]


def events(journal):
    return {each["eventID"]: each for each in event_list(Archive(journal.database), "phones")}


def test_what_was_held_back_is_not_published(journal, own):
    cases = {  # the fates, and whether the event is in the feed and in getEvents
        "muted": ({"phones": "muted", "cap": "muted", "siren": "muted"}, False, False),
        "old": ({"phones": "too_old", "siren": "too_old"}, False, False),
        "siren-muted": ({"phones": "delivered", "siren": "muted"}, True, True),
        "phones-muted": ({"phones": "muted", "siren": "delivered"}, True, False),
        "cap-muted": ({"phones": "delivered", "cap": "muted"}, False, True),
        "muted-and-skipped": ({"phones": "skipped", "siren": "muted"}, False, False),
        "peer": ({"phones": "by_peer", "cap": "by_peer", "siren": "muted"}, True, True),
        "lost": ({"phones": "failed"}, True, True),
        "no-destination": ({}, True, True),
    }
    for place, (name, (fates, _, _)) in enumerate(cases.items()):
        ended(journal, journal.quake(name, latitude=5 * place).alert, **fates)
    altered(journal, "muted-without-destination", 6.0, {"muted": True}, latitude=-10)
    url = own(Pages(journal.settings | CAP_FILES | {"destination.cap.folder": "out"})).url
    in_feed = {name for name, case in cases.items() if case[1]}
    assert set(entries(url)) == {f"{key_of(name)}/1.xml" for name in in_feed}
    everyone = [*cases, "muted-without-destination"]
    assert {name for name in everyone if http(f"{url}/cap/{key_of(name)}/1.xml")[0] == 200} == in_feed
    assert set(events(journal)) == {name for name, case in cases.items() if case[2]}


def test_an_alert_waits_for_the_row_that_may_say_that_it_was_muted(journal, own, monkeypatch):
    monkeypatch.setattr(public, "ENDING_WAIT_S", 1000)
    journal.report(destinations=[{"name": "phones"}])
    url, muted, stuck = own(Pages(journal.settings)).url, journal.quake("muted"), journal.quake("stuck", latitude=0)
    assert not entries(url) and not events(journal)
    ended(journal, muted.alert, phones="muted")
    monkeypatch.setattr(public, "ENDING_WAIT_S", 0)
    assert list(entries(url)) == [f"{key_of(stuck.event_key)}/1.xml"] and list(events(journal)) == ["stuck"]


def test_each_events_messages_make_a_lifecycle_of_what_was_not_muted(journal, own):
    chance, expected = random.Random(21), {}
    for place in range(16):
        name, told = f"e{place}", []
        for number in range(1, chance.randint(2, 4)):
            fate = chance.choice(["muted", "too_old", "delivered"])
            ended(journal, journal.quake(name, 5 + number / 2, latitude=5 * place).alert, phones=fate)
            told += [f"{number} {'Update' if told else 'Alert'}"] if fate == "delivered" else []
        if chance.random() < 0.5:
            alert = ended(journal, cancelled(journal, name), phones="delivered" if told else "skipped")
            told += [f"{alert.number} Cancel"] if told else []
        expected[name] = told
    url = own(Pages(journal.settings)).url
    found = {name: [] for name in map(key_of, expected)}
    for name, body in entries(url).items():
        found[name[:32]].append(f"{name[33:-4]} {texts(body, 'msgType')[0]}")
    assert list(found.values()) == list(expected.values())
    standing = {name: told[-1] for name, told in expected.items() if told and "Cancel" not in told[-1]}
    magnitudes = {name: float(each["MagnitudeValue"]) for name, each in events(journal).items()}
    assert magnitudes == {name: 5 + int(last[0]) / 2 for name, last in standing.items()} and magnitudes


def test_corrections_and_follow_ups_change_the_estimate_and_are_no_campaigns(journal, own):
    def note(**cells):
        return ({"band": 5, "language": "en", "cells": []} | cells,)

    url = own(Pages(journal.settings)).url
    ended(journal, journal.quake("ev", 7.4).alert, notes=note(cells=["a"]), phones="delivered")
    assert "Status" not in events(journal)["ev"]
    ended(journal, calm(journal, "ev", Kind.CORRECTION, 6.4, 7.4), notes=note(corrected=["a"]), phones="delivered")
    members = "MagnitudeValue", "LatitudeValue", "Status", "WarnedMagnitudeValue", "Verdict"
    assert [events(journal)["ev"].get(each) for each in members] == ["6.4000", "35.7700", "corrected", "7.4000", None]
    ended(journal, calm(journal, "ev", Kind.REVIEW, 6.0, latitude=35.9), gfast="delivered")
    follow_up = calm(journal, "ev", Kind.FOLLOW_UP, 6.0, 7.4, latitude=35.9)
    ended(journal, follow_up, notes=note(followed=["a"]), phones="delivered")
    ended(journal, calm(journal, "only-reviewed", Kind.REVIEW, 6.0, latitude=0), gfast="delivered")
    ended(journal, altered(journal, "drill", 7.0, {"test": True}, latitude=10), phones="delivered")
    (event,) = events(journal).values()
    assert [event[each] for each in members] == ["6.0000", "35.9000", "reviewed", "7.4000", "too high"]
    assert len(event["Campaigns"]) == 1
    assert kinds(url, "ev") == ["1 Alert", "2 Update", "4 Update"] and kinds(url, "only-reviewed") == []
    assert texts(validated(http(f"{url}/cap/{key_of('ev')}/4.xml")[1]), "urgency")[0] == "Past"
    assert texts(http(f"{url}/cap/{key_of('drill')}/1.xml")[1], "status") == ["Test"]


def test_the_cap_routes_serve_the_bytes_that_were_sent(daemon, own, tmp_path):
    """These destinations send no Cancel, which the feed must have all the same."""
    settings = {"destinations": "one, two"}
    for name in ("one", "two"):
        own_keys = {"type": "cap-file", "folder": tmp_path / name, "sender": f"{name}@example.org"}
        settings |= {f"destination.{name}.{key}": each for key, each in own_keys.items()}
    settings |= {"destination.one.cancel": False, "destination.two.cancel": False}
    running, server = daemon(settings), own(Server(tmp_path, settings)).start()
    written = set()
    for version in range(2):
        running.quake("ev", version, value=5 + version)
        for name in ("one", "two"):
            running.wait_for_count(name, "delivered", version + 1)
            written |= {path.read_bytes() for path in (tmp_path / name).glob("*.xml")}
    assert len(written) == 4
    wait_for(lambda: set(entries(server.pages).values()) == written)
    assert sorted(kinds(server.pages, "ev")) == ["1 Alert", "1-2 Alert", "2 Update", "2-2 Update"]
    running.quake("ev", 2, kind="delete")
    cancel = wait_for(lambda: entries(server.pages).get(f"{key_of('ev')}/3.xml"))
    assert texts(validated(cancel), "msgType") == ["Cancel"] and "one@example.org" in texts(cancel, "references")[0]
    running.stop()
    journal = own(WrittenJournal(f"sqlite:///{tmp_path}/local/sceewlog/sceewlog.sqlite"))  # it prunes all events
    assert not entries(server.pages) and http(f"{server.pages}/cap/{key_of('ev')}/2-2.xml")[1] in written
    with journal.database.engine.begin() as connection:
        connection.execute(schema.sent.delete())
    assert http(f"{server.pages}/cap/{key_of('ev')}/2.xml")[0] == 404


def test_messages_are_made_only_for_what_left_without_reaching_the_archive(journal, own):
    def archive(alert, name, arrival=Arrival.DELIVERED):
        body = f'<alert xmlns="{NAMESPACE}"><msgType>{name}</msgType></alert>'.encode()
        sent = Sent("cap", "", "ev", "ev", alert.number, "alert", "cap", "xml", time.time(), time.time(), arrival, body)
        with journal.database.engine.begin() as connection:
            write_sent(connection, "sceewlog", [sent])

    url = own(Pages(journal.settings)).url
    ended(journal, journal.quake("ev", 5.0).alert, cap="delivered")
    ended(journal, journal.quake("ev", 5.5).alert, cap="superseded", siren="delivered")
    third = ended(journal, journal.quake("ev", 6.0).alert, cap="delivered")
    archive(third, "near", Arrival.UNSURE)
    archive(third, "near")
    assert kinds(url, "ev") == ["1 Alert", "3 near"]
    archive(third, "settled")
    assert kinds(url, "ev") == ["1 Alert", "3 near", "3-2 settled"]
    assert http(f"{url}/cap/{key_of('ev')}/2.xml")[0] == 404


def test_two_destinations_of_one_sender_do_not_double_the_feed(journal, own):
    told = {1: ["plain", "own"], 2: ["own", "plain"], 3: ["own"]}
    for number, names in told.items():
        ended(journal, journal.quake("ev", 5.0 + number).alert, **dict.fromkeys(names, "delivered"))
        for name in names:
            body = f'<alert xmlns="{NAMESPACE}"><sender>a</sender><msgType>{name}</msgType></alert>'.encode()
            sent = Sent(
                name, "", "ev", "ev", number, "alert", "cap", "xml", *[time.time()] * 2, Arrival.DELIVERED, body
            )
            with journal.database.engine.begin() as connection:
                write_sent(connection, "sceewlog", [sent])
    url = own(Pages(journal.settings)).url
    assert kinds(url, "ev") == ["1 plain", "2-2 plain", "3 own"]
    assert texts(http(f"{url}/cap/{key_of('ev')}/1-2.xml")[1], "msgType") == ["own"]


def test_a_real_mute_keeps_an_alert_from_the_public(daemon, own, run, tmp_path):
    running, server = daemon(), own(Server(tmp_path, {})).start()
    assert run("mute", "--for", "5m").status == 0
    wait_for(lambda: running.destination("activemq")["muted"])
    running.quake("muted", value=5.5)
    running.wait_for_journal_row("deliveries", "fate = 'muted'")
    assert run("unmute").status == 0
    wait_for(lambda: not running.destination("activemq")["muted"])
    running.quake("loud", latitude=10)
    wait_for(server.events)
    assert [each["eventID"] for each in server.events()] == ["loud"]
    assert list(entries(server.pages)) == [f"{key_of('loud')}/1.xml"]


@pytest.mark.parametrize("trusted", ["127.0.0.0/8", "10.0.0.1"])
def test_the_feeds_links_follow_a_trusted_proxy(own, tmp_path, journal, trusted):
    journal.quake()
    server = own(Server(tmp_path, journal.settings | {"serve.trustedProxies": trusted})).start()

    def links(host, prefix):
        said = {"For": "192.0.2.7", "Proto": "https", "Host": host, "Prefix": prefix}
        body = http(server.pages + "/alerts.atom", None, {f"X-Forwarded-{name}": each for name, each in said.items()})[
            1
        ]
        return [each.get("href") for each in etree.fromstring(body).iter("{*}link")]

    is_trusted = trusted.startswith("127")
    base = "https://eew.example.org:8443/ops/" if is_trusted else server.pages + "/"
    paths = ["alerts.atom", f"cap/{key_of('ev')}/1.xml", f"events/{key_of('ev')}"]
    assert links("eew.example.org:8443, inner", "/ops/") == [base + each for each in paths]
    assert links('a"b', "no slash")[0].partition("://")[2] == server.pages.partition("://")[2] + "/alerts.atom"
