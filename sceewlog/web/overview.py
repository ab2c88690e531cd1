"""What the overview says about each event."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sceewlog.model import Delivery, EventRecord, Fate, Outcome
from sceewlog.reports.deliveries import by_destination
from sceewlog.web.merges import merge_in_force

_LINK_NAMES = {
    "bus": "SeisComP bus",
    "database": "SeisComP database",
    "feed": "ShakeAlert feed",
    "journal": "Journal",
    "modules": "Watched modules",
    "peers": "Other hosts",
}
# In the order in which they are shown: the words for a fate, and its style.
_FATES = {
    Fate.FAILED: ("lost (failed)", "bad"),
    Fate.EXPIRED: ("lost (expired)", "bad"),
    Fate.OVERFLOWED: ("lost (queue full)", "bad"),
    Fate.TOO_OLD: ("skipped as too old; check the clock", "warn"),
    Fate.MUTED: ("muted", "warn"),
    Fate.SENDING: ("not finished", ""),
    Fate.BY_PEER: ("sent by another host", ""),
    Fate.DELIVERED: ("delivered", "good"),
}


@dataclass(frozen=True)
class Ending:
    """How many of an event's alerts ended in one way at one destination."""

    destination: str
    count: int
    words: str
    style: str


class EventSummary:
    def __init__(self, key: str, record: EventRecord) -> None:
        updates = record.updates
        self.key = key
        self.event_id = record.event_key
        self.updates = len(updates)
        self.warnings = [alert for alert in record.alerts if not alert.cancel]
        self.heard = updates[-1]
        # What receivers were last told, if they were told anything.
        self.shown = self.warnings[-1].update if self.warnings else self.heard
        feed = self.heard.magnitude.feed
        self.test = bool(feed and feed.test) or any(alert.test for alert in self.warnings)
        self.cancelled = record.last_turn is Outcome.CANCEL
        self.merged = merge_in_force(record) is not None
        self.is_earthquake = not (self.test or self.cancelled or self.merged)
        self.endings = _endings(record.deliveries)
        self.has_losses = any(ending.style == "bad" for ending in self.endings)


def summaries(records: Mapping[str, EventRecord]) -> list[EventSummary]:
    """The latest earthquake first, however recently an earlier one was revised."""
    found = [EventSummary(key, record) for key, record in records.items()]
    return sorted(found, key=lambda summary: summary.shown.origin.time, reverse=True)


def _endings(deliveries: list[Delivery]) -> list[Ending]:
    groups = by_destination(deliveries)
    return [
        Ending(group.name, count, words, style)
        for fate, (words, style) in _FATES.items()
        for group in groups
        if (count := sum(each.fate is fate for each in group.deliveries))
    ]


def span(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {unit}"
    return f"{seconds:.0f} s"


def _ago(seconds: float) -> str:
    return f"{span(seconds)} ago" if seconds >= 0 else f"{span(-seconds)} ahead of this clock"


def _lost(destination: dict[str, Any]) -> int:
    return sum(destination["counts"].get(fate.value, 0) for fate, (_, style) in _FATES.items() if style == "bad")


TEMPLATE_HELPERS: dict[str, Any] = {
    "span": span,
    "ago": _ago,
    "lost": _lost,
    "link_name": lambda name: _LINK_NAMES.get(name, name),
    "worst_links": lambda links: sorted(links.items(), key=lambda link: not link[1]),
    "worst_destinations": lambda rows: sorted(rows, key=lambda each: (not each["problem"], not _lost(each))),
}
