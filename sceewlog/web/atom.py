"""The Atom feed of CAP messages."""

import logging
import re
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from lxml import etree

from sceewlog.formats.base import Format
from sceewlog.formats.cap.validity import NAMESPACE
from sceewlog.formats.xmltext import DECLARATION, as_ascii, escape
from sceewlog.store.changes import AlertedEvent
from sceewlog.store.search import Stamp, archived_counts, archived_name, stamps
from sceewlog.store.sent import sent_for
from sceewlog.times import from_epoch, iso
from sceewlog.web.archive import DAMAGED, Archive
from sceewlog.web.cap_messages import CapMessage, CapMessages
from sceewlog.web.public import destinations_of, is_young

log = logging.getLogger(__name__)

MAX_ENTRIES = 100
_MAX_EVENTS = 2000  # a mute, `CAP.filter` or `CAP.severity` can leave an event without a message
_EVENTS_AT_ONCE = 100


@dataclass(frozen=True)
class Entry:
    message: CapMessage
    title: str
    content: str
    sender: str

    @classmethod
    def of(cls, message: CapMessage) -> "Entry":
        root = message.root
        headline = root.findtext(f".//{{{NAMESPACE}}}headline") or root.findtext(f"{{{NAMESPACE}}}identifier") or ""
        title, sender = ("Test: " if message.test else "") + headline, root.findtext(f"{{{NAMESPACE}}}sender") or ""
        return cls(message, title, etree.tostring(root, encoding="unicode"), sender)


def _listed(entries: list[Entry]) -> list[Entry]:
    """Destinations of one sender use the same identifiers, so of each alert only one's messages are listed."""
    order = list(dict.fromkeys(each.message.sent_to for each in entries))
    chosen: dict[tuple[str, int], str] = {}
    for each in sorted(entries, key=lambda each: order.index(each.message.sent_to)):
        chosen.setdefault((each.sender, each.message.number), each.message.sent_to)
    return [each for each in entries if chosen[each.sender, each.message.number] == each.message.sent_to]


@dataclass
class _Event:
    """Its entries hold for as long as its `stamp` does."""

    messages: CapMessages
    stamp: Stamp | None = None
    entries: list[Entry] = field(default_factory=list)


class AtomFeed:
    """Keeps the messages of the events that are in the feed. It holds no lock, so a read that hangs stops no other."""

    def __init__(self, archive: Archive, cap: Format, instance: str, own: Mapping[str, bool], all_tests: bool) -> None:
        self._archive = archive
        self._instance = instance
        self._messages_of = lambda key: CapMessages(key, cap, own, all_tests)
        self._events: dict[str, _Event] = {}

    def document(self, base_url: str) -> bytes:
        entries = self.newest()
        updated = iso(from_epoch(entries[0].message.time if entries else 0), 3)
        name, base = re.sub(r"[^\w.-]", "-", self._instance, flags=re.A), escape(base_url)
        return as_ascii(
            f'{DECLARATION}<feed xmlns="http://www.w3.org/2005/Atom">\n<id>urn:sceewlog:{name}</id>\n'
            f"<title>Earthquake early warnings</title>\n<updated>{updated}</updated>\n"
            f'<author><name>{escape(self._instance)}</name></author>\n<link rel="self" href="{base}alerts.atom"/>\n'
            f"{''.join(_entry_text(entry, name, base) for entry in entries)}</feed>\n"
        )

    def message(self, key: str, name: str) -> bytes | None:
        known = self._events.get(key)
        event = self._read(key, known.messages if known else self._messages_of(key), None)
        return next((each.message.body for each in event.entries if each.message.name == name), None)

    def newest(self) -> list[Entry]:
        newest: list[Entry] = []
        needed = {}
        for reading, stamp in self._stamped():
            if len(newest) == MAX_ENTRIES and reading.last_alert_time < newest[-1].message.time:
                break
            key = reading.event_key
            event = self._events.get(key) or _Event(self._messages_of(key))
            try:
                needed[key] = event = event if event.stamp == stamp else self._read(key, event.messages, stamp)
            except DAMAGED as error:
                log.error("feed: the event with key %s is damaged and left out: %r", key, error)
                needed[key] = event = _Event(event.messages, stamp)
            newest += _listed(event.entries)
            newest.sort(key=lambda each: (-each.message.time, -each.message.number))
            del newest[MAX_ENTRIES:]
        self._events = needed
        return newest

    def _stamped(self) -> Iterator[tuple[AlertedEvent, Stamp]]:
        readings = self._archive.alerted(_MAX_EVENTS)
        for start in range(0, len(readings), _EVENTS_AT_ONCE):
            some = {each.event_key: each for each in readings[start : start + _EVENTS_AT_ONCE]}
            found, archived = self._archive.ask(stamps, list(some)), self._archive.ask(archived_counts, list(some))
            yield from ((reading, (found.get(key), archived.get(key))) for key, reading in some.items())

    def _read(self, key: str, messages: CapMessages, stamp: Stamp | None) -> _Event:
        now, record = time.time(), self._archive.record(key)
        name = record.event_key if record else self._archive.ask(archived_name, key)
        sent = self._archive.ask(sent_for, name, "cap") if name else []
        # What a young alert waits for may never come, so its event is read again.
        is_open = record and any(is_young(each, now) for each in record.alerts)
        running = destinations_of(self._archive.status()) if is_open else set()
        entries = list(map(Entry.of, messages.of(record, sent, running, now)))
        return _Event(messages, None if is_open else stamp, entries)


def _entry_text(entry: Entry, name: str, base: str) -> str:
    key, number = entry.message.event_key, entry.message.name
    return (
        f"<entry>\n<id>urn:sceewlog:{name}:{key}:{number}</id>\n"
        f"<title>{escape(entry.title)}</title>\n<updated>{iso(from_epoch(entry.message.time), 3)}</updated>\n"
        f'<link rel="alternate" type="application/cap+xml" href="{base}cap/{key}/{number}.xml"/>\n'
        f'<link rel="related" type="text/html" href="{base}events/{key}"/>\n'
        f'<content type="application/cap+xml">{entry.content}</content>\n</entry>\n'
    )
