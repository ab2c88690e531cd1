"""`sceewlog backup` and the way back, on SQLite, PostgreSQL and MariaDB."""

import sqlite3
import threading
from contextlib import closing

import pytest

from sceewlog.store import records, schema
from sceewlog.store.backup import back_up, restore
from sceewlog.store.database import Database
from sceewlog.store.devices import Devices
from sceewlog.store.sent import write_sent
from tests.store.test_archive import a_message, archive, index_of, messages_of
from tests.store.test_journal import false_alarm, load, opened, rows, store
from tests.support.checks import texts
from tests.support.common import DATA, wait_for
from tests.support.events import decide, make_decider
from tests.support.servers import PASSWORD


def topic_of_phone(url):
    database = opened(url, "sceewlog")
    topic = Devices(database).subscribed_topic("phone")
    database.engine.dispose()
    return topic


def test_after_a_restore_a_warning_is_cancelled_and_phones_are_still_registered(new_url, daemon, run, tmp_path):
    Devices(database := opened(new_url, "sceewlog")).register("phone", "57", "en", "eew-57-en")
    database.engine.dispose()
    running = daemon({"journal.url": new_url, "ActiveMQ.messageFormat": "qml1.2-rt"})
    running.quake("before")
    wait_for(lambda: rows(new_url, schema.sent) == 1)
    done = run("backup", file := tmp_path / "copies/one ?#%41.sqlite")
    assert done.status == 0 and PASSWORD not in done.stdout
    assert list(file.parent.iterdir()) == [file] and file.stat().st_mode & 0o077 == 0
    running.quake("after", latitude=10)
    wait_for(lambda: rows(new_url, schema.sent) == 2)
    refused = run("backup", "--restore", file)
    assert refused.status == 1 and "is in use" in refused.stderr and rows(new_url, schema.sent) == 2
    # A kill leaves SQLite's log behind. A server's journal would count as in use for ten seconds.
    running.kill() if database.file else running.stop()
    assert not database.file or (tmp_path / "journal.sqlite-wal").stat().st_size

    restored = run("backup", "--restore", file)
    assert restored.status == 0 and rows(new_url, schema.sent) == 1 and list(file.parent.iterdir()) == [file]
    assert rows("sqlite:///" + restored.stdout.partition(" is kept in ")[2].strip(), schema.sent) == 2
    running.start().quake("before", version=1, kind="delete")
    assert texts(running.inbox.wait(3)[2].body, "type") == ["Mw", "not existing"]
    wait_for(lambda: rows(new_url, schema.sent) == 2)
    assert topic_of_phone(new_url) == "eew-57-en" and running.health()[1]["links"]["journal"] == ""
    assert run("export", "before", "--output", "out").status == 0
    assert [(row["number"], row["kind"]) for row in index_of(tmp_path / "out/before.csv")] == [
        ("1", "alert"),
        ("2", "cancel"),
    ]


def test_a_backup_is_of_one_moment_while_rows_are_written(new_url, tmp_path):
    database, stop, decision = opened(new_url, "sceewlog"), threading.Event(), decide(make_decider())

    def write():
        while not stop.wait(0.001):
            with database.engine.begin() as connection:
                records.Writer("sceewlog").write(connection, [decision])
                write_sent(connection, "sceewlog", [a_message()])

    (writer := threading.Thread(target=write)).start()
    try:
        wait_for(lambda: rows(new_url, schema.sent) > 200)
        back_up(Database(new_url, "sceewlog", only_reads=True), tmp_path / "copy")
    finally:
        stop.set()
        writer.join()
    (count,) = {rows(f"sqlite:///{tmp_path}/copy", each) for each in (schema.updates, schema.decisions, schema.sent)}
    assert count > 200


def test_a_journal_of_version_1_is_copied_unchanged_and_restored_to_any_database(new_url, tmp_path):
    with closing(sqlite3.connect(old := tmp_path / "old.sqlite")) as connection:
        connection.executescript((DATA / "journal-1.sql").read_text())
    before = old.read_bytes()
    back_up(Database(f"sqlite:///{old}", "sceewlog", only_reads=True), tmp_path / "copy")
    restore(Database(new_url, "sceewlog", only_reads=True), tmp_path / "copy", tmp_path)
    record = load(opened(new_url, "sceewlog"), "marn2024ewqb")
    assert (record.decisions, record.deliveries) == false_alarm() and old.read_bytes() == before
    assert topic_of_phone(new_url) == "eew-57-en"


@pytest.mark.parametrize("fate", ["deleted", "overwritten"])
def test_the_log_of_a_lost_file_is_not_applied_to_the_restored_one(run, tmp_path, fate):
    url, file = f"sqlite:///{tmp_path}/j.sqlite", tmp_path / "j.sqlite"
    archive(database := opened(url, "sceewlog"), [a_message()])
    assert run("backup", "copy", settings={"journal.url": url}).status == 0
    archive(database, [a_message(number=number) for number in range(2, 200)])
    left = {path: path.read_bytes() for path in tmp_path.glob("j.sqlite-*")}
    database.engine.dispose()
    file.unlink() if fate == "deleted" else file.write_bytes(b"no database " * 1000)
    assert len([path.write_bytes(content) for path, content in left.items()]) == 2
    assert run("backup", "--restore", "copy", settings={"journal.url": url}).status == 0
    assert messages_of(database, "ev") == [a_message()]


def test_a_mistake_is_named_and_changes_nothing(run, tmp_path):
    def refused(*arguments):
        done = run("backup", *arguments, f"--journal.url=sqlite:///{tmp_path}/j.sqlite")
        assert done.status == 1
        return done.stderr

    assert "no such journal" in refused("copy") and list(tmp_path.iterdir()) == []
    (tmp_path / "j.sqlite").touch()
    assert "it is empty" in refused("copy")
    store(database := opened(f"sqlite:///{tmp_path}/j.sqlite", "sceewlog"), false_alarm()[0])
    database.engine.dispose()
    whole = (tmp_path / "j.sqlite").read_bytes()
    damaged = whole[:-4096] + b"\xff" * 4096
    for name, content in {"notes": b"my notes" * 100, "empty": b"", "cut": whole[:-20_000], "damaged": damaged}.items():
        (tmp_path / name).write_bytes(content)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "exists already" in refused("notes") and "exists already" in refused("j.sqlite")
    assert "cannot be written" in refused("notes/copy")
    reasons = {
        "notes": "not a database",
        "empty": "it is empty",
        "missing": "no such",
        "j.sqlite": "the journal itself",
    }
    for name, reason in (reasons | {"cut": "malformed", "damaged": "is damaged"}).items():
        assert reason in refused("--restore", name)
    assert {path: path.read_bytes() for path in tmp_path.iterdir() if path.stat().st_size or path in before} == before
