"""What has become of a warning. It reads facts and the alert log, and changes neither.

A warning stands while its event exists. Otherwise it stands or falls with an origin, at first that of its last alert:

    The origin's event     The warning
    exists                 is a part of that event
    is `not existing`      is withdrawn, as it is if an operator has cancelled the event
    is a duplicate         goes on to another event of the earthquake, and stands while none is known
    was removed            goes where the event's last origins went, as scevent merges by moving them and removing
                           the emptied event; if they went nowhere it is in doubt for a moment, and then withdrawn

Only a recorded withdrawal withdraws. An event or an origin of which nothing is known counts as existing.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import inf

from sceewlog.core.alert_log import History, State
from sceewlog.core.catalogue import MERGE_WAIT_S, Catalogue
from sceewlog.core.identity import Source
from sceewlog.model import DUPLICATE, NOT_EXISTING, EventFact, Merge, OriginFact

Neighbours = Callable[[Source], Iterable[tuple[str, bool]]]
"""The origins of an earthquake's events, each with whether its event has alerted. Those come first."""


@dataclass(frozen=True, slots=True)
class Standing:
    """`event` decides it, and `merge` leads there if that is another. It changes only with the facts in `path`."""

    state: State
    event: EventFact
    merge: Merge | None
    path: list[tuple[EventFact, OriginFact]]
    until: float = -inf  # of a doubt


def standing(
    history: History, own: EventFact, catalogue: Catalogue, neighbours: Neighbours, now: float, deaf_until: float
) -> Standing:
    """No removal counts before `deaf_until`, as the rest of a merge may be among messages that are not read yet."""
    assert history.last is not None
    last = history.last.update.origin
    origin = catalogue.origin(last.id)
    path = [(own, origin)]

    def found(state: State, event: EventFact, link: OriginFact, until: float = -inf) -> Standing:
        return Standing(state, event, None if event is own else Merge(event.event, link.origin_id), path, until)

    def follow(link: OriginFact, passed: tuple[EventFact, ...], event: EventFact | None = None) -> Standing:
        event = event or link.holder or own
        path.append((event, link))
        if event.type == NOT_EXISTING:
            return found(State.WITHDRAWN, event, link)
        if event.exists or event in passed:
            return found(State.PART, event, link)
        is_merged = event.removed and link.holder not in (None, event)
        onward = as_duplicate if event.type == DUPLICATE and not is_merged else as_removed
        return onward(event, link, (*passed, event))

    def as_duplicate(event: EventFact, link: OriginFact, passed: tuple[EventFact, ...]) -> Standing:
        known = [*(each for each, _ in near()), *catalogue.origins_of(event)]
        others = [(each, each.holder) for each in known if each.holder and each.holder not in (own, *passed)]
        if survivor := next((each for each, holder in others if holder.exists), None):
            return follow(survivor, passed)
        # An event that had gone before this one was called a duplicate is not the one that the analyst meant.
        gone = (each for each, holder in others if holder.withdrawn and _withdrawn_at(holder) >= event.typed)
        return min((follow(each, passed) for each in gone), key=_gravity, default=found(State.PART, event, link))

    def as_removed(event: EventFact, link: OriginFact, passed: tuple[EventFact, ...]) -> Standing:
        origins = [link, *catalogue.origins_of(event)]
        held = [each for each in origins if (each.holder or own) is event]
        moved = [each for each in origins if each.former is event and each.left >= event.listed - MERGE_WAIT_S]
        until = -inf if catalogue.is_replaced(event) else max(event.awaited, deaf_until)
        if all(each.loose for each in held) and not (now < until and any(each in held for each in moved)):
            moved = sorted((each for each in moved if each not in held), key=lambda each: each.origin_id)
            if endings := [follow(each, passed) for each in reversed(moved) if each.holder not in passed]:
                return min(endings, key=_gravity)
        return found(State.DOUBT, event, link, until) if now < until else found(State.WITHDRAWN, event, link)

    def near() -> list[tuple[OriginFact, bool]]:
        links = [(catalogue.origin(origin_id), alerted) for origin_id, alerted in neighbours(Source.of(last))]
        path.extend({link.holder: link for link, _ in links if link.holder and link.holder is not own}.items())
        return links

    elsewhere = origin.holder not in (None, own)
    if own.exists and not (elsewhere and catalogue.is_replaced(own)):
        return found(State.STANDS, own, origin)
    result = follow(origin, ()) if elsewhere else None
    if own.type == NOT_EXISTING:
        # A duplicate that has found no other event is one of this, unless it was called so only afterwards.
        is_ours = result and result.event.type == DUPLICATE and _withdrawn_at(own) >= result.event.typed
        is_kept = result and result.state is not State.WITHDRAWN and not is_ours
        return result if result and is_kept else found(State.WITHDRAWN, own, origin)
    if result and result.event.exists and result.event is origin.holder:
        return result
    if history.merge is None:
        return result if result and result.state is not State.WITHDRAWN else follow(origin, (), own)
    result = follow(catalogue.origin(history.merge.origin_id), ())
    if result.state is State.WITHDRAWN and own.type == DUPLICATE:
        for link, alerted in near():
            if link.holder and link.holder.exists and (alerted or link.holder.event.key == history.merge.heir.key):
                return follow(link, ())
    return result


def _withdrawn_at(event: EventFact) -> float:
    return max(event.typed, event.ordered) if event.type == NOT_EXISTING else event.listed


def _gravity(ending: Standing) -> int:
    """Of several ways, the one that lets the warning stand counts."""
    return ending.state.value
