"""The journal's alerts as CAP messages with a lifecycle, and an Atom feed of them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from lxml import etree

from sceewlog.formats.base import Format, History
from sceewlog.formats.cap.validity import NAMESPACE
from sceewlog.formats.xmltext import DECLARATION, as_ascii, escape
from sceewlog.model import Alert, EventRecord
from sceewlog.times import from_epoch, iso

MAX_ENTRIES = 100


@dataclass(frozen=True)
class CapMessage:
    alert: Alert
    body: bytes


def cap_messages(record: EventRecord, cap: Format) -> Iterator[CapMessage]:
    """The same on every call, as they depend on the alerts alone."""
    history = History()
    for alert in record.alerts:
        for message in cap.compose(alert, history):
            history.count += 1
            history.notes += [message.note] if message.note else []
            yield CapMessage(alert, message.body)


def atom_feed(records: Mapping[str, EventRecord], cap: Format, base_url: str, instance: str) -> bytes:
    found = [(key, message) for key, record in records.items() for message in cap_messages(record, cap)]
    found.sort(key=lambda pair: (pair[1].alert.issued, pair[1].alert.number), reverse=True)
    updated = iso(from_epoch(found[0][1].alert.issued if found else 0), 3)
    name, base = re.sub(r"[^\w.-]", "-", instance, flags=re.A), escape(base_url)
    return as_ascii(
        f'{DECLARATION}<feed xmlns="http://www.w3.org/2005/Atom">\n<id>urn:sceewlog:{name}</id>\n'
        f"<title>Earthquake early warnings</title>\n<updated>{updated}</updated>\n"
        f'<author><name>{escape(instance)}</name></author>\n<link rel="self" href="{base}alerts.atom"/>\n'
        f"{''.join(_entry(key, message, name, base) for key, message in found[:MAX_ENTRIES])}</feed>\n"
    )


def _entry(key: str, message: CapMessage, name: str, base: str) -> str:
    root, number = etree.fromstring(message.body), message.alert.number
    title = root.findtext(f".//{{{NAMESPACE}}}headline") or message.alert.event_id
    return (
        f"<entry>\n<id>urn:sceewlog:{name}:{key}:{number}</id>\n"
        f"<title>{'Test: ' if message.alert.test else ''}{escape(title)}</title>\n"
        f"<updated>{iso(from_epoch(message.alert.issued), 3)}</updated>\n"
        f'<link rel="alternate" type="application/cap+xml" href="{base}cap/{key}/{number}.xml"/>\n'
        f'<content type="application/cap+xml">{etree.tostring(root, encoding="unicode")}</content>\n</entry>\n'
    )
