"""The journal, on SQLite, PostgreSQL and MariaDB."""

import re
import signal
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
import sqlalchemy as sa
from lxml import etree

from sceewlog.model import Delivery, Fate, Outcome
from sceewlog.readers.documents import read_documents
from sceewlog.resources import SHARE
from sceewlog.sources.timeline import timeline
from sceewlog.store import records, schema
from sceewlog.store.database import Database
from sceewlog.store.devices import Devices
from sceewlog.store.pruning import prune
from tests.support import servers
from tests.support.checks import text, texts
from tests.support.common import DATA, RECORDINGS, SCENARIOS, wait_for
from tests.support.events import NOW, decide, make_decider
from tests.support.peers import Proxy


def opened(url, instance):
    database = Database(url, instance)
    database.prepare()
    return database


def store(database, entries):
    with database.engine.begin() as connection:
        records.Writer(database.instance).write(connection, entries)


def load(database, event_id):
    with database.engine.connect() as connection:
        return records.load_record(connection, database.instance, schema.key_of(event_id))


def rows(url, table):
    engine = Database(url, "").engine
    with engine.connect() as connection:
        count = connection.execute(sa.select(sa.func.count()).where(table.c.instance == "sceewlog")).scalar()
    engine.dispose()
    return count


def false_alarm():
    core = make_decider()
    steps = timeline(read_documents([str(SCENARIOS / "false-alarm.xml")]))
    decisions = [decision for step in steps for decision in core.feed(step.items, step.time.timestamp())]
    return decisions, [
        Delivery("cap", "marn2024ewqb", 1, Fate.DELIVERED, NOW, 0.002, "one.xml", 1, ({"type": "Alert"},))
    ]


def test_what_is_stored_comes_back_whole_and_aliases_stay_apart(url):
    database, (decisions, deliveries) = opened(url, "one"), false_alarm()
    odd = decide(make_decider(), event="'; DROP TABLE x; -- 地震 🌍 " + "x" * 3000)
    store(database, [*decisions, *deliveries, odd])
    record = load(database, "marn2024ewqb")
    assert (record.decisions, record.deliveries) == (decisions, deliveries)
    assert load(database, odd.event_key).decisions == [odd]
    assert load(database, "MARN2024EWQB") is None
    assert load(opened(url, "two"), "marn2024ewqb") is None


def test_a_journal_of_version_1_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.sqlite")) as connection:
        connection.executescript((DATA / "journal-1.sql").read_text())
    database = opened(f"sqlite:///{tmp_path}/old.sqlite", "sceewlog")
    record = load(database, "marn2024ewqb")
    assert (record.decisions, record.deliveries) == false_alarm()
    assert Devices(database).subscribed_topic("phone") == "eew-57-en"


def test_the_tables_of_version_1_are_migrated_on_every_database(url):
    database, (decisions, deliveries) = opened(url, "migrated"), false_alarm()
    store(database, [*decisions, *deliveries])
    with database.engine.begin() as connection:
        for column in schema.ADDED_COLUMNS:
            connection.execute(sa.text(f"ALTER TABLE {column.table.name} DROP COLUMN {column.name}"))
        connection.execute(schema.meta.update().filter_by(name="schema_version").values(value="1"))
    record = load(opened(url, "migrated"), "marn2024ewqb")
    assert (record.decisions, record.deliveries) == (decisions, deliveries)
    with database.engine.connect() as connection:
        assert connection.execute(sa.select(schema.meta.c.value).filter_by(name="schema_version")).scalar() == "2"


def test_reading_an_events_past_costs_the_same_however_long_the_journal(tmp_path):
    database, core = opened(f"sqlite:///{tmp_path}/journal.sqlite", "sceewlog"), make_decider()
    past = decide(core, event="asked")
    store(database, [past, decide(core, 2, event="asked", now=NOW + 1)])

    def sqlite_steps():
        steps = []
        with database.engine.connect() as connection:
            connection.connection.set_progress_handler(lambda: steps.append(1), 1)
            record = records.load_record(connection, "sceewlog", schema.key_of("asked"), before=NOW + 1)
            connection.connection.set_progress_handler(None, 1)
        assert record.decisions == [past]
        return len(steps)

    alone = sqlite_steps()
    store(database, [decide(core, event=f"other{number}") for number in range(200)])
    assert sqlite_steps() < 1.5 * alone


def test_a_brief_record_has_the_last_alert_with_its_picks_and_the_last_update(tmp_path):
    database, core = opened(f"sqlite:///{tmp_path}/journal.sqlite", "sceewlog"), make_decider()
    steps = timeline(read_documents([str(RECORDINGS / "ridgecrest/bus.txt.gz")]))
    decisions = [each for step in steps for each in core.feed(step.items, step.time.timestamp())]
    store(database, [*decisions[:-1], replace(decisions[-1], outcome=Outcome.WITHHELD, alert=None)])
    with database.engine.connect() as connection:
        (tables,) = records.load_rows(connection, "sceewlog", [schema.key_of(decisions[0].event_key)]).values()
    whole, brief = records.record_of(tables), records.record_of(tables, brief=True)
    assert brief.alerts[-1] == whole.alerts[-1] and brief.alerts[-1].update.phases.picks
    assert [each.number for each in brief.alerts] == list(range(1, 30))
    assert brief.updates[-1].key == whole.updates[-1].key and len(brief.updates) <= 4


def test_retention_deletes_whole_events(url):
    database, core = opened(url, "retention"), make_decider()
    store(
        database, [decide(core, event="old"), decide(core, event="long"), decide(core, 2, event="long", now=NOW + 100)]
    )
    list(prune(database, NOW + 50, 0))
    assert load(database, "old") is None
    assert len(load(database, "long").updates) == 2


def test_a_phone_is_stored_once(url):
    devices = Devices(opened(url, "phones"))
    for cell in ("1", "2", "2"):
        devices.register("phone", cell, "en", f"eew-{cell}-en")
        devices.note_opened("segment", "phone")
    assert (devices.count_by_cell(), devices.count_opened("segment")) == ({("2", "en"): 1}, 1)


def test_after_kill_9_numbering_last_alert_waiting_alerts_and_the_report_go_on(url, daemon, activemq, own):
    proxy = own(Proxy(activemq.port))
    settings = {
        "journal.url": url,
        "ActiveMQ.port": proxy.port,
        "magAssociation.activate": True,
        "generateReportTimeout": 100,  # no report before the kill
    }
    opened(url, "sceewlog")  # a server may take longer over the tables than the daemon waits
    running = daemon(settings)
    running.quake(value=5.0)
    running.wait_for_count("activemq", "delivered", 1)
    proxy.set("refuse")
    running.quake(version=1, value=5.5)
    wait_for(lambda: rows(url, schema.decisions) == 2 and rows(url, schema.deliveries) == 1)
    running.kill()
    proxy.set("forward")
    running.configure({"generateReportTimeout": 3})
    running.start()
    for version, value in ((1, 5.5), (2, 5.6), (3, 6.0)):  # a repeat, too small a change, and news
        running.quake(version=version, value=value)
    assert [row.split("|")[2] for row in running.report_rows("1", 4)] == ["5.00", "5.50", "5.60", "6.00"]
    roots = [etree.fromstring(frame.body) for frame in running.inbox.wait(3)]
    found = [(root.get("message_type"), root.get("version"), text(root, "mag")) for root in roots]
    assert found == [("new", "0", "5.0000"), ("update", "1", "5.5000"), ("update", "2", "6.0000")]
    running.wait_for_log("1: alert 3")


def test_a_report_that_was_owed_is_made_and_stale_alerts_stay_home(daemon, activemq, own, tmp_path):
    proxy, url = own(Proxy(activemq.port, "refuse")), f"sqlite:///{tmp_path}/j.sqlite"
    running = daemon({"journal.url": url, "ActiveMQ.port": proxy.port, "generateReportTimeout": 100})
    running.quake()
    wait_for(lambda: rows(url, schema.decisions))
    running.kill()
    proxy.set("forward")
    running.configure({"generateReportTimeout": 0.1, "maxAge": 0.1})
    running.start().report_rows("1", 1)
    running.wait_for_log("dropped (expired)")
    assert not running.inbox.messages


def test_an_event_is_cancelled_hours_later_after_a_restart_with_its_cap_references(daemon, tmp_path):
    cap = {"destinations": "cap", "destination.cap.type": "cap-file", "destination.cap.folder": tmp_path / "cap"}
    running = daemon({"ActiveMQ.messageFormat": "qml1.2-rt", "journal.url": f"sqlite:///{tmp_path}/j.sqlite"} | cap)
    running.quake()
    running.quake(version=1, value=5.5)
    for name in ("cap", "activemq"):
        running.wait_for_count(name, "delivered", 2)
    assert running.stop() == 0
    with closing(sqlite3.connect(tmp_path / "j.sqlite")) as connection, connection:
        for table in ("updates", "decisions", "deliveries"):
            connection.execute(f"UPDATE sceewlog_{table} SET time = time - 5 * 3600")
    running.start()
    for _ in range(2):
        running.quake(version=2, kind="delete")
    running.quake(version=3, value=7)
    assert len(running.report_rows("1", 3)) == 3
    assert [texts(frame.body, "type") for frame in running.inbox.wait(3)] == [["Mw"], ["Mw"], ["Mw", "not existing"]]
    running.wait_for_count("cap", "delivered", 1)
    *earlier, cancel = (path.read_bytes() for path in sorted((tmp_path / "cap").iterdir()))
    assert text(cancel, "msgType") == "Cancel"
    assert [each.split(",")[1] for each in text(cancel, "references").split()] == [
        text(each, "identifier") for each in earlier
    ]


@pytest.mark.parametrize("fault", ["garbage", "later version", "no folder", "silent server"])
def test_alerts_and_reports_go_on_with_a_broken_journal(daemon, tmp_path, own, fault):
    path = tmp_path / "j.sqlite"
    url = f"sqlite:///{path}"
    if fault == "later version":
        with opened(url, "sceewlog").engine.begin() as connection:
            connection.execute(schema.meta.update().values(value="99"))
    else:
        path.write_bytes(b"no database " * 1000)
    if fault == "no folder":
        url += "/below/a/file.sqlite"
    if fault == "silent server":
        url = f"postgresql://eew:{servers.PASSWORD}@127.0.0.1:{own(Proxy(mode='silent')).port}/eew"
    running = daemon({"journal.url": url})
    running.quake()
    running.inbox.wait(1)
    running.report_rows("1", 1)
    running.wait_for_log("alerts go on without it")
    assert running.stop() == 0
    assert rows(url, schema.decisions) == 0 if fault == "later version" else path.read_bytes() == b"no database " * 1000


def test_without_a_journal_an_earlier_report_is_kept(daemon):
    running = daemon({"journal.activate": False})
    running.quake(value=5.0)
    first = running.report_rows("1", 1)
    running.stop()
    running.start().quake(version=1, value=6.0)
    running.wait_for_log("is kept as 1_report.txt.1")
    assert (running.reports / "1_report.txt.1").read_text().splitlines()[3:] == first


def test_a_reload_takes_new_polygons_and_a_bad_file_leaves_the_old_ones(daemon, tmp_path):
    def square(west):
        return f'"area","",4\n{west},33\n{west + 2},33\n{west + 2},35\n{west},35\n'

    (bna := tmp_path / "area.bna").write_text(square(0))
    running = daemon({"RegFilters.bnaFile": bna, "RegFilters.profile.global.bnaPolygonName": "area"})
    running.quake("before")
    running.wait_for_log("outside polygon area")
    bna.write_text(square(-119))
    running.configure({"maxAge": 30})
    running.process.send_signal(signal.SIGHUP)
    running.wait_for_log("reloaded; a restart is needed for maxAge")
    bna.write_text(square(0)[:-5])
    running.process.send_signal(signal.SIGHUP)
    running.wait_for_log("reload refused, the old rules stay")
    running.quake("after")
    assert etree.fromstring(running.inbox.wait(1)[0].body)[0].get("id") == "after"


def test_a_reload_gives_a_cap_template_the_attributes_of_new_profiles(daemon, tmp_path):
    plain = (SHARE / "cap-plain.xml").read_text()
    (template := tmp_path / "own.xml").write_text(re.sub("<areaDesc>[^<]*", "<areaDesc>@STATE@", plain))
    settings = {"ActiveMQ.messageFormat": "cap1.2", "CAP.template": template, "RegFilters.profile.global.STATE": "old"}
    running = daemon(settings)
    running.quake("before")
    running.inbox.wait(1)
    running.configure({"RegFilters.profiles": "coast", "RegFilters.profile.coast.STATE": "new"})
    running.process.send_signal(signal.SIGHUP)
    running.wait_for_log("reloaded")
    running.quake("after")
    assert [text(frame.body, "areaDesc") for frame in running.inbox.wait(2)] == ["old", "new"]
