"""The archive of sent messages, and its export."""

import csv
import hashlib
import json
import time
from dataclasses import replace
from email import message_from_bytes

import h3
import pytest
from shapely.geometry import Point, box, mapping, shape

from sceewlog.assembly.journal import write_to_journal
from sceewlog.delivery.witness import Arrival, Sent
from sceewlog.model import Decision, Event, Merge, Outcome
from sceewlog.store import schema
from sceewlog.store.pruning import prune
from sceewlog.store.sent import sent_for, write_merges, write_sent
from tests.senders.test_mail import MAIL
from tests.store.test_journal import load, opened
from tests.support.common import wait_for
from tests.support.events import NOW, configuration, decide, make_decider
from tests.support.google import bands
from tests.support.in_process import PUSH
from tests.support.manual import write
from tests.support.peers import MailServer
from tests.support.receiver import DROP, HANG, Receiver


def url_in(folder):
    return f"sqlite:///{folder}/local/sceewlog/sceewlog.sqlite"


def messages_of(database, event, **only):
    with database.engine.connect() as connection:
        return sent_for(connection, database.instance, event, **only)


def archived(running, event, count, **only):
    database = opened(url_in(running.folder), "sceewlog")
    wait_for(lambda: len(messages_of(database, event, **only)) >= count, lambda: f"{count} messages:\n{running.log}")
    return messages_of(database, event, **only)


def a_message(key="ev", number=1, at=NOW, **changes):
    names = "eewd", "stomp://broker/topic", key, key.partition("~")[0], number, "alert", "quakeml", "xml"
    return replace(Sent(*names, at, at + 0.01, Arrival.DELIVERED, f"<{key} {number}/>".encode()), **changes)


def archive(database, messages, merges=()):
    decisions = [Decision(Outcome.MERGE, "", NOW, part, None, merge=Merge(heir, "o")) for part, heir in merges]
    with database.engine.begin() as connection:
        write_sent(connection, database.instance, messages)
        write_merges(connection, database.instance, decisions)


def index_of(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def webhook(receiver):
    return {
        "destinations": "hook",
        "destination.hook.type": "webhook",
        "destination.hook.url": receiver.url + "/s3cr3t",
    }


def test_the_archive_holds_the_bytes_that_receivers_got(daemon, tmp_path):
    cap = {"destinations": "cap", "destination.cap.type": "cap-file", "destination.cap.folder": tmp_path / "cap"}
    running, began = daemon(cap | {"ActiveMQ.messageFormat": "qml1.2-rt"}), time.time()
    running.quake()
    running.inbox.wait(1)
    running.quake(version=1, kind="delete")
    messages = archived(running, "1", 4)
    broker = [each for each in messages if each.destination == "activemq"]
    assert [each.body for each in broker] == [frame.body for frame in running.inbox.wait(2)]
    assert [(each.number, each.kind, each.format) for each in broker] == [
        (1, "alert", "quakeml"),
        (2, "cancel", "quakeml"),
    ]
    files = archived(running, "1", 2, format="cap")
    assert [each.body for each in files] == [path.read_bytes() for path in sorted((tmp_path / "cap").iterdir())]
    assert [each.note["type"] for each in files] == ["Alert", "Cancel"]
    assert all(each.address and each.arrival is Arrival.DELIVERED for each in messages)
    assert all(began < each.time <= each.answered < time.time() for each in messages)


def test_tries_that_may_have_arrived_are_one_row_and_so_is_one_that_the_stop_cuts_short(daemon, own):
    receiver = own(Receiver())
    receiver.answer = b"ticket 17"
    receiver.script.extend([DROP] * 4)
    running = daemon(webhook(receiver) | {"ActiveMQ.activate": False})
    running.quake()
    unsure, delivered = archived(running, "1", 2)
    assert (unsure.arrival, delivered.arrival) == (Arrival.UNSURE, Arrival.DELIVERED) and len(receiver.taken) == 5
    assert unsure.body == delivered.body == receiver.taken[0].body and "200" in delivered.receipt
    assert str(receiver.port) in delivered.address and "s3cr3t" not in repr((unsure, delivered))
    receiver.script.extend([HANG] * 10)
    running.quake("hangs")
    wait_for(lambda: len(receiver.attempts) == 6)
    running.stop()
    assert [(each.arrival, each.body) for each in archived(running, "hangs", 1)] == [
        (Arrival.UNSURE, receiver.attempts[5].body)
    ]


def test_a_script_is_one_message_with_the_end_of_its_run(daemon, tmp_path):
    script = write(tmp_path / "siren", '#!/bin/sh\n[ "$1" = test=1 ] || exit 3\n', executable=True)
    running = daemon({"EEW.script": script})
    running.quake()
    wait_for(lambda: archived(running, "1", 1, format="script")[0].arrival is Arrival.PARTLY)
    (run,) = archived(running, "1", 1, format="script")
    assert run.detail == "exit status 3" and "evID=1" in run.parts


def test_a_mail_is_kept_as_it_left(daemon, own):
    server = own(MailServer())
    running = daemon(MAIL | {"email.port": server.port})
    running.quake()
    (mail,) = archived(running, "1", 1, format="mail")
    assert (mail.kind, mail.extension, list(mail.parts[1:])) == ("report", "eml", MAIL["email.recipients"])
    assert message_from_bytes(mail.body)["Message-ID"] in [each["Message-ID"] for each in server.wait(2)]


def test_any_bytes_and_names_come_back_on_every_database_and_take_little_room(url):
    database, odd = opened(url, "archive"), "'; DROP TABLE x; -- 地震 🌍\0" + "x" * 3000
    messages = [
        a_message(odd, body=bytes(range(256)) + b"\n" + b"<pick/>" * 300_000, receipt="\0\udcff", note={"cells": [1]}),
        a_message(odd, 2, body=b"", parts=("a", "b"), test=True, magnitude=5.5, arrival=Arrival.UNSURE),
    ]
    archive(database, messages)
    assert messages_of(database, odd) == messages and messages_of(opened(url, "an alias"), odd) == []
    with database.engine.connect() as connection:
        assert (
            sum(len(row.data) for row in connection.execute(schema.sent.select().filter_by(instance="archive"))) < 10**4
        )


def test_the_archive_has_a_retention_of_its_own_and_keeps_events_whole(url):
    database, other = opened(url, "kept"), opened(url, "other")
    long = [a_message("long", number) for number in range(250)] + [a_message("long", 250, NOW + 100)]
    for each in (database, other):
        archive(each, [*long, *(a_message("old", number) for number in range(250))])
    list(prune(database, NOW + 1000, NOW - 1))
    assert len(messages_of(database, "old")) == 250
    list(prune(database, 0, NOW + 50))
    assert (messages_of(database, "old"), messages_of(database, "long")) == ([], long)
    assert len(messages_of(other, "old")) == 250


def test_a_damaged_message_costs_only_itself(tmp_path):
    archive(database := opened(url_in(tmp_path), "sceewlog"), [a_message(), a_message(number=2)])
    with database.engine.begin() as connection:
        connection.execute(schema.sent.update().filter_by(number=1).values(data=b"damaged"))
    assert messages_of(database, "ev") == [a_message(number=2)]


def test_a_command_writes_beside_the_daemon_or_says_why_not(tmp_path):
    entries, url = [decide(make_decider(), event="drill"), a_message("drill")], f"sqlite:///{tmp_path}/j.sqlite"
    assert write_to_journal(configuration({"journal.url": url}), entries) == ""
    database = opened(url, "sceewlog")
    assert [*load(database, "drill").decisions, *messages_of(database, "drill")] == entries
    assert "j.sqlite/below" in write_to_journal(configuration({"journal.url": url + "/below"}), entries)


@pytest.mark.parametrize("grid", [False, True])
def test_years_later_the_export_has_every_push_and_the_cells_as_they_were(daemon, fcm, run, tmp_path, grid):
    squares = {
        4 * x + y: box(-119 + x / 2, 33 + y / 2, -118.5 + x / 2, 33.5 + y / 2) for x in range(4) for y in range(4)
    }
    features = [{"properties": {"index": index}, "geometry": mapping(area)} for index, area in squares.items()]
    file = write(tmp_path / "grid.json", json.dumps({"type": "FeatureCollection", "features": features}))
    running = daemon(PUSH | fcm.settings() | ({"destination.phones.grid": file} if grid else {}))
    running.quake(value=5.5)
    running.wait_for_count("phones", "delivered", 1)
    warned = {(topic.split("-")[1], band) for topic, band in bands(fcm.messages)}
    running.quake(version=1, kind="delete")
    running.wait_for_count("phones", "delivered", 2)
    archived(running, "1", len(fcm.messages))
    running.stop()
    file.unlink()
    list(prune(database := opened(url_in(tmp_path), "sceewlog"), time.time() + 1, 0))
    assert load(database, "1") is None

    assert run("export", "1", "--output", "proof", settings={}).status == 0
    rows = index_of(tmp_path / "proof/1.csv")
    bodies = [(tmp_path / "proof" / row["file"]).read_bytes() for row in rows]
    assert sorted(json.dumps(json.loads(each)["message"]) for each in bodies) == sorted(map(json.dumps, fcm.messages))
    assert [row["sha256"] for row in rows] == [hashlib.sha256(each).hexdigest() for each in bodies]
    assert {row["kind"] for row in rows} == {"alert", "cancel"} and all(row["receipt"] for row in rows)
    cells = json.loads((tmp_path / "proof/1.geojson").read_text())["features"]
    assert {(str(each["properties"]["cell"]), each["properties"]["intensity"]) for each in cells} == warned
    assert len(cells) == len(warned) > 3
    for told, area in ((each["properties"], shape(each["geometry"])) for each in cells):
        assert told["warned"] <= told["confirmed"] <= told["cancelled"] and area.exterior.is_ccw
        assert area.equals(squares[told["cell"]]) if grid else Point(h3.cell_to_latlng(told["cell"])[::-1]).within(area)


def test_the_export_finds_all_that_had_an_id_and_what_merges_joined(run, tmp_path):
    keys = "a", "a~2", "a2", "part", "part of a part", "alone"
    messages = [a_message(key, at=NOW + place) for place, key in enumerate(keys)]
    merges = [
        ("part", Event("a", generation=2)),
        ("part of a part", Event("part")),
        ("alone", Event("mute", generation=3)),
    ]
    archive(opened(url_in(tmp_path), "sceewlog"), messages, merges)
    family = ["a~2", "part", "part of a part"]
    for name, expected in {"a": ["a", *family], "a~2": family, "part": family, "mute": ["alone"]}.items():
        assert run("export", name, "--output", "out").status == 0
        assert [row["event"] for row in index_of(tmp_path / "out" / f"{name}.csv")] == expected
    unknown = run("export", "A", "--output", "none")
    assert (
        unknown.status == 1 and "no message about the event 'A'" in unknown.stderr and not (tmp_path / "none").exists()
    )


def test_the_export_keeps_what_is_not_its_own_and_outside_text_stays_text(run, tmp_path):
    database, out = opened(url_in(tmp_path), "sceewlog"), tmp_path / "deep/out"
    archive(database, [a_message(receipt='=cmd()\n"x",y', magnitude=-0.5), a_message("../../up", destination="..")])
    write(out / "ev.csv", "my notes")
    for number in (2, 3):
        assert run("export", "ev", "--output", out).status == 0
        archive(database, [a_message(number=number)])
    assert sorted(path.name for path in out.glob("ev.*")) == ["ev.csv", "ev.csv.1", "ev.geojson"]
    assert (out / "ev.csv.1").read_text() == "my notes"
    first, second = index_of(out / "ev.csv")
    assert (first["receipt"], first["magnitude"], second["number"]) == ('\'=cmd()\\n"x",y', "-0.5", "2")
    assert run("export", "../../up", "--output", out).status == 0
    assert [out in path.resolve().parents for path in tmp_path.rglob("*up*.xml")] == [True]
    assert "cannot be written" in run("export", "ev", "--output", out / "ev.csv").stderr
