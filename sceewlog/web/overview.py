"""What the overview says about each event."""

from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from sceewlog.model import EventRecord, Fate, Outcome
from sceewlog.reports.deliveries import by_destination, counted, holding_words
from sceewlog.reports.merges import merge_in_force
from sceewlog.reports.reach import Reach, noun_of
from sceewlog.reports.remarks import label_of, why_withheld
from sceewlog.web.archive import Archive
from sceewlog.web.event_index import Line

_LINK_NAMES = {
    "bus": "SeisComP bus",
    "database": "SeisComP database",
    "feed": "ShakeAlert feed",
    "journal": "Journal",
    "modules": "Watched modules",
    "peers": "Other hosts",
    "storage": "scmaster's storage",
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
_NO_EARTHQUAKES = frozenset({"test", "cancelled", "merged"})
_MAX_CANDIDATES = 50


@dataclass(frozen=True)
class Ending:
    """How some of an event's alerts ended at one destination, and why."""

    destination: str
    words: str
    style: str
    reason: str = ""


class EventSummary:
    def __init__(self, key: str, record: EventRecord) -> None:
        updates, reach = record.updates, Reach(record)
        self.key = key
        self.event_id = record.event_key
        self.updates = len(updates)
        self.reach = reach
        self.heard = updates[-1]
        # What receivers were last warned of, if of anything.
        self.shown = reach.warnings[-1].update if reach.warnings else self.heard
        self.label = label_of(record)
        self.cancelled = record.last_turn is Outcome.CANCEL
        self.merged = merge_in_force(record) is not None
        self.withheld = why_withheld(record)
        self.holders = reach.not_told() if self.cancelled else {}
        self.lost = sorted(
            {
                noun_of(reach.alert_of(each))
                for group in by_destination(record.deliveries)
                for each in group.deliveries
                if each.lost
            }
        )
        self.endings = [
            Ending(name, "still holds the warning", "bad", holding_words(why)) for name, why in self.holders.items()
        ]
        self.endings += _endings(record, reach, set(self.holders))


def _endings(record: EventRecord, reach: Reach, holders: set[str]) -> list[Ending]:
    found, groups = [], by_destination(record.deliveries)
    for fate, (words, style) in _FATES.items():
        for group in groups:
            rows = [each for each in group.deliveries if each.fate is fate]
            if group.name in holders:  # its own line says it all, and must not stand above a success
                rows = [
                    each
                    for each in rows
                    if fate is not Fate.DELIVERED and noun_of(reach.alert_of(each)) != "cancellation"
                ]
            if rows:
                reason = rows[-1].detail if rows[-1].lost or fate is Fate.TOO_OLD else ""
                found.append(Ending(group.name, f"{counted(rows, reach)} {words}", style, reason))
    return found


def leading(archive: Archive, lines: list[Line]) -> list[tuple[str, str, EventSummary]]:
    """The last alerted earthquake, and what has gone wrong since. Each has an anchor and a title."""
    real = [line for line in lines if not line.marks & _NO_EARTHQUAKES]

    def first(candidates: list[Line], is_sent: bool) -> EventSummary | None:
        summaries = (EventSummary(*each) for each in archive.each([line.key for line in candidates[:_MAX_CANDIDATES]]))
        return next((each for each in summaries if each.reach.decided and bool(each.reach.warnings) == is_sent), None)

    sent = first([line for line in real if "sent" in line.marks], True)
    later = real[: [line.key for line in real].index(sent.key)] if sent else real
    unsent = first([line for line in later if "alerted" in line.marks], False)
    found = [("latest", "Last alerted earthquake", sent)] if sent else []
    if unsent:
        found.append(("unsent" if sent else "latest", "Passed the rules, but no alert has left", unsent))
    latest = archive.each([] if found else [line.key for line in real[:1]])
    found += [("latest", "Latest earthquake; none has been alerted", EventSummary(*each)) for each in latest]
    since = takewhile(lambda line: not sent or line.key != sent.key, lines)
    false = [line.key for line in since if {"cancelled", "sent"} <= line.marks and "test" not in line.marks]
    summaries = (EventSummary(*each) for each in archive.each(false[:1]))
    return found + [("untold", "Cancelled, but not everyone was told", each) for each in summaries if each.holders]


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
