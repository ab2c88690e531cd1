"""Which alerts the feed and getEvents may publish: none that was held back, and nothing about one."""

from collections.abc import Collection, Mapping
from typing import Any

from sceewlog.model import EMAIL, Alert, Delivery, EventRecord, Fate, Kind
from sceewlog.reports.reach import Reach, as_seen_after, has_left

# A decision reaches the journal before the row that says that its alert was muted.
ENDING_WAIT_S = 3.0


def destinations_of(status: dict[str, Any] | None) -> set[str]:
    """The daemon's, which need not be those in the settings of `serve`."""
    return {each["name"] for each in (status or {}).get("destinations", ())} - {EMAIL}


def is_young(alert: Alert, now: float) -> bool:
    return abs(now - alert.issued) < ENDING_WAIT_S


def public_alerts(record: EventRecord, own: Mapping[str, bool], running: Collection[str], now: float) -> list[Alert]:
    """`own` are the destinations that serve the same people, each with whether it takes cancellations.

    The others count only where those have said nothing.
    """
    reach, found = Reach(record), list[Alert]()
    warnings: list[Alert] = []
    is_shared = any(each.shared for each in record.deliveries if own.get(each.destination))
    for alert in record.alerts:
        rows = reach.deliveries_of(alert)
        if alert.cancel:
            if warnings and not _is_held_for_peer([each for each in rows if each.destination in own], is_shared):
                found.append(alert)
                warnings = []
        elif (alert.warns or warnings) and _was_let_out(alert, rows, own, running, now):
            warnings += [alert] if alert.warns else []
            found.append(as_seen_after(alert, warnings) if alert.kind is Kind.FOLLOW_UP else alert)
    return found


def _is_held_for_peer(rows: list[Delivery], is_shared: bool) -> bool:
    """With peers a cancellation waits while another host holds the earthquake, and receivers keep the warning."""
    return is_shared and all(each.fate is Fate.SUPERSEDED for each in rows)


def _was_let_out(
    alert: Alert, rows: list[Delivery], own: Collection[str], running: Collection[str], now: float
) -> bool:
    awaited = set(running) - {each.destination for each in rows} if is_young(alert, now) else set()
    for names in (set(own), awaited | {each.destination for each in rows}):
        said = [each for each in rows if each.destination in names]
        if any(map(has_left, said)):
            return True
        if awaited & names or any(each.fate in (Fate.MUTED, Fate.TOO_OLD) for each in said):
            return False
    # One that was lost, or is still being tried, was meant to go.
    return not alert.muted
