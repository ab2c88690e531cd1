"""The daemon's side of `sceewlog cancel`."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from sceewlog.core.alert_log import State
from sceewlog.core.standing import Standing
from sceewlog.daemon.control import Reply
from sceewlog.delivery.lane import Lane
from sceewlog.delivery.ledger import Holding
from sceewlog.errors import InputError
from sceewlog.model import CANCEL_ORDER, NOT_EXISTING, UNDO_ORDER, Alert, EventFact, Kind
from sceewlog.node import JOURNAL_WAIT_S
from sceewlog.times import iso

if TYPE_CHECKING:
    from sceewlog.daemon.daemon import Daemon

log = logging.getLogger(__name__)

_DELIVERY_S, _SCEVENT_S, _STORED_S = 5.0, 3.0, 2.0
_MAX_LISTED = 30
_TOLD, _WAITS, _CANNOT = "told", "waits", "cannot be told"


def cancel(daemon: Daemon, event: str = "", undo: bool = False) -> Reply:
    _wait_until(
        lambda: daemon.has_loaded or daemon.journal is None, daemon.clock_started + JOURNAL_WAIT_S - daemon.clock()
    )
    if not event:
        return Reply(list(_listing(_warnings(daemon))))
    with daemon.lock:
        before = daemon.node.decider.standing_warnings(daemon.clock())
        fact = _subject(before, event, undo)
        log.warning("%s: `sceewlog cancel%s` was given", fact.event.key, " --undo" * undo)
        daemon.node.order(fact, UNDO_ORDER if undo else CANCEL_ORDER)
        sets_type = daemon.with_bus and not (fact.removed or daemon.node.decider.catalogue.is_replaced(fact))
    daemon.ring()
    key = fact.event.key
    keys = [alert.event_key for alert, standing in before if alert.event_key == key or standing.event is fact]
    is_from_feed = any(alert.update.magnitude.feed for alert, _ in before if alert.event_key == key)
    scevent = [_ask_scevent(daemon, fact, undo)] if sets_type and not is_from_feed else []
    if undo:
        lines = [f"{key} stands again, and its next estimate may alert. Those who were told are not warned anew."]
    else:
        _wait_until(lambda: all(state != _WAITS for _, state, _ in _receivers(daemon, keys)), _DELIVERY_S)
        lines = [f"{key} is cancelled" + "".join(f", and with it {each}" for each in keys if each != key) + "."]
        told = [f"{name}: {state}{why and ': ' + why}" for name, state, why in _receivers(daemon, keys)]
        lines += told or ["No destination holds a warning of it."]
    return Reply([*lines, *scevent, *_peers(daemon), *_lasting(daemon)])


def _warnings(daemon: Daemon) -> list[tuple[Alert, Standing]]:
    with daemon.lock:
        return daemon.node.decider.standing_warnings(daemon.clock())


def _listing(warnings: list[tuple[Alert, Standing]]) -> Iterator[str]:
    standing = [each for each in warnings if each[1].state is not State.WITHDRAWN]
    yield "These warnings stand, the newest first:" if standing else "No warning stands."
    used_again = {alert.event_id for alert, _ in warnings if alert.update.event.generation > 1}
    for alert, state in standing[:_MAX_LISTED]:
        update = alert.update
        # The bare ID would cancel the later earthquake.
        name = f"{alert.event_id}~{update.event.generation}" if alert.event_id in used_again else alert.event_key
        place = update.region or "{:.2f}, {:.2f}".format(*update.epicentre)
        remark = f", part of {state.merge.heir.key}" if state.merge else ", a test" * alert.test
        remark += ", corrected from a higher magnitude" * (alert.kind is Kind.CORRECTION)
        yield f"{name}  {iso(update.origin.time, 1)}  M{update.magnitude.value:.1f}  {place}{remark}"
    if len(standing) > _MAX_LISTED:
        yield f"And {len(standing) - _MAX_LISTED} older ones."


def _subject(warnings: list[tuple[Alert, Standing]], name: str, undo: bool) -> EventFact:
    """An ID that was used again means the latest event to have it, and ID~1 the first."""
    found = [
        each for each in warnings if name in (each[0].event_id, f"{each[0].event_id}~{each[0].update.event.generation}")
    ]
    if not found:
        raise InputError(f"no alert of {name} is on record, so nothing was done; `sceewlog cancel` lists the warnings")
    _, standing = max(found, key=lambda each: each[0].update.event.generation)
    own, origin = standing.path[0]
    if standing.merge and (own.removed or origin.holder not in (None, own) or (undo and not own.withdrawn)):
        raise InputError(f"{name} stands or falls with {standing.merge.heir.key}, so nothing was done; name that event")
    if undo and own.removed:
        raise InputError(f"{name} was removed from SeisComP, which only SeisComP can undo")
    if undo and not own.withdrawn:
        raise InputError(f"{name} is not cancelled, so nothing was done")
    return own


def _receivers(daemon: Daemon, keys: list[str]) -> list[tuple[str, str, str]]:
    """Each destination that got a warning: its name, how far it is, and why."""
    found = ((lane.destination.name, _progress(lane, key)) for key in keys for lane in daemon.node.lanes)
    return list(dict.fromkeys((name, *each) for name, each in found if each))


def _progress(lane: Lane, key: str) -> tuple[str, str] | None:
    if lane.destination.cancel and any(each.cancel and each.event_key == key for each in lane.alerts):
        holder = next((job.ruling.holder for job in [*lane.jobs] if job.event_key == key and job.ruling.holder), "")
        return _WAITS, lane.problem or (f"{holder} still holds that earthquake" if holder else "it is tried for 7 days")
    account = lane.account(key)
    if account and account.holding is Holding.CANCELLED:
        return _TOLD, ""
    if account is None or not account.may_hold:
        return None
    if not lane.destination.cancel:
        return _CANNOT, "it takes no cancellations, and still holds the warning"
    if lane.destination.planner and not lane.trouble:
        return "not told", "no cell holds its warning but under another event's"
    return _CANNOT, account.untold


def _ask_scevent(daemon: Daemon, fact: EventFact, undo: bool) -> str:
    def is_set() -> bool:
        return (fact.event.type == NOT_EXISTING) != undo

    wanted = "no longer 'not existing'" if undo else "'not existing'"
    if is_set():
        return f"scevent: the type is {wanted} already"
    try:
        problem = daemon.ask_adapter("set type", fact.event.id, "" if undo else NOT_EXISTING)
    except TimeoutError:
        problem = daemon.links.get("bus") or "the adapter does not answer"
    if not problem and _wait_until(is_set, _SCEVENT_S):
        return f"scevent: the type is {wanted} now"
    why = problem or f"no answer within {_SCEVENT_S:g} s"
    return f"scevent: the type was not set ({why}); this command holds without it, and can be given again"


def _peers(daemon: Daemon) -> list[str]:
    if daemon.node.peers is None:
        return []
    peers = daemon.node.peers.peers()
    lines = [
        f"peer {each['name']}: {'is heard, and gets this' if each['alive'] else 'gets this when it is heard again'}"
        for each in peers
    ]
    return lines or ["peers: none is heard; they get this when they are"]


def _lasting(daemon: Daemon) -> list[str]:
    stored: list[None] = []
    daemon.recorder.when_stored(lambda: stored.append(None))
    if daemon.journal and daemon.has_loaded and _wait_until(lambda: bool(stored), _STORED_S):
        return []
    return ["journal: it is off or not written yet, so a restart may forget this"]


def _wait_until(holds: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not holds() and time.monotonic() < deadline:
        time.sleep(0.02)
    return holds()
