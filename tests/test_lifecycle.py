"""Merges, duplicates, re-used IDs and catching up, in the decider."""

from dataclasses import replace
from itertools import permutations

import pytest

from sceewlog.errors import InputError
from sceewlog.model import Association, Creation, Event, EventChanged, EventRecord, EventRemoved, Fetched, Outcome
from sceewlog.readers.documents import read_documents
from sceewlog.sources.timeline import timeline
from tests.support.common import RECORDINGS
from tests.support.events import NOW, at, configuration, decide, make_decider, update_items

HOUR = 3600


def born(name, second, **members):
    return Event(name, creation=Creation("SED", created=at(second)), **members)


def typed(name, kind, second=50):
    return EventChanged(Event(name, kind, creation=Creation(modified=at(second))))


def cancelled(decisions):
    return sorted(decision.event_id for decision in decisions if decision.outcome is Outcome.CANCEL)


def restarted(decisions, whole, now):
    decider = make_decider()
    for key in reversed(dict.fromkeys(decision.event_id for decision in decisions)):
        decider.restore(EventRecord(key, [each for each in decisions if each.event_id == key]), whole, now)
    return decider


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
        for each in (restarted(decisions, not later, now + 61), decider):
            assert cancelled(each.tick(now + 100)) == []
            assert cancelled(each.feed([typed("b", "not existing")], now + 100)) == ["a", "b"]


def test_a_survivor_that_never_alerted_inherits_too_and_passes_it_on():
    decider = make_decider()
    decisions = [decide(decider, event="a"), *decider.feed([Event("b"), *MERGE[:3]], NOW)]
    decisions += decider.feed([Event("c"), EventRemoved("b"), Association("c", "a/o1")], NOW)
    assert cancelled(decisions + decider.tick(NOW + 9)) == []
    again = restarted(decisions, True, NOW + 10)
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
    again = restarted([decide(decider), *decider.feed([EventRemoved("ev")], NOW)], True, NOW + 30)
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
    for each in (restarted(decisions, False, NOW + HOUR), decider):
        assert cancelled(each.feed([typed("b", "not existing")], NOW + HOUR)) == ["a", "b"]


@pytest.mark.parametrize("restart", [False, True])
def test_a_reused_id_is_a_new_event_and_the_old_ones_cancellation_goes_first(restart):
    decider = make_decider()
    decisions = decider.feed([born("ev", 1), *update_items(1)[1:]], NOW) + decider.feed([EventRemoved("ev")], NOW)
    decider = restarted(decisions, True, NOW) if restart else decider
    cancel, alert = decider.feed([born("ev", 40), *update_items(2, origin_second=35)[1:]], NOW + 1)
    assert (cancel.outcome, cancel.event_id) == (Outcome.CANCEL, "ev")
    assert (alert.event_id, alert.alert.event_id, alert.alert.number) == ("ev~2", "ev", 1)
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
