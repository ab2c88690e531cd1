"""The real daemon after a busy week, a restore from backup, a roll-back, and a step of its clock."""

import os
import shutil
import sqlite3
import time
from contextlib import closing
from dataclasses import replace

from lxml import etree

from sceewlog.files import write_atomically
from sceewlog.store import records
from sceewlog.store.database import Database
from tests.support.checks import text, texts
from tests.support.common import REPOSITORY, wait_for
from tests.support.events import decide, make_decider
from tests.support.google import bands
from tests.support.in_process import PUSH
from tests.support.peers import Proxy

CANCELS = {"ActiveMQ.cancel": True}


def kinds(frames):
    roots = (etree.fromstring(each.body) for each in frames)
    return [(root[0].get("id"), root.get("message_type"), int(root.get("version"))) for root in roots]


def test_a_cancellation_that_comes_while_a_busy_week_is_read_is_sent(daemon, tmp_path):
    database, core, now = Database(f"sqlite:///{tmp_path}/week.sqlite", "sceewlog"), make_decider(), time.time()
    database.prepare()
    week = [decide(core, event=f"e{number}", origin_second=number * 300) for number in range(2000)]
    with database.engine.begin() as connection:
        dated = (replace(each, time=now - 600_000 + place * 290) for place, each in enumerate(week))
        records.Writer("sceewlog").write(connection, dated)
    database.engine.dispose()
    running = daemon(CANCELS | {"journal.url": f"sqlite:///{tmp_path}/week.sqlite"})
    running.quake("e0", 1, kind="delete")  # the last to be read
    running.quake("fresh")
    assert sorted(kinds(running.inbox.wait(2))) == [("e0", "delete", 0), ("fresh", "new", 0)]


def test_after_a_restore_from_backup_the_log_says_that_an_unknown_event_is_not_cancelled(daemon):
    running = daemon(CANCELS)
    running.quake()
    running.inbox.wait(1)
    running.stop()
    shutil.rmtree(running.folder / "local/sceewlog")
    running.start().quake(version=1, kind="delete")
    running.wait_for_log("warning: 1: event: its type is not existing, but no alert of it is on record")


def test_a_step_back_of_the_clock_loses_no_alert_and_stops_neither_status_nor_report(daemon, run, tmp_path):
    (offset := tmp_path / "offset").write_text("0")
    path = os.pathsep.join(map(str, (REPOSITORY, REPOSITORY / "tests/support/stepping")))
    running = daemon(CANCELS, environment={"PYTHONPATH": path, "CLOCK_OFFSET_FILE": str(offset)})
    running.quake("before")
    running.inbox.wait(1)
    write_atomically(offset, b"-90")
    running.wait_for_log("the clock has stepped back by 90.0 s")
    running.quake("after")
    running.quake("after", 1, 5.5)
    assert [each[:2] for each in kinds(running.inbox.wait(3))[1:]] == [("after", "new"), ("after", "update")]
    running.report_rows("before", 1), running.report_rows("after", 2)
    running.wait_for_journal_row("status", f"time < {time.time() - 60}")
    running.wait_for_journal_row("decisions", f"event_id = 'after' AND time < {time.time() - 60}")


def test_release_1_1_goes_on_from_this_journal_and_this_one_from_its(daemon, fcm, activemq, own, release_1_1):
    proxy = own(Proxy(activemq.port))
    cap = {"ActiveMQ.activate": True, "ActiveMQ.messageFormat": "cap1.2", "CAP.lifecycle": True, "maxAge": 600}
    running = daemon(PUSH | fcm.settings() | cap | {"ActiveMQ.port": proxy.port})
    ours = dict(running.options["env"])

    def change_to(environment):
        running.stop()
        running.options["env"] = ours | environment
        running.start()

    for count, (event, latitude) in enumerate((("a", 10.0), ("b", 20.0), ("c", 30.0)), 1):
        running.quake(event, latitude=latitude)
        for name in ("activemq", "phones"):
            running.wait_for_count(name, "delivered", count)
    proxy.set("refuse")
    running.quake("a", 1, kind="delete")
    running.wait_for_count("phones", "delivered", 4)
    running.wait_for_journal_row("attempts", "event_id = 'a' AND data LIKE '%Cancel%'")
    change_to(release_1_1)
    proxy.set("forward")
    running.inbox.wait(4)
    running.quake("b", 1, 5.5, latitude=20.0)
    running.quake("c", 1, kind="delete")
    for name, count in (("activemq", 3), ("phones", 2)):
        running.wait_for_count(name, "delivered", count)
    assert not running.health()[1]["links"]["journal"]
    change_to({})
    running.quake("c", 2, 7.0, latitude=30.0)
    running.wait_for_log("c: withheld")
    running.quake("b", 2, kind="delete")
    bodies = [each.body for each in running.inbox.wait(7)]
    assert [text(body, "msgType") for body in bodies] == [*["Alert"] * 3, "Cancel", "Update", "Cancel", "Cancel"]
    cancelled = " ".join(text(body, "references") for body in bodies if text(body, "msgType") == "Cancel")
    assert all(text(body, "identifier") in cancelled for body in bodies if "Cancel" not in texts(body, "msgType"))
    wait_for(lambda: set(dict(bands(fcm.messages)).values()) == {0}, "every cell's cancellation")
    with closing(sqlite3.connect(running.folder / "local/sceewlog/sceewlog.sqlite")) as connection:
        assert connection.execute("SELECT value FROM sceewlog_meta WHERE name = 'schema_version'").fetchall() == [
            ("2",)
        ]
        written_by_1_1 = connection.execute("SELECT event_id FROM sceewlog_decisions WHERE extra IS NULL").fetchall()
    assert written_by_1_1 == [("b",), ("c",)]
