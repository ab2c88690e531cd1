"""What release 1.1 wrote goes on as it would have, though it holds no facts."""

import sqlite3
from contextlib import closing

import pytest

from sceewlog.model import Creation, Decision, Event, EventChanged, EventRecord, Fetched, Merge, Outcome
from sceewlog.store import records
from sceewlog.store.database import Database
from sceewlog.store.earlier_rows import implied_facts
from tests.support.common import DATA
from tests.support.events import NOW, at, decide, make_decider

LATER = NOW + 300


@pytest.fixture(params=[True, False], ids=["buffered", "brief"])
def loaded(request, tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.sqlite")) as connection:
        connection.executescript((DATA / "journal-2.sql").read_text())
    database, decider = Database(f"sqlite:///{tmp_path}/old.sqlite", "sceewlog"), make_decider()
    database.prepare()
    with database.engine.connect() as connection:
        keys = [each.event_key for each in records.recent_events(connection, "sceewlog")]
        for tables in records.load_rows(connection, "sceewlog", keys).values():
            decider.load(records.record_of(tables, brief=not request.param), request.param, LATER)
    assert decider.finish_loading(LATER) + decider.tick(LATER + 60) == []
    return decider


def turns(decisions, outcome):
    return sorted(each.event_key for each in decisions if each.outcome is outcome)


@pytest.mark.parametrize(
    ("denied", "cancelled"),
    [
        *((name, [name]) for name in ("stands", "undone", "lone", "twin")),
        *((name, []) for name in ("denied", "false")),
        ("heir", ["part"]),
        ("true", ["true", "twin"]),
        ("again", ["again~2"]),
        ("third", ["first", "third"]),
    ],
)
def test_a_withdrawal_cancels_what_rests_on_the_event(loaded, denied, cancelled):
    assert turns(loaded.feed([EventChanged(Event(denied, "not existing"))], LATER + 61), Outcome.CANCEL) == cancelled


def test_what_was_withdrawn_stays_so_until_that_is_undone(loaded):
    assert not decide(loaded, 5, event="denied", second=400, now=LATER + 61).alert
    assert turns(loaded.feed([EventChanged(Event("false", "earthquake"))], LATER + 62), Outcome.RESUME) == [
        "false",
        "gone",
    ]


@pytest.mark.parametrize(("now_listed_as", "cancelled"), [("duplicate", []), ("not existing", ["twin"])])
def test_a_withdrawal_whose_end_left_no_row_cancels_another_event_only_once_it_is_confirmed(now_listed_as, cancelled):
    earlier, decider = make_decider(), make_decider()
    own = [decide(earlier, event="heir"), *earlier.feed([EventChanged(Event("heir", "not existing"))], NOW + 1)]
    heir = Merge(Event("heir"), "heir/o1")
    merged = Decision(Outcome.MERGE, "event: it was removed; it is part of heir now", NOW + 9, "twin", None, merge=heir)
    for key, rows in (("twin", [decide(earlier, event="twin", now=NOW + 2), merged]), ("heir", own)):
        decider.load(EventRecord(key, rows, facts=implied_facts(key, rows)), False, LATER)
    assert turns(decider.finish_loading(LATER) + decider.tick(LATER + 60), Outcome.CANCEL) == []
    answer = [Fetched(), Event("heir", now_listed_as, creation=Creation(modified=at(15)))]
    assert turns(decider.feed(answer, LATER + 61), Outcome.CANCEL) == cancelled


def test_an_event_that_alerted_after_an_undo_which_left_no_row_is_not_cancelled():
    earlier, decider = make_decider(), make_decider()
    earlier.feed([EventChanged(Event("ev", "not existing"))], NOW)
    withheld = decide(earlier, 1, now=NOW + 1)
    earlier.feed([EventChanged(Event("ev", "earthquake"))], NOW + 2)
    rows = [withheld, decide(earlier, 2, 6.8, now=NOW + 3)]
    assert [each.outcome for each in rows] == [Outcome.WITHHELD, Outcome.ALERT]
    decider.load(EventRecord("ev", rows, facts=implied_facts("ev", rows)), True, LATER)
    assert decider.finish_loading(LATER) + decider.tick(LATER + 60) == []
