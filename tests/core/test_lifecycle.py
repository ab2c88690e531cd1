"""Merges, duplicates, re-used IDs and catching up, in the decider."""

from dataclasses import replace
from itertools import permutations

import pytest

from sceewlog.errors import InputError
from sceewlog.model import Association, Creation, Event, EventChanged, EventRecord, EventRemoved, Fetched, Outcome
from sceewlog.readers.documents import read_documents
from sceewlog.sources.timeline import timeline
from sceewlog.store.codec import dump_fact, load_fact
from sceewlog.store.records import latest_facts
from tests.support.common import RECORDINGS
from tests.support.events import NOW, at, configuration, decide, make_decider, update_items

HOUR = 3600


def born(name, second, **members):
    return Event(name, creation=Creation("SED", created=at(second)), **members)


def typed(name, kind, second=50):
    return EventChanged(Event(name, kind, creation=Creation(modified=at(second))))


def cancelled(decisions):
    return sorted(decision.event_key for decision in decisions if decision.outcome is Outcome.CANCEL)


def restarted(decider, decisions, whole, now, settings=None):
    """From the rows that the journal would hold."""
    decider.saved = [*getattr(decider, "saved", ()), *decider.catalogue.take_unsaved()]
    again = make_decider(settings)
    again.saved = decider.saved
    again.load_facts(latest_facts(load_fact(dump_fact(each)) for each in again.saved), now)
    for key in reversed(dict.fromkeys(decision.event_key for decision in decisions)):
        again.load(EventRecord(key, [each for each in decisions if each.event_key == key]), whole, now)
    return again


MERGE = (Association("a", "a/o1", removed=True), Association("b", "a/o1"), EventRemoved("a"), typed("a", ""))


@pytest.mark.parametrize("later", [0, 5 * HOUR])
@pytest.mark.parametrize("together", [False, True])
def test_a_merge_cancels_nothing_in_any_order_and_its_survivors_cancellation_reaches_both(together, later):
    for order in permutations(MERGE):
        decider, now = make_decider(), NOW + later
        decisions = [decide(decider, event="a"), decide(decider, event="b")]
        decider.tick(now)
        for step, message in enumerate([order] if together else [[item] for item in order]):
            decisions += decider.feed(message, now + step / 2) + decider.tick(now + step / 2)
        decisions += decider.tick(now + 60)
        assert cancelled(decisions) == [], order
        for each in (restarted(decider, decisions, not later, now + 61), decider):
            assert cancelled(each.tick(now + 100)) == []
            assert cancelled(each.feed([typed("b", "not existing")], now + 100)) == ["a", "b"]


def test_a_survivor_that_never_alerted_inherits_too_and_passes_it_on():
    decider = make_decider()
    decisions = [decide(decider, event="a"), *decider.feed([Event("b"), *MERGE[:3]], NOW)]
    decisions += decider.feed([Event("c"), EventRemoved("b"), Association("c", "a/o1")], NOW)
    assert cancelled(decisions + decider.tick(NOW + 9)) == []
    again = restarted(decider, decisions, True, NOW + 10)
    assert decide(decider, event="c").alert.inherits == ("a",)
    assert cancelled(again.feed([EventRemoved("c")], NOW + 11) + again.tick(NOW + 14)) == ["a"]


def test_a_magnitude_that_comes_in_the_middle_of_a_merge_alerts_under_the_survivor():
    decider, (*_, magnitude, comment) = make_decider(), update_items(event="a")
    decide(decider, event="a")
    decider.feed([Event("b"), EventRemoved("a")], NOW)
    assert decider.feed([replace(magnitude, id="m2"), replace(comment, parent_id="m2")], NOW) == []
    assert decider.feed([Association("b", "a/o1")], NOW + 1)[-1].alert.event_id == "b"


def test_a_removal_that_waited_when_the_daemon_stopped_cancels_after_its_start():
    decider = make_decider()
    again = restarted(decider, [decide(decider), *decider.feed([EventRemoved("ev")], NOW)], True, NOW + 30)
    assert cancelled(again.tick(NOW + 31)) == [] and cancelled(again.tick(NOW + 41)) == ["ev"]


def test_an_origin_that_was_split_off_earlier_does_not_save_a_false_event():
    decider = make_decider()
    decide(decider, 1), decide(decider, 2)
    decider.feed([Event("split"), Association("ev", "ev/o1", removed=True), Association("split", "ev/o1")], NOW)
    assert cancelled(decider.feed([EventRemoved("ev")], NOW) + decider.tick(NOW + 3)) == ["ev"]


@pytest.mark.parametrize("survivor_comes_first", [True, False])
def test_a_duplicate_cancels_nothing_until_its_earthquake_is_cancelled(survivor_comes_first):
    decider = make_decider()
    steps = [update_items(event="b", origin_second=12, latitude=46.3), [typed("a", "duplicate")]]
    decisions = [decide(decider, event="a"), decide(decider, event="far", latitude=20.0)]
    for message in [*steps[:: 1 if survivor_comes_first else -1], [EventRemoved("a")], [typed("far", "not existing")]]:
        decisions += decider.feed(message, NOW)
    decisions += decider.tick(NOW + 9)
    assert cancelled(decisions) == ["far"]
    for each in (restarted(decider, decisions, False, NOW + HOUR), decider):
        assert cancelled(each.feed([typed("b", "not existing")], NOW + HOUR)) == ["a", "b"]


@pytest.mark.parametrize("restart", [False, True])
def test_a_reused_id_is_a_new_event_and_the_old_ones_cancellation_goes_first(restart):
    decider = make_decider()
    decisions = decider.feed([born("ev", 1), *update_items(1)[1:]], NOW) + decider.feed([EventRemoved("ev")], NOW)
    decider = restarted(decider, decisions, True, NOW) if restart else decider
    cancel, alert = decider.feed([born("ev", 40), *update_items(2, origin_second=35)[1:]], NOW + 1)
    assert (cancel.outcome, cancel.event_key) == (Outcome.CANCEL, "ev")
    assert (alert.event_key, alert.alert.event_id, alert.alert.number) == ("ev~2", "ev", 1)
    late = EventChanged(replace(born("ev", 1), type="not existing"))
    assert decider.feed([late, EventRemoved("ev", 1)], NOW + 2) + decider.tick(NOW + 60) == []


def test_the_same_event_added_again_is_no_new_one():
    decider = make_decider()
    decider.feed([born("ev", 1), *update_items(1)[1:], EventRemoved("other")], NOW)
    decider.feed([EventRemoved("ev")], NOW)
    assert [each.outcome for each in decider.feed([born("ev", 1)], NOW + 1) + decider.tick(NOW + 9)] == [Outcome.RESUME]
    assert decide(decider, 2).alert.number == 2


def test_a_catch_up_decides_fresh_updates_in_order_once_and_never_an_old_one():
    decider = make_decider({"magTypes": "MVS,preferred"})
    decide(decider, 2, 5.123456789012)
    missed = [item for number in (4, 1, 3, 2) for item in update_items(number, 5.1234568)]
    old = Event("old", "", "ev/o1", "ev/m1", Creation(created=at(0)))
    for expected in (["ev/m3", "ev/m4"], []):
        assert [each.magnitude_id for each in decider.feed([Fetched(at(6.5)), *missed, old], NOW)] == expected
    assert decider.feed(update_items(4, 5.123456789012), NOW) == []


def test_a_caught_up_update_does_not_follow_a_later_one_unless_another_method_finds_it_stronger():
    decider = make_decider()
    decide(decider, 3, 6.0)
    decisions = decider.feed([Fetched(at(0)), *update_items(1, 6.6), *update_items(2, 7.0, kind="Mfd")], NOW)
    assert [each.reason.partition(":")[0] for each in decisions] == ["superseded", "profile global"]


def test_newest_origin_keeps_scmags_outdated_origins_out_and_every_mvs_in():
    changes = {f"magAssociation.minChange.{name}": 0 for name in ("magnitude", "latitude")}
    rule = {"magAssociation.activate": True, "magAssociation.priority": "newestOrigin", "magTypes": "MVS,MLv,M"}
    decider = make_decider(rule | changes)
    steps = timeline(read_documents([str(RECORDINGS / "ridgecrest-scmag/bus.txt.gz")]))
    decisions = [each for step in steps for each in decider.feed(step.items, step.time.timestamp()) if each.update]
    ordinary = [each for each in decisions if each.update.magnitude.type != "MVS"]
    assert (len(decisions), len(ordinary)) == (53, 22)
    assert sum(each.reason.startswith("newestOrigin") for each in ordinary) == 14
    assert sum(bool(each.alert) for each in decisions) == 53 - 14
    assert {each.update.origin.id for each in ordinary if each.alert} == {"Origin/20261220194909.913817.441"}


def test_a_listed_profile_without_keys_is_refused_beside_an_unlisted_one_and_alone_is_a_warning():
    listed = {"RegFilters.profiles": "global,Coast", "RegFilters.profile.global.magThresh": 6}
    with pytest.raises(InputError, match=r"the profile Coast has no keys .* the keys of coast are not listed"):
        configuration(listed | {"RegFilters.profile.coast.magThresh": 4})
    with pytest.raises(InputError, match="the keys of Global"):
        configuration({"RegFilters.profile.Global.magThresh": 4})
    assert configuration(listed).values.warnings == [
        "the profile Coast has no keys, so it alerts on every earthquake anywhere"
    ]
    assert configuration({"RegFilters.profile.spare.magThresh": 4}).values.warnings == []


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"magTypes": "preferred"}, "write magTypes = preferred, MVS, Mfd"),
        ({"magTypes": ["MVS", "MLv"]}, "add newestOrigin to magAssociation.priority"),
        ({"ActiveMQ.global.magThresh": 6}, "the nearest known is RegFilters.profile.global.magThresh"),
    ],
)
def test_the_check_advises(run, settings, words):
    assert words in run("--check-config", settings=settings).stderr


def merged(source, target, *origins):
    """In scevent's order."""
    moves = ((Association(source, each, removed=True), Association(target, each)) for each in origins)
    return [*(item for move in moves for item in move), EventRemoved(source)]


@pytest.mark.parametrize("survivor_alerted", [True, False])
def test_merging_an_event_into_its_own_duplicate_cancels_nothing(survivor_alerted):
    for order in permutations(merged("b", "a", "b/o1")):
        decider = make_decider({"RegFilters.profile.global.magThresh": 4})
        decisions = [decide(decider, event="a"), decide(decider, value=5 if survivor_alerted else 3, event="b")]
        for item in (typed("a", "duplicate"), *order):
            decisions += decider.feed([item], NOW)
        decisions += decider.tick(NOW + 9)
        assert cancelled(decisions) == [], order
        for each in (restarted(decider, decisions, True, NOW + 10), decider):
            assert cancelled(each.tick(NOW + 30) + each.feed([typed("a", "earthquake", 60)], NOW + 30)) == []
            assert (
                cancelled(each.feed([typed("a", "not existing", 70)], NOW + 30)) == ["a", "b"][: 1 + survivor_alerted]
            )


@pytest.mark.parametrize(("later", "restart"), [(0, False), (5 * HOUR, False), (5, True)])
def test_a_merge_cancels_nothing_after_the_last_alerts_origin_was_split_off_and_discarded(later, restart):
    for order in permutations(merged("a", "b", "a/o1")):
        decider, now = make_decider(), NOW + later
        decisions = [decide(decider, 1, event="a"), decide(decider, 2, event="a")]
        decider.feed([Event("b"), Event("bad"), *merged("a", "bad", "a/o2")[:2]], NOW)
        decider.feed([typed("bad", "not existing")], NOW)
        decider = restarted(decider, decisions, True, now) if restart else decider
        decider.tick(now)
        for item in order:
            decisions += decider.feed([item], now)
        decisions += decider.tick(now + 9)
        assert cancelled(decisions) == [], order
        for each in (restarted(decider, decisions, not later, now + 10), decider):
            assert cancelled(each.tick(now + 30)) == []
            assert cancelled(each.feed([typed("b", "not existing")], now + 30)) == ["a"]


def test_an_origin_that_was_moved_to_a_false_event_saves_no_other():
    decider = make_decider()
    decide(decider, 1), decide(decider, 2)
    decider.feed([typed("bin", "not existing")], NOW)
    decider.feed(merged("ev", "bin", "ev/o2")[:2], NOW)
    assert cancelled(decider.feed([typed("ev", "not existing")], NOW)) == ["ev"]


def test_a_survivor_that_never_alerted_passes_its_warnings_on_as_a_duplicate_too():
    decider = make_decider()
    decisions = [decide(decider, event="a"), decide(decider, event="c")]
    for message in ([Event("b"), *merged("a", "b", "a/o1")], [typed("b", "duplicate")], [EventRemoved("b")]):
        decisions += decider.feed(message, NOW)
    assert cancelled(decisions + decider.tick(NOW + 9)) == []
    assert cancelled(decider.feed([typed("c", "not existing")], NOW + 9)) == ["a", "c"]


def test_an_event_whose_cancellation_was_undone_can_be_cancelled_again():
    decider = make_decider()
    decisions = [decide(decider), *decider.feed([typed("ev", "not existing", 50)], NOW)]
    decisions += decider.feed([typed("ev", "earthquake", 51)], NOW)
    for each in (restarted(decider, decisions, True, NOW), restarted(decider, decisions, False, NOW), decider):
        assert [decision.alert.number for decision in each.feed([typed("ev", "not existing", 52)], NOW)] == [3]


def test_the_update_after_an_undone_cancellation_is_not_held_against_the_last_alert():
    decider = make_decider({"magAssociation.activate": True, "magAssociation.priority": "likelihood"})
    decide(decider)
    decider.feed([typed("ev", "not existing", 50)], NOW), decider.feed([typed("ev", "earthquake", 51)], NOW)
    assert [bool(decide(decider, number).alert) for number in (2, 3)] == [True, False]


def test_a_catch_up_asks_after_the_latest_warnings_first_and_after_duplicates_and_cancelled_events_too():
    decider = make_decider()
    places = {"first": 10.0, "denied": 20.0, "removed": 30.0, "twin": 40.0, "last": 40.0}
    decisions = [decide(decider, event=name, latitude=place, now=NOW + place) for name, place in places.items()]
    decisions += decider.feed([typed("denied", "not existing"), typed("twin", "duplicate")], NOW + 41)
    decisions += decider.feed([EventRemoved("removed")], NOW + 41) + decider.tick(NOW + 50)
    for each in (restarted(decider, decisions, True, NOW + 50), decider):
        asked = [(fact.event.id, origin) for fact, origin in each.open_questions(NOW + 50)]
        assert set(asked[:2]) == {("last", "last/o1"), ("twin", "twin/o1")}
        assert asked[2:] == [(name, f"{name}/o1") for name in ("first", "removed", "denied")]


def prefers(number, second, kind=""):
    return EventChanged(Event("ev", kind, f"ev/o{number}", f"ev/m{number}", Creation(modified=at(second))))


def test_a_preferred_mvs_that_is_looked_up_does_not_alert_when_it_is_old_or_overtaken():
    for now in (NOW, NOW + 100):
        decider = make_decider({"magTypes": "preferred,MVS"})
        decider.feed([Fetched(at(8)), *update_items(9, 7.0), prefers(1, 14)], now)
        assert [each.id for each in decider.buffer.lookups] == ["ev/m1"]
        decisions = decider.feed([Fetched(), *update_items(1, 4.9)], now)
        assert [each.reason.partition(":")[0] for each in decisions] == ["superseded"] * (now == NOW)


@pytest.mark.parametrize("restart", [False, True])
def test_an_edit_of_an_event_hours_later_does_not_repeat_its_preferred_solution(restart):
    settings, later = {"magTypes": "preferred,MVS"}, NOW + 5 * HOUR
    decider, solution = make_decider(settings), update_items(1, kind="MLv", likelihood=None)
    decisions = [*decider.feed([*solution, prefers(1, 7)], NOW), decide(decider, 2)]
    decider = restarted(decider, decisions, False, later, settings) if restart else decider
    decider.tick(later)
    decider.feed([prefers(1, 5 * HOUR, "earthquake")], later)
    assert [each.outcome for each in decider.feed([Fetched(), *solution], later)] == [Outcome.WITHHELD]
    revised = [*update_items(3, kind="MLv", likelihood=None, second=5 * HOUR), prefers(3, 5 * HOUR + 1)]
    assert [each.outcome for each in decider.feed(revised, later)] == [Outcome.ALERT]


def test_a_duplicate_asks_the_database_whether_its_survivor_has_been_merged_since():
    decider = make_decider()
    decide(decider, event="a"), decide(decider, event="b")
    decider.feed([typed("a", "duplicate")], NOW)
    assert [(each.kind, each.id) for each in decider.buffer.lookups] == [("association", "b/o1")]
    decider.feed([Fetched(), Association("c", "b/o1"), Event("c")], NOW)
    assert "a" in cancelled(decider.feed([typed("c", "not existing")], NOW))


def test_an_event_is_cancelled_once_across_a_restart():
    decider = make_decider()
    decisions = [decide(decider), *decider.feed([EventRemoved("ev")], NOW), *decider.flush(NOW)]
    again = restarted(decider, decisions, True, NOW + 1)
    assert again.feed([EventRemoved("ev")], NOW + 2) + again.flush(NOW + 2) == []


def test_a_database_that_lags_behind_the_bus_does_not_undo_a_removal():
    decider = make_decider()
    decider.feed(update_items(), NOW, True)
    decider.feed([EventRemoved("ev")], NOW + 60, True)
    decider.feed([Fetched(None, 0.005), Association("ev", "ev/o1"), update_items()[0]], NOW + 60.03, True)
    assert cancelled(decider.tick(NOW + 63)) == ["ev"]
