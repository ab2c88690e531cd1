"""The archive: the messages that were sent, and which events became part of which. It outlives the other rows."""

import json
import logging
import re
import zlib
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

import sqlalchemy as sa

from sceewlog.delivery.witness import Arrival, Sent
from sceewlog.model import Decision, Entry
from sceewlog.store import schema
from sceewlog.store.schema import key_of, storable

log = logging.getLogger(__name__)

_IN_COLUMNS = ("time", "number", "kind", "format", "body")
_MEMBERS = [each.name for each in fields(Sent) if each.name not in _IN_COLUMNS]


def write_sent(connection: sa.Connection, instance: str, messages: Iterable[Sent]) -> None:
    if rows := [_row(instance, each) for each in messages]:
        connection.execute(schema.sent.insert(), rows)


def write_merges(connection: sa.Connection, instance: str, entries: Iterable[Entry]) -> None:
    for each in entries:
        if isinstance(each, Decision) and each.merge and each.event_key:
            part = {"event_key": key_of(each.event_key), "event_id": storable(each.event_key)}
            row = {"instance": instance, "time": each.time, "heir": storable(each.merge.heir.key), **part}
            connection.execute(schema.merges.insert(), row)


def _row(instance: str, sent: Sent) -> dict[str, Any]:
    members = json.dumps({name: getattr(sent, name) for name in _MEMBERS}, separators=(",", ":"), default=_plain)
    return {
        "instance": instance,
        "time": sent.time,
        "event_key": key_of(sent.event_key),
        "event_id": storable(sent.event_key),
        "id_key": key_of(sent.event_id),
        "number": sent.number,
        "kind": sent.kind,
        "format": sent.format[:100],
        "data": zlib.compress(members.encode() + b"\n" + sent.body),
    }


def _plain(value: Any) -> Any:
    return getattr(value, "__geo_interface__", None) or str(value)


def sent_for(connection: sa.Connection, instance: str, event_key: str, format: str | None = None) -> list[Sent]:
    """In the order in which they ended. The key is the event's own, not its hash."""
    table = schema.sent
    query = sa.select(table).where(table.c.instance == instance, table.c.event_key == key_of(event_key))
    rows = connection.execute(query.where(table.c.format == format) if format else query)
    found: list[Sent] = []
    places: dict[tuple[str, int, bytes], int] = {}
    # Asked for this order, a database may walk the whole table by its primary key.
    for row in sorted(rows, key=lambda row: row.id):
        try:
            sent = read_sent(row)
        except (zlib.error, KeyError, TypeError, ValueError) as error:
            log.error("journal: a message of alert %d of %s is damaged and left out: %r", row.number, event_key, error)
            continue
        message = sent.destination, sent.number, sent.body
        if sent.is_sequel and message in places:
            first = found[places[message]]
            receipt, detail = sent.receipt or first.receipt, sent.detail or first.detail
            found[places[message]] = replace(first, arrival=sent.arrival, receipt=receipt, detail=detail)
        else:
            places[message] = len(found)
            found.append(sent)
    return found


def keys_named(connection: sa.Connection, instance: str, name: str) -> list[str]:
    """Of the events that have had this ID, or of the one with this key, and of all that merges have joined to them."""
    table, merges = schema.sent, schema.merges
    query = sa.select(table.c.event_id).distinct().where(table.c.instance == instance, table.c.id_key == key_of(name))
    pairs = connection.execute(sa.select(merges.c.event_id, merges.c.heir).filter_by(instance=instance)).all()
    generation = re.compile(re.escape(name) + r"~\d+")
    keys = {name, *connection.scalars(query), *(key for pair in pairs for key in pair if generation.fullmatch(key))}
    while joined := {key for pair in pairs if keys.intersection(pair) for key in pair} - keys:
        keys |= joined
    return sorted(keys)


def read_sent(row: Any) -> Sent:
    """What a later release has added is passed over."""
    text, _, body = zlib.decompress(row.data).partition(b"\n")
    members = {name: each for name, each in json.loads(text).items() if name in _MEMBERS}
    members |= {"parts": tuple(members["parts"]), "arrival": Arrival(members["arrival"])}
    return Sent(time=row.time, number=row.number, kind=row.kind, format=row.format, body=body, **members)
