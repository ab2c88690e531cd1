"""An event's deliveries by destination, as a report shows them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

from sceewlog.model import EMAIL, REPORTS, Delivery, Fate
from sceewlog.reports.reach import Reach, noun_of

# The words for a fate that a summary counts besides delivered and lost, and the style of its tag.
_REMARKS = {
    Fate.TOO_OLD: ("too old", "warn"),
    Fate.MUTED: ("muted", "warn"),
    Fate.BY_PEER: ("sent by another host", ""),
    Fate.SENDING: ("not finished", ""),
}


@dataclass(frozen=True)
class Deliveries:
    name: str
    deliveries: list[Delivery]

    @property
    def delivered(self) -> list[Delivery]:
        return [each for each in self.deliveries if each.fate is Fate.DELIVERED]

    @property
    def lost(self) -> int:
        return len({each.number for each in self.deliveries if each.lost})

    @property
    def remarks(self) -> list[tuple[int, str, str]]:
        """A count, its words and its style."""
        fates = [fate for fate, _ in {(each.fate, each.number) for each in self.deliveries}]
        return [(fates.count(fate), *remark) for fate, remark in _REMARKS.items() if fate in fates]

    @property
    def median_s(self) -> float | None:
        return median(times) if (times := [each.latency_s for each in self.delivered if has_latency(each)]) else None


def has_latency(delivery: Delivery) -> bool:
    return delivery.fate not in _REMARKS and delivery.latency_s > 0  # a replay has none


def fate_words(fate: Fate) -> str:
    return _REMARKS[fate][0] if fate in _REMARKS else fate.value


def counted(deliveries: Iterable[Delivery], reach: Reach) -> str:
    """Such as "3", or "3 alerts and 1 cancellation". An alert that went in several parts counts once."""
    nouns = Counter({each.number: noun_of(reach.alert_of(each)) for each in deliveries}.values())
    if set(nouns) <= {"alert"}:
        return str(nouns["alert"])
    *first, last = (f"{count} {noun}{'s' if count > 1 else ''}" for noun, count in nouns.items())
    return f"{', '.join(first)} and {last}" if first else last


def holding_words(why: str) -> str:
    """Why a destination still holds a warning that is cancelled."""
    return f"its cancellation was lost ({why})" if why else "it takes no cancellations, or this one still waits"


def by_destination(deliveries: Iterable[Delivery]) -> list[Deliveries]:
    """Those that lost something come first. A note of progress stands only for an alert that has no ending."""
    shown = [each for each in deliveries if each.destination not in (REPORTS, EMAIL)]
    ended = {(each.destination, each.number) for each in shown if each.fate is not Fate.SENDING}
    latest = {(each.destination, each.number): each for each in shown}
    rows: dict[str, list[Delivery]] = {}
    for each in shown:
        alert = each.destination, each.number
        if each.fate is not Fate.SENDING or (alert not in ended and latest[alert] is each):
            rows.setdefault(each.destination, []).append(each)
    return sorted((Deliveries(*each) for each in rows.items()), key=lambda each: (not each.lost, each.name))
