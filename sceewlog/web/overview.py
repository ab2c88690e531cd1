"""What the overview says about each event."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sceewlog.model import Alert, Delivery, EventRecord, Fate, Outcome, Update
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


@dataclass(frozen=True)
class EventSummary:
    key: str
    event_id: str
    heard: Update
    updates: int
    warnings: list[Alert]
    cancelled: bool
    merged: bool
    endings: list[Ending]

    @property
    def shown(self) -> Update:
        """What receivers were last told, if they were told anything."""
        return self.warnings[-1].update if self.warnings else self.heard

    @property
    def test(self) -> bool:
        feed = self.heard.magnitude.feed
        return bool(feed and feed.test) or any(alert.test for alert in self.warnings)

    @property
    def is_earthquake(self) -> bool:
        return not (self.test or self.cancelled or self.merged)

    @property
    def has_losses(self) -> bool:
        return any(ending.style == "bad" for ending in self.endings)


def summaries(records: Mapping[str, EventRecord]) -> list[EventSummary]:
    """The latest earthquake first, however recently an earlier one was revised."""
    found = [
        EventSummary(
            key,
            record.event_key,
            record.updates[-1],
            len(record.updates),
            [alert for alert in record.alerts if not alert.cancel],
            record.last_turn is Outcome.CANCEL,
            merge_in_force(record) is not None,
            _endings(record.deliveries),
        )
        for key, record in records.items()
    ]
    return sorted(found, key=lambda summary: summary.shown.origin.time, reverse=True)


def _endings(deliveries: list[Delivery]) -> list[Ending]:
    counts = Counter((each.destination, each.fate) for group in by_destination(deliveries) for each in group.deliveries)
    return [
        Ending(name, count, *_FATES[fate])
        for fate in _FATES
        for (name, ended), count in counts.items()
        if ended is fate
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
