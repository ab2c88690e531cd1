"""Buffering, rules, profiles and cancellation."""

from dataclasses import replace
from math import nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sceewlog.core import buffer
from sceewlog.formats.base import History
from sceewlog.formats.sc3ml import Sc3ml
from sceewlog.model import (
    Arrival,
    Association,
    Comment,
    Creation,
    Event,
    EventChanged,
    EventRemoved,
    LookupRequest,
    Outcome,
    Pick,
)
from tests.support.common import SCENARIOS
from tests.support.events import NOW, T0, an_alert, at, decide, make_decider, update_items

ON = {"magAssociation.activate": "true"}


def outcomes(decisions):
    return [decision.outcome.value for decision in decisions]


def changed(second, **members):
    return EventChanged(Event("ev", creation=Creation(modified=at(second)), **members))


@given(st.data())
def test_order_and_repeats_never_change_what_an_alert_says(data):
    messages = []
    for number in (1, 2, 3):
        event, origin, link, magnitude, *comments = update_items(number, 4 + number, kind="Mfd", length=9.5, strike=80)
        phases = [Pick(f"p{number}", T0, "XX", "STA"), Arrival(origin.id, f"p{number}", "P")]
        messages += [[event], [origin, *phases], [link], [magnitude], comments]
    repeats = data.draw(st.lists(st.sampled_from(messages), max_size=12))
    shuffled = [data.draw(st.permutations(message)) for message in data.draw(st.permutations(messages + repeats))]

    def said(order):
        core = make_decider()
        alerts = [decision.alert for message in order for decision in core.feed(message, NOW)]
        return sorted(Sc3ml("0.14").compose(alert, History())[0].body for alert in alerts)

    assert len(said(messages)) == 3
    assert said(shuffled) == said(messages)


def test_a_modified_magnitude_is_an_update_and_an_older_version_is_not():
    core, items = make_decider(), update_items()
    core.feed(items, NOW)

    def version(value, second):
        return [replace(items[3], value=value, creation=replace(items[3].creation, modified=at(second)))]

    assert core.feed(version(5.5, 9), NOW)[0].alert.update.time == at(9)
    assert core.feed(version(5.5, 9), NOW) == []
    assert core.feed(version(5.2, 8), NOW)[0].reason.startswith("superseded")
    assert decide(core, 2, second=9).alert.number == 3


def test_a_missing_likelihood_withholds_until_it_comes():
    core = make_decider()
    assert core.feed(update_items(likelihood=None), NOW) == []
    assert "did not come within 5 s" in core.tick(NOW + 5.1)[0].reason
    assert outcomes(core.feed([Comment("ev/m1", "likelihood", "0.8")], NOW + 6)) == ["alert"]


def test_other_types_need_no_likelihood_and_no_depth_is_said():
    core = make_decider({"magTypes": "ML", "RegFilters.profile.global.likelihoodThresh": 0.9})
    decision = decide(core, kind="ML", likelihood=None, depth_km=None, stations=None)
    assert decision.alert.update.depth_km == 10 and "defaultDepth 10" in decision.reason
    assert core.feed(update_items(2), NOW) == []


def test_what_is_missing_is_asked_for_and_given_up_with_a_reason():
    core, (_, origin, _, *magnitude) = make_decider(), update_items()
    core.feed(magnitude, NOW)
    core.feed([origin], NOW)
    core.tick(NOW + 1)
    assert list(core.buffer.lookups) == [LookupRequest("origin", "ev/o1"), LookupRequest("association", "ev/o1")]
    decisions = [decision for second in range(2, 700) for decision in core.tick(NOW + second)]
    assert [decision.reason for decision in decisions] == ["incomplete: its origin ev/o1 never joined an event"]
    core.tick(NOW + 2000)
    assert not any(map(len, core.buffer.caches.values()))


def test_an_event_that_is_only_named_alerts_after_a_moment():
    core = make_decider()
    assert core.feed(update_items()[1:], NOW) == []
    assert outcomes(core.tick(NOW + 0.6)) == ["alert"]


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ({"value": nan}, "magnitude nan"),
        ({"latitude": 91.0}, "latitude 91"),
        ({"longitude": float("inf")}, "longitude inf"),
        ({"depth_km": nan}, "depth nan"),
        ({"likelihood": "high"}, "likelihood 'high'"),
        ({"likelihood": "nan"}, "likelihood 'nan'"),
    ],
)
def test_one_impossible_update_is_withheld_and_costs_no_other(flaw, words):
    bad, good = make_decider().feed(update_items(1, **flaw) + update_items(2), NOW)
    assert bad.outcome is Outcome.WITHHELD and words in bad.reason
    assert good.alert.number == 1


@pytest.mark.parametrize(
    ("rule", "second", "reason"),
    [
        ("magThresh", {"value": 3.4}, "magThresh: MVS 3.4 is below 3.5"),
        ("TYPETHRESH", {"value": 3.5}, None),
        ("magThresh", {"value": 1.0, "kind": "ML"}, None),
        ("likelihood", {"likelihood": 0.8}, "likelihood: 0.8 is below the last alert's 0.9"),
        ("likelihood", {"likelihood": 0.9}, None),
        ("authors", {"author": "low"}, "authors: low is listed after the last alert's scvsmag@eew"),
        ("author", {"author": "stranger"}, "authors: 'stranger' is not among high, scvsmag@eew, low"),
        ("authors", {"author": "high"}, None),
        ("stationMagNumber", {"stations": 5}, "stationMagNumber: 5 stations are no more than the last alert's 5"),
        ("stationMagNumber", {"stations": None}, "stationMagNumber: 0 stations are fewer than 1 for MVS"),
        ("stationMagNumber", {"stations": 6}, None),
        ("score", {"stations": 4}, "score: 43.2 is below the last alert's 45"),
        ("score", {"stations": 4, "author": "high"}, None),
        ("likelihood,magThresh", {"value": 1.0, "likelihood": 0.1}, "likelihood: 0.1 is below the last alert's 0.9"),
    ],
)
def test_association_rules(rule, second, reason):
    core = make_decider(
        ON | {"magTypes": "MVS,ML", "magAssociation.priority": rule, "magAssociation.authors": "high,scvsmag@eew,low"}
    )
    assert decide(core).score == 5.0 * 0.9 * 2 * 5
    decision = decide(core, 2, **{"value": 6.0} | second)
    assert (None if decision.alert else decision.reason) == reason


@pytest.mark.parametrize(
    ("first", "second", "alerts"),
    [
        ({"value": 3.9}, {"value": 4.1}, True),
        ({"value": 3.9}, {"value": 4.09}, False),
        ({"longitude": -179.9}, {"longitude": 179.9}, False),
        ({"longitude": -179.9}, {"longitude": 179.6}, True),
        ({"latitude": 46.1}, {"latitude": 46.6}, True),
        ({"depth_km": 10.1}, {"depth_km": 30.1}, True),
    ],
)
def test_least_change(first, second, alerts):
    core = make_decider(ON)
    decide(core, **first)
    assert bool(decide(core, 2, **second).alert) == alerts


@pytest.mark.parametrize(
    ("key", "fits", "fails"),
    [
        ("magThresh", 5, 5.01),
        ("likelihoodThresh", 0.9, 0.91),
        ("minDepth", 10, 10.1),
        ("maxDepth", 10, 9.9),
        ("maxTime", 6, 5.9),
    ],
)
def test_profile_bounds_are_inclusive_and_the_first_match_names_the_alert(key, fits, fails):
    settings = {
        "RegFilters.profiles": "a,b,c",
        f"RegFilters.profile.a.{key}": fails,
        f"RegFilters.profile.b.{key}": fits,
    }
    assert decide(make_decider(settings)).alert.profiles == ("b", "c")
    assert f"{key} {fails}" in decide(make_decider(settings | {"RegFilters.profiles": "a"})).reason


def test_an_empty_list_of_profiles_passes_all():
    assert an_alert(value=-1.0).profile is None


def test_an_offshore_earthquake_warns_the_coast():
    settings = {"RegFilters.bnaFile": SCENARIOS / "regions.bna", "RegFilters.profile.global.bnaPolygonName": "Pacific"}
    settings["shaking.equation"] = "allen2012"
    offshore = {"latitude": 9.0, "longitude": -88.5}  # 111 km from the polygon
    assert "outside polygon" in decide(make_decider(settings), value=7.0, **offshore).reason
    core = make_decider(settings | {"RegFilters.profile.global.minIntensity": 5})
    assert "intensity 4.1" in decide(core, value=6.0, **offshore).reason
    assert decide(core, 2, value=7.0, **offshore).alert
    assert decide(core, 3, value=6.0, kind="Mfd", length=150, strike=0, **offshore).alert


def test_an_event_is_cancelled_once_and_alerts_no_more_until_that_is_undone():
    core = make_decider(ON)
    decide(core)
    (cancel,) = core.feed([changed(20, type="not existing")], NOW)
    assert (cancel.alert.cancel, cancel.alert.number, cancel.magnitude_id) == (True, 2, "ev/m1")
    assert core.feed([changed(21, type="not existing"), changed(19)], NOW) == []
    assert decide(core, 2, 6.0).outcome is Outcome.WITHHELD
    assert outcomes(core.feed([changed(22, type="earthquake")], NOW)) == ["resume"]
    assert decide(core, 3).alert.number == 3


def test_an_event_that_never_alerted_is_not_cancelled():
    core = make_decider({"RegFilters.profile.global.magThresh": 9})
    decide(core)
    assert core.feed([EventRemoved("ev")], NOW) == []


def test_hours_later_a_repeat_stays_quiet_numbering_goes_on_and_a_removal_cancels():
    core, later = make_decider(), NOW + 5 * 3600
    decide(core)
    core.tick(later)
    assert decide(core, now=later).reason.startswith("stale")
    assert decide(core, 2, now=later).alert.number == 2
    core.tick(later + 3600)
    assert outcomes(core.feed([EventRemoved("ev")], later + 3600)) == ["remove"]
    assert outcomes(core.tick(later + 3602)) == ["cancel"]


def test_an_origin_that_moves_to_another_event_alerts_there():
    core, (event, origin, link, *magnitude) = make_decider(), update_items()
    core.feed([event, origin, link, Event("other"), Association("other", origin.id), replace(link, removed=True)], NOW)
    assert core.feed(magnitude, NOW)[0].event_key == "other"


def test_preferred_makes_each_change_an_update_whatever_the_type():
    core = make_decider({"magTypes": "preferred,MVS"})
    core.feed(update_items(1, kind="ML") + update_items(2, kind="Mw"), NOW)
    assert decide(core, 3).alert
    chosen = [(1, 1), (1, 1), (2, 2), (1, 1), (2, 1), (3, 3)]
    changes = [
        changed(20 + n, preferred_origin_id=f"ev/o{o}", preferred_magnitude_id=f"ev/m{m}")
        for n, (o, m) in enumerate(chosen)
    ]
    updates = [decision.alert.update for change in changes for decision in core.feed([change], NOW)]
    assert [(each.origin.id[-1], each.magnitude.id[-1]) for each in updates] == [
        ("1", "1"),
        ("2", "2"),
        ("1", "1"),
        ("2", "1"),
    ]


def test_past_the_limit_the_oldest_events_go_and_new_ones_still_alert(monkeypatch):
    monkeypatch.setattr(buffer, "MAX_EVENTS", 10)
    core = make_decider()
    assert all(decide(core, event=f"e{number}").alert for number in range(25))
    assert (len(core.buffer.caches["events"]), core.buffer.caches["events"].overflows) == (10, 15)
