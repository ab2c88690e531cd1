"""The archive of sent messages."""

from sceewlog.store.database import Database
from sceewlog.store.sent import sent_for
from tests.support.common import wait_for


def archived(running, event, count, **only):
    database = Database(f"sqlite:///{running.folder}/local/sceewlog/sceewlog.sqlite", "sceewlog")

    def found():
        with database.engine.connect() as connection:
            return messages if len(messages := sent_for(connection, "sceewlog", event, **only)) >= count else None

    try:
        return wait_for(found, lambda: f"{count} messages in the archive:\n{running.log}")
    finally:
        database.engine.dispose()


def test_the_archive_holds_the_bytes_that_receivers_got(daemon, tmp_path):
    cap = {"destinations": "cap", "destination.cap.type": "cap-file", "destination.cap.folder": tmp_path / "cap"}
    running = daemon(cap | {"ActiveMQ.messageFormat": "qml1.2-rt"})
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
    assert all(each.address and each.arrival == "delivered" and each.time <= each.answered for each in messages)
