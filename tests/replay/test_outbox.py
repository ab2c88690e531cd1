"""A replay removes and replaces only what it has recorded as its own, and refuses too much before it starts."""

import json

import pytest

from tests.support.command import Command
from tests.support.events import scml


@pytest.fixture
def replay(tmp_path):
    for name in ("a", "b"):
        (tmp_path / f"{name}.xml").write_text(scml(event=name))
    return lambda *arguments: Command(tmp_path, "--playback", *arguments)


def plant(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")


def mine(folder):
    return {
        str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file() and path.read_text() == "mine"
    }


def test_files_that_only_look_like_a_replays_stay(tmp_path, replay):
    names = {"events/2020-quake.xml", "photos/001-station.jpg", "reports/old_report.txt", "activemq/002-a.xml"}
    plant(tmp_path, *names)
    assert [replay(name, "--outbox", ".").status for name in ("a.xml", "b.xml")] == [0, 0]
    assert mine(tmp_path) == names
    assert {path.name for path in (tmp_path / "activemq").iterdir()} == {"001-b.xml", "002-a.xml"}


def test_a_file_that_is_in_the_way_or_was_edited_is_kept(tmp_path, replay):
    plant(tmp_path / "sceewlog-out", "decisions.jsonl", "activemq/001-a.xml")
    assert "kept as 001-a.xml.1" in replay("a.xml").stderr
    plant(tmp_path / "sceewlog-out", "reports/a_report.txt")
    assert len(replay("a.xml").decisions) == 1
    assert mine(tmp_path / "sceewlog-out") == {"decisions.jsonl.1", "activemq/001-a.xml.1", "reports/a_report.txt.1"}


def test_savedir_keeps_the_live_report_and_those_of_earlier_replays(tmp_path, replay):
    plant(tmp_path, "saved/a_report.txt")
    replay("a.xml", "--savedir", "saved")
    replay("b.xml", "--savedir", "saved")
    (tmp_path / "a.xml").write_text(scml([6, 7], event="a"))
    replay("a.xml", "--savedir", "saved")
    assert {path.name for path in (tmp_path / "saved").iterdir()} == {"a_report.txt", "a_report.txt.1", "b_report.txt"}
    assert mine(tmp_path) == {"saved/a_report.txt.1"} and "7.00" in (tmp_path / "saved/a_report.txt").read_text()


def test_a_damaged_record_removes_nothing_else(tmp_path, replay):
    replay("a.xml")
    record = tmp_path / "sceewlog-out/.sceewlog-replay"
    entry = json.loads(record.read_text().splitlines()[0])
    (tmp_path / "sceewlog-out" / entry["file"]).rename(tmp_path / "moved.xml")
    record.write_text(record.read_text() + "[1]\n{\n" + json.dumps(entry | {"file": "../moved.xml"}) + "\n")
    assert len(replay("b.xml").decisions) == 1 and (tmp_path / "moved.xml").exists()


@pytest.mark.parametrize("outbox", [".", "out"])
def test_a_folder_around_the_outbox_does_not_give_back_its_messages(replay, outbox):
    for _ in range(2):
        assert "Updates: 2 alerted, 0 withheld" in replay(".", "--outbox", outbox).stdout


def test_a_replay_of_the_outboxs_own_messages_keeps_them(tmp_path, replay):
    replay("a.xml", "--ActiveMQ.messageFormat=sc3ml")
    message = (tmp_path / "sceewlog-out/activemq/001-a.xml").read_bytes()
    assert "Updates: 1 alerted" in replay("sceewlog-out/activemq").stdout
    assert (tmp_path / "sceewlog-out/activemq/001-a.xml.1").read_bytes() == message


def test_too_many_objects_are_refused_before_the_outbox_is_touched(tmp_path, replay, monkeypatch):
    replay("a.xml")
    monkeypatch.setattr("sceewlog.core.buffer.MAX_ORIGINS", 1)
    done = replay("a.xml", "b.xml")
    assert (done.status, done.stdout) == (1, "") and "hold 2 origins, more than the limit of 1" in done.stderr
    assert (tmp_path / "sceewlog-out/activemq/001-a.xml").exists()


def test_help_lists_the_options_of_a_replay(replay):
    done = replay("--help")
    assert done.status == 0 and all(option in done.stdout for option in ("--outbox", "--speed", "--shift-to-now"))
