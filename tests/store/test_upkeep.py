"""A journal that vanishes is noticed, and one that is pruned goes on taking rows."""

import shutil
import sqlite3
import threading
import time
from contextlib import closing

import pytest
import sqlalchemy as sa

from sceewlog.store import schema
from sceewlog.store.backup import back_up
from sceewlog.store.database import Database
from sceewlog.store.devices import Devices
from sceewlog.store.journal import Journal
from sceewlog.store.pruning import ROWS_IN_A_STEP, prune
from tests.store.test_journal import load, opened, rows
from tests.support.common import wait_for
from tests.support.events import decide, make_decider

LOST, REPLACED = "it was deleted or emptied", "it was replaced by an earlier copy"
MISHAPS = {
    "deleted": (lambda file, copy: file.unlink(), LOST),
    "deleted with its folder": (lambda file, copy: shutil.rmtree(file.parent), LOST),
    "cut to nothing": (lambda file, copy: file.write_bytes(b""), LOST),
    "replaced": (lambda file, copy: copy.rename(file), REPLACED),
}


def started(url, mark=None):
    journal = Journal(Database(url, "sceewlog"), 86400, mark=mark)
    journal.start(None, 0, dict)
    record(journal, "first")
    return journal


def record(journal, event):
    journal.add([decide(make_decider(), event=event, now=time.time())])
    journal.when_stored((stored := threading.Event()).set)
    wait_for(stored.is_set, lambda: journal.problem)


def earlier_copy(url, copy):
    wait_for(lambda: rows(url, schema.status))
    back_up(Database(url, "sceewlog", only_reads=True), copy)
    with closing(sqlite3.connect(copy)) as connection, connection:
        connection.execute("UPDATE sceewlog_status SET time = time - 60")
    return copy


def events_in(file):
    with closing(sqlite3.connect(file)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return [event for (event,) in connection.execute("SELECT event_id FROM sceewlog_decisions")]


@pytest.mark.parametrize("mishap", [*MISHAPS, "only its log deleted"])
def test_the_daemon_and_serve_go_on_in_the_file_that_has_the_name(daemon, tmp_path, mishap):
    file = tmp_path / "own/j.sqlite"
    running = daemon({"journal.url": (url := f"sqlite:///{file}")})
    running.quake("first")
    running.wait_for_count("activemq", "delivered", 1)
    wait_for(lambda: rows(url, schema.sent))
    Devices(served := opened(url, "sceewlog")).register("phone", "1", "en", "one")
    happen, problem = MISHAPS.get(mishap, (lambda file, copy: file.with_name("j.sqlite-wal").unlink(), ""))
    happen(file, earlier_copy(url, tmp_path / "copy"))
    running.quake("second", latitude=10)
    running.report_rows("second", 1)
    wait_for(lambda: running.health()[1]["links"]["journal"] == problem, lambda: running.log)
    wait_for(lambda: load(served, "second"))
    assert running.log.count(f"error: journal {url}: {problem}") == bool(problem)
    served.prepare()
    assert Devices(served).subscribed_topic("phone") == (None if problem == LOST else "one")
    served.engine.dispose()
    running.stop()
    assert events_in(file) == ["first"] * (problem != LOST) + ["second"]


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_loss_between_two_runs_is_told_at_the_start_and_only_then(tmp_path, mishap):
    file, mark, (happen, problem) = tmp_path / "own/j.sqlite", tmp_path / "mark", MISHAPS[mishap]
    url, problems = f"sqlite:///{file}", []
    for run in range(4):
        (journal := started(url, mark)).stop(30)
        problems.append(journal.problem)
        if run == 1:
            happen(file, earlier_copy(url, tmp_path / "copy"))
    assert problems == ["", "", problem, ""]
    (elsewhere := started(url + "2", mark)).stop(30)
    assert elsewhere.problem == ""


@pytest.mark.parametrize("statement", ["DELETE FROM", "DROP TABLE"])
def test_emptied_tables_are_noticed_on_every_database(new_url, statement):
    journal, database = started(new_url), Database(new_url, "sceewlog")
    wait_for(lambda: rows(new_url, schema.status))
    for table in sorted(schema.metadata.tables, key="sceewlog_status".__eq__):
        with database.engine.begin() as connection:
            connection.execute(sa.text(f"{statement} {table}"))
    wait_for(lambda: journal.problem == LOST)
    record(journal, "second")
    journal.stop(30)
    assert load(database, "second").alerts and journal.problem == LOST


def test_a_long_pruning_lets_new_rows_by_and_keeps_the_log_small(tmp_path):
    url, log = f"sqlite:///{tmp_path}/j.sqlite", tmp_path / "j.sqlite-wal"
    database, count, sizes = opened(url, "sceewlog"), 200 * ROWS_IN_A_STEP, []
    old = {"instance": "sceewlog", "time": 1.0, "update_key": "", "data": "x" * 3000}
    with database.engine.begin() as connection:
        connection.execute(schema.updates.insert(), [old | {"event_key": str(row // 30)} for row in range(count)])
    database.engine.dispose()
    journal, steps = Journal(database, 86400), []

    @sa.event.listens_for(database.engine, "after_cursor_execute")
    def watch(connection, cursor, statement, *_):
        if statement.startswith(("DELETE FROM sceewlog_updates", "INSERT INTO sceewlog_updates")):
            steps.append(statement.split()[0])
            sizes.append(log.stat().st_size)
            if len(steps) == 10:
                journal.add([decide(make_decider(), event="during", now=time.time())])

    journal.start(None, 0, dict)
    wait_for(lambda: len(steps) == 201, seconds=120)
    journal.stop(30)
    assert steps.index("INSERT") == 10 and rows(url, schema.updates) == 1 and max(sizes) < 8e6


def test_old_counts_of_opened_warnings_go_too(url):
    devices = Devices(database := opened(url, "opens"))
    for number in range(ROWS_IN_A_STEP + 30):
        devices.note_opened("many" if number > 20 else f"segment {number % 3}", f"phone {number}")
    limit = time.time()
    devices.note_opened("many", "a late phone")
    list(prune(database, limit, 0))
    assert [devices.count_opened(each) for each in ("many", "segment 0", "segment 1", "segment 2")] == [1, 0, 0, 0]
