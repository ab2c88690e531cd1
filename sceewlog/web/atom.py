"""The journal's alerts as CAP messages with a lifecycle, and an Atom feed of them."""

import re
import threading
from dataclasses import dataclass, field, replace

from lxml import etree

from sceewlog.formats.base import Format, History
from sceewlog.formats.cap.validity import NAMESPACE
from sceewlog.formats.xmltext import DECLARATION, as_ascii, escape
from sceewlog.model import Alert, EventRecord
from sceewlog.store.changes import AlertedEvent
from sceewlog.times import from_epoch, iso
from sceewlog.web.archive import Archive

MAX_ENTRIES = 100
_MAX_EVENTS = 2000  # `CAP.filter` or `CAP.severity` can leave an event without a message


@dataclass(frozen=True)
class _Entry:
    issued: float
    number: int
    event_key: str
    title: str
    body: bytes
    content: str


@dataclass
class _ComposedEvent:
    """One event's messages. They depend on its alerts alone, so only new alerts need composing."""

    key: str
    reading: AlertedEvent | None = None
    entries: list[_Entry] = field(default_factory=list)
    issued: list[float] = field(default_factory=list)  # of each alert that was composed
    history: History = field(default_factory=History)

    def catch_up(self, record: EventRecord | None, cap: Format, all_tests: bool) -> None:
        alerts = [replace(each, test=True) if all_tests else each for each in record.alerts] if record else []
        if [alert.issued for alert in alerts[: len(self.issued)]] != self.issued:  # deleted, and its ID used again
            self.entries, self.issued, self.history = [], [], History()
        for alert in alerts[len(self.issued) :]:
            for message in cap.compose(alert, self.history):
                self.history.count += 1
                self.history.notes += [message.note] if message.note else []
                self.entries.append(self._entry(alert, message.body))
            self.issued.append(alert.issued)

    def _entry(self, alert: Alert, body: bytes) -> _Entry:
        root = etree.fromstring(body)
        title = ("Test: " if alert.test else "") + (root.findtext(f".//{{{NAMESPACE}}}headline") or alert.event_id)
        return _Entry(alert.issued, alert.number, self.key, title, body, etree.tostring(root, encoding="unicode"))


class AtomFeed:
    """Keeps the messages of the events that are in the feed."""

    def __init__(self, archive: Archive, cap: Format, instance: str, all_tests: bool = False) -> None:
        self._all_tests = all_tests
        self._archive = archive
        self._cap = cap
        self._instance = instance
        self._lock = threading.Lock()
        self._events: dict[str, _ComposedEvent] = {}

    def document(self, base_url: str) -> bytes:
        entries = self._newest()
        updated = iso(from_epoch(entries[0].issued if entries else 0), 3)
        name, base = re.sub(r"[^\w.-]", "-", self._instance, flags=re.A), escape(base_url)
        return as_ascii(
            f'{DECLARATION}<feed xmlns="http://www.w3.org/2005/Atom">\n<id>urn:sceewlog:{name}</id>\n'
            f"<title>Earthquake early warnings</title>\n<updated>{updated}</updated>\n"
            f'<author><name>{escape(self._instance)}</name></author>\n<link rel="self" href="{base}alerts.atom"/>\n'
            f"{''.join(_entry_text(entry, name, base) for entry in entries)}</feed>\n"
        )

    def message(self, key: str, number: str) -> bytes | None:
        def among(event: _ComposedEvent) -> bytes | None:
            return next((entry.body for entry in event.entries if str(entry.number) == number), None)

        with self._lock:
            event = self._events.get(key) or _ComposedEvent(key)
            if not among(event):
                event.catch_up(self._archive.record(key), self._cap, self._all_tests)
            return among(event)

    def _newest(self) -> list[_Entry]:
        newest: list[_Entry] = []
        readings, needed = self._archive.alerted(_MAX_EVENTS), {}
        with self._lock:
            for reading in readings:
                if len(newest) == MAX_ENTRIES and reading.last_alert_time < newest[-1].issued:
                    break
                key = reading.event_key
                event = needed[key] = self._events.get(key) or _ComposedEvent(key)
                if event.reading != reading:
                    event.catch_up(self._archive.record(key), self._cap, self._all_tests)
                    event.reading = reading
                newest = sorted(newest + event.entries, key=lambda each: (-each.issued, -each.number))[:MAX_ENTRIES]
            self._events = needed
        return newest


def _entry_text(entry: _Entry, name: str, base: str) -> str:
    return (
        f"<entry>\n<id>urn:sceewlog:{name}:{entry.event_key}:{entry.number}</id>\n"
        f"<title>{escape(entry.title)}</title>\n<updated>{iso(from_epoch(entry.issued), 3)}</updated>\n"
        f'<link rel="alternate" type="application/cap+xml" href="{base}cap/{entry.event_key}/{entry.number}.xml"/>\n'
        f'<content type="application/cap+xml">{entry.content}</content>\n</entry>\n'
    )
