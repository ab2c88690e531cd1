"""What the pages ask of many events at once, without reading any of them whole."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from sceewlog.model import EMAIL, REPORTS, Fate, Outcome
from sceewlog.store.schema import decisions, deliveries, is_follow_up, sent, updates

Stamp = tuple[Any, ...]
"""It is equal to an earlier one for as long as the event has no further row."""

_MAX_KEYS = 500  # beyond that it is quicker to read all events
_LOST = (Fate.FAILED.value, Fate.EXPIRED.value, Fate.OVERFLOWED.value)
_IS_WARNING = (decisions.c.outcome == Outcome.ALERT.value) & ~sa.func.coalesce(decisions.c.extra, "").contains('"kind"')


@dataclass
class Outline:
    """`marks` say what has happened to the event. `updates` are the stored last one and that of the last warning."""

    marks: set[str] = field(default_factory=set)
    updates: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Loss:
    event_key: str
    event_name: str
    time: float
    fate: Fate
    detail: str


def _by_event(table: sa.Table, instance: str, keys: Collection[str] | None, *columns: Any) -> Any:
    query = sa.select(table.c.event_key, *columns).where(table.c.instance == instance).group_by(table.c.event_key)
    return query if keys is None or len(keys) > _MAX_KEYS else query.where(table.c.event_key.in_(keys))


def stamps(connection: sa.Connection, instance: str, keys: Collection[str] | None = None) -> dict[str, Stamp]:
    """Of these events or of all. Row IDs would not do: SQLite uses them again."""
    query = _by_event(decisions, instance, keys, sa.func.count(), sa.func.max(decisions.c.time))
    rows = connection.execute(query).all()
    counts = _counts(connection, deliveries, instance, keys)
    return {key: (count, time, counts.get(key, 0)) for key, count, time in rows}


def archived_counts(connection: sa.Connection, instance: str, keys: Collection[str]) -> dict[str, int]:
    return _counts(connection, sent, instance, keys)


def _counts(connection: sa.Connection, table: sa.Table, instance: str, keys: Collection[str] | None) -> dict[str, int]:
    return {row[0]: row[1] for row in connection.execute(_by_event(table, instance, keys, sa.func.count()))}


def archived_name(connection: sa.Connection, instance: str, key: str) -> str | None:
    """The event's own key. The archive knows it for longer than the journal does."""
    query = sa.select(sent.c.event_id).where(sent.c.instance == instance, sent.c.event_key == key)
    name: str | None = connection.scalar(query.limit(1))
    return name


def outlines(connection: sa.Connection, instance: str, keys: Collection[str]) -> dict[str, Outline]:
    found = {key: Outline() for key in keys}
    for key, mark in _marks(connection, instance, keys):
        if key in found:
            found[key].marks.add(mark)
    last = _by_event(updates, instance, keys, sa.func.max(updates.c.id).label("id")).subquery()
    alerted = _by_event(decisions, instance, keys, sa.func.max(decisions.c.id).label("id"))
    alert = alerted.where(_IS_WARNING).subquery()
    texts = sa.select(updates.c.event_key, updates.c.data)
    same = (updates.c[name] == decisions.c[name] for name in ("instance", "event_key", "update_key"))
    for query in (
        texts.join_from(last, updates, updates.c.id == last.c.id),
        texts.join_from(alert, decisions, decisions.c.id == alert.c.id).join(updates, sa.and_(*same)),
    ):
        for key, text in connection.execute(query):
            if key in found and text not in found[key].updates:
                found[key].updates.append(text)
    return found


def _marks(connection: sa.Connection, instance: str, keys: Collection[str]) -> Iterator[tuple[str, str]]:
    def last_id(table: sa.Table, condition: Any) -> Any:
        return sa.func.max(sa.case((condition, table.c.id), else_=0))

    def last_of(*outcomes: Outcome) -> Any:
        return last_id(decisions, decisions.c.outcome.in_([each.value for each in outcomes]))

    decided = {
        "alerted": last_id(decisions, _IS_WARNING) > 0,
        "withheld": last_id(decisions, _IS_WARNING) == 0,
        "cancelled": last_of(Outcome.CANCEL) > last_of(Outcome.RESUME),
        "merged": last_of(Outcome.MERGE) > last_of(Outcome.ALERT, Outcome.CANCEL, Outcome.RESUME),
        "follow-up": last_id(decisions, is_follow_up) > 0,
        "corrected": last_id(decisions, decisions.c.extra.contains('"kind": "correction"')) > 0,
        "muted": last_id(decisions, decisions.c.extra.contains('"muted": true')) > 0,
        "test": last_id(decisions, decisions.c.alert.contains('"test": true')) > 0,
    }
    fate, has_left = deliveries.c.fate, (deliveries.c.messages > 0) | (deliveries.c.notes != "[]")
    ended = {
        "sent": last_id(deliveries, fate.in_((Fate.DELIVERED.value, Fate.BY_PEER.value)) | has_left) > 0,
        "lost": last_id(deliveries, fate.in_(_LOST)) > 0,
        "muted": last_id(deliveries, fate == Fate.MUTED.value) > 0,
        "too-old": last_id(deliveries, fate == Fate.TOO_OLD.value) > 0,
    }
    of_receivers = deliveries.c.destination.not_in((REPORTS, EMAIL))
    for names, query in (
        (decided, _by_event(decisions, instance, keys, *decided.values())),
        (ended, _by_event(deliveries, instance, keys, *ended.values()).where(of_receivers)),
    ):
        for row in connection.execute(query):
            yield from ((row[0], name) for name, holds in zip(names, row[1:], strict=True) if holds)


def last_losses(connection: sa.Connection, instance: str) -> dict[str, Loss]:
    """By destination."""
    row = deliveries.c
    # As an expression, the name cannot tempt a database to go through an index to every row.
    lost = sa.select(sa.func.max(row.id).label("id")).where(
        row.fate.in_(_LOST), sa.func.coalesce(row.instance, "") == instance
    )
    last = lost.group_by(row.destination).subquery()
    query = sa.select(row.destination, row.event_key, row.event_id, row.time, row.fate, row.detail)
    rows = connection.execute(query.join_from(last, deliveries, row.id == last.c.id))
    return {name: Loss(key, event or "", time, Fate(fate), detail) for name, key, event, time, fate, detail in rows}
