"""An event's CAP messages: the bytes that were sent, and messages made from the journal where none were."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from lxml import etree

from sceewlog.delivery.witness import Sent
from sceewlog.formats.base import Format, History, Message
from sceewlog.model import Alert, Delivery, EventRecord, Fate, Kind, Note
from sceewlog.reports.reach import Reach, has_left, noun_of
from sceewlog.web.public import is_young, public_alerts


@dataclass(frozen=True)
class CapMessage:
    """`name` is the alert's number, with -2 after it for its second message. `sent_to` is empty if it was made here."""

    event_key: str
    name: str
    number: int
    time: float
    noun: str
    test: bool
    sent_to: str
    body: bytes

    @property
    def root(self) -> etree._Element:
        return etree.fromstring(self.body)


class CapMessages:
    """Of one event, by its hashed key. `own` are the destinations that write CAP, with whether they cancel."""

    def __init__(self, key: str, cap: Format, own: Mapping[str, bool], all_tests: bool) -> None:
        self._key = key
        self._cap = cap
        self._own = own
        self._all_tests = all_tests
        # A signature may differ each time, and a message must not.
        self._made: dict[tuple[object, ...], list[Message]] = {}

    def of(
        self, record: EventRecord | None, sent: Sequence[Sent], running: Collection[str], now: float
    ) -> list[CapMessage]:
        found: dict[tuple[int, bytes], CapMessage] = {}
        counts: Counter[int] = Counter()

        def add(number: int, time: float, noun: str, test: bool, sent_to: str, body: bytes) -> None:
            if (number, body) not in found:
                counts[number] += 1
                name = str(number) if counts[number] == 1 else f"{number}-{counts[number]}"
                found[number, body] = CapMessage(self._key, name, number, time, noun, test, sent_to, body)

        for each in sent:
            noun = "cancellation" if each.kind == "cancel" else each.kind
            add(each.number, each.time, noun, each.test, each.destination, each.body)
        # What was sent by hand was meant for the destinations that got it.
        is_daemons = record and not any(each.update.event.is_by_hand for each in record.alerts)
        for alert, message in self._unsent(record, sent, running, now) if record and is_daemons else ():
            add(alert.number, alert.issued, noun_of(alert), alert.test, "", message.body)
        return list(found.values())

    def _unsent(
        self, record: EventRecord, sent: Sequence[Sent], running: Collection[str], now: float
    ) -> list[tuple[Alert, Message]]:
        """They continue those that were sent, so that a Cancel refers to what the feed has shown."""
        own = {each.destination: False for each in sent} | dict(self._own)
        reach, made = Reach(record), []
        notes: list[tuple[int, Note]] = [(each.number, each.note) for each in sent if each.note]
        originals = {(each.number, each.issued): each for each in record.alerts}
        for alert in public_alerts(record, own, running, now):
            if any(each.number == alert.number for each in sent) or (alert.kind is Kind.REVIEW and not alert.cancel):
                continue
            rows = [
                each for each in reach.deliveries_of(originals[alert.number, alert.issued]) if each.destination in own
            ]
            if (sent and _was_passed_over(alert, rows)) or (is_young(alert, now) and own.keys() & running):
                continue
            earlier = {note["reference"]: note for number, note in notes if number <= alert.number}
            alert = replace(alert, test=True) if self._all_tests else alert
            memo = alert.number, alert.issued, *earlier
            if memo not in self._made:
                self._made[memo] = self._cap.compose(alert, History(len(earlier), list(earlier.values())))
            for message in self._made[memo]:
                notes += [(alert.number, message.note)] if message.note else []
                made.append((alert, message))
        return made


def _was_passed_over(alert: Alert, rows: Sequence[Delivery]) -> bool:
    """Whether CAP's receivers went without it. How the event ended must be told in the feed all the same."""
    if alert.cancel:
        return bool(rows) and all(each.fate is Fate.SUPERSEDED for each in rows)
    return alert.kind is not Kind.FOLLOW_UP and bool(rows) and not any(map(has_left, rows))
