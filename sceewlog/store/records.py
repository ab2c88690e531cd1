"""Rows from decisions, deliveries and facts, and event records from rows."""

import json
from collections import namedtuple
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from sceewlog.core.cache import ExpiringCache
from sceewlog.model import (
    NOT_EXISTING,
    Alert,
    Begun,
    Decision,
    Delivery,
    Entry,
    EventFact,
    EventRecord,
    Fact,
    Fate,
    Kind,
    Outcome,
    Phases,
    Update,
)
from sceewlog.store import schema
from sceewlog.store.codec import (
    dump_fact,
    dump_merge,
    dump_update,
    is_preferred,
    load_merge,
    load_update,
    magnitude_of,
    shares_phases,
)
from sceewlog.store.earlier_rows import implied_facts
from sceewlog.store.schema import key_of, storable

EVENT_TABLES = schema.decisions, schema.updates, schema.deliveries, schema.attempts
# A week has many rows, and SQLAlchemy's own are slow to read by name.
_ROWS: list[Any] = [namedtuple("Row", table.c.keys()) for table in EVENT_TABLES]
_SHARED_PHASES = 1000
# Of an alert. Release 1.1 refuses the later ones, so they are stored apart.
_FIRST_MEMBERS = "number", "profiles", "polygon", "test", "inherits"
_LATER_MEMBERS = "missed_s", "waited_s", "corrects_from", "warned_magnitude", "misplaced", "muted"


class Writer:
    """Use a new one after a failed write: it remembers which phases are stored."""

    def __init__(self, instance: str) -> None:
        self._instance = instance
        self._stored: ExpiringCache[int] = ExpiringCache(_SHARED_PHASES)

    def write(self, connection: sa.Connection, entries: Iterable[Entry]) -> None:
        tables: dict[sa.Table, list[dict[str, Any]]] = {}
        for table, row in self.rows(entries):
            tables.setdefault(table, []).append(row)
        for table, rows in tables.items():
            connection.execute(table.insert(), rows)

    def rows(self, entries: Iterable[Entry]) -> Iterator[tuple[sa.Table, dict[str, Any]]]:
        for entry in entries:
            if isinstance(entry, Delivery):
                yield schema.deliveries, self._row(entry.event_key, entry.time) | _delivery_columns(entry)
            elif isinstance(entry, Decision):
                row = self._row(entry.event_key, entry.time)
                if update := entry.update or (entry.alert and not entry.alert.cancel and entry.alert.update):
                    yield schema.updates, row | {"update_key": key_of(update.key), "data": self._dump(update)}
                yield schema.decisions, row | _decision_columns(entry)
            elif isinstance(entry, Begun):
                data = json.dumps(
                    {"destination": entry.destination, "number": entry.number, "note": entry.note}, default=str
                )
                yield schema.attempts, self._row(entry.event_key, entry.time) | {"data": data}
            elif isinstance(entry, EventFact):
                time = max(entry.born, entry.said, entry.listed, entry.ordered, 0)
                yield schema.facts, self._row(entry.event.key, time) | {"data": dump_fact(entry)}
            elif event := entry.former or entry.holder:
                yield schema.facts, self._row(event.event.key, max(entry.time, 0)) | {"data": dump_fact(entry)}

    def _row(self, key: str | None, time: float) -> dict[str, Any]:
        return {"instance": self._instance, "time": time, "event_key": key_of(key or ""), "event_id": storable(key)}

    def _dump(self, update: Update) -> str:
        origin, fingerprint = f"{update.event.key}|{update.origin.id}", hash(update.phases)
        known = self._stored.get(origin) == fingerprint
        self._stored.put(origin, fingerprint, 0)
        return dump_update(update, with_phases=not known)


def _decision_columns(decision: Decision) -> dict[str, Any]:
    alert = decision.alert
    update = alert.update if alert else decision.update
    members = {name: getattr(alert, name) for name in _FIRST_MEMBERS} if alert else {}
    extra = {name: each for name in _LATER_MEMBERS if (each := getattr(alert, name, None))}
    extra |= {"kind": alert.kind.value} if alert and alert.kind is not Kind.WARNING else {}
    extra |= {"status": update.origin.status} if update and update.origin.is_reviewed else {}
    outcome = decision.outcome
    if outcome is Outcome.FOLLOW_UP:  # release 1.1 would take it for a warning
        outcome, members, extra = Outcome.WITHHELD, {}, extra | members
    return {
        "update_key": key_of(update.key) if update else None,
        "magnitude_id": storable(decision.magnitude_id),
        "outcome": outcome.value,
        "reason": storable(decision.reason),
        "score": decision.score,
        "alert": json.dumps(members) if members else None,
        "merged_into": dump_merge(decision.merge) if decision.merge else None,
        "extra": json.dumps(extra),
    }


def _delivery_columns(delivery: Delivery) -> dict[str, Any]:
    return {
        "destination": storable(delivery.destination),
        "number": delivery.number,
        "fate": delivery.fate.value,
        "latency": delivery.latency_s,
        "detail": storable(delivery.detail),
        "messages": delivery.messages,
        "notes": json.dumps(delivery.notes, default=str),
        "shared": json.dumps(delivery.shared, default=str) if delivery.shared else None,
        "doubtful": json.dumps(delivery.doubtful, default=str) if delivery.doubtful else None,
    }


def load_record(
    connection: sa.Connection, instance: str, event_key: str, before: float | None = None
) -> EventRecord | None:
    # Given the time in the query, SQLite would walk the whole journal by its time index.
    tables = load_rows(connection, instance, [event_key])[event_key]
    return record_of([[row for row in rows if before is None or row.time < before] for rows in tables])


def load_rows(connection: sa.Connection, instance: str, event_keys: Sequence[str]) -> dict[str, list[list[Any]]]:
    """For each event, its rows in each of the tables."""
    found: dict[str, list[list[Any]]] = {key: [[] for _ in EVENT_TABLES] for key in event_keys}
    for position, table in enumerate(EVENT_TABLES):
        query = sa.select(table).where(table.c.instance == instance, table.c.event_key.in_(event_keys))
        for row in map(_ROWS[position]._make, sorted(connection.execute(query).all(), key=itemgetter(0))):
            found[row.event_key][position].append(row)
    return found


def record_of(tables: Sequence[Sequence[Any]], brief: bool = False) -> EventRecord | None:
    """In a `brief` one, which is quicker to read, the earlier alerts have the update of the last."""
    decided, updated, delivered, begun = tables
    if not decided:
        return None
    phases: dict[str, Phases] = {}
    versions = {
        (row.update_key, row.time): load_update(row.data, phases)
        for row in (_few(decided, updated) if brief else updated)
    }
    last = next((versions.get((row.update_key, row.time)) for row in decided[::-1] if row.outcome == "alert"), None)
    key = next((update.event.key for update in versions.values()), decided[0].event_id or "")
    record, earlier = EventRecord(key), []
    alerted: dict[str, Update] = {}
    for row in decided:
        outcome, update, alert = Outcome(row.outcome), versions.get((row.update_key, row.time)), None
        members, status = _alert_members(row.alert, row.extra)
        if update and status:
            update = replace(update, origin=replace(update.origin, status=status))
        if members["kind"] is Kind.FOLLOW_UP:
            outcome, update, about = Outcome.FOLLOW_UP, None, update
        elif outcome is Outcome.CANCEL:
            update, about = None, alerted.get(row.update_key)
            about = about and replace(about, event=replace(about.event, type=NOT_EXISTING))
        else:
            about = update or last
        if "number" in members and about:
            alert = Alert(about, issued=row.time, cancel=outcome is Outcome.CANCEL, **members)
            alerted.setdefault(row.update_key, about)
        merge = load_merge(row.merged_into) if row.merged_into else None
        decision = Decision(outcome, row.reason, row.time, key, row.magnitude_id, update, alert, row.score, merge)
        record.decisions.append(decision)
        if row.extra is None:
            earlier.append(decision)
    record.facts = implied_facts(key, earlier)
    deliveries = []
    for row in delivered:
        ending = (Fate(row.fate), row.time, row.latency, row.detail, row.messages, _notes(row.notes))
        more = row.shared and json.loads(row.shared), _notes(row.doubtful)
        deliveries.append(Delivery(row.destination, key, row.number, *ending, *more))
    record.deliveries = _joined(deliveries)
    record.begun = [Begun(event_key=key, time=row.time, **json.loads(row.data)) for row in begun]
    return record


@lru_cache(256)
def _alert_members(alert: str | None, extra: str | None) -> tuple[dict[str, Any], str]:
    """And the status of its origin. What a later release has added is passed over."""
    members = json.loads(alert or "{}") | json.loads(extra or "{}")
    members["kind"] = Kind(members.get("kind", Kind.WARNING))
    members |= {name: tuple(members.get(name, ())) for name in ("profiles", "inherits")}
    return {name: members[name] for name in members.keys() & Alert.__slots__}, members.get("status", "")


def _notes(text: str | None) -> tuple[Any, ...]:
    return () if text in (None, "[]") else tuple(json.loads(text or ""))


def _few(decided: Sequence[Any], updated: Sequence[Any]) -> list[Any]:
    """The rows of the last update, alert (with its phases), warning and preferred, the peak, and follow-ups."""
    alerted = next(((row.update_key, row.time) for row in decided[::-1] if row.outcome == "alert"), None)
    wanted = [place for place, row in enumerate(updated) if (row.update_key, row.time) == alerted]
    for place in wanted[-1:]:
        wanted += [at for at in range(place) if shares_phases(updated[at].data, updated[place].data)][-1:]
    wanted += [place for place, row in enumerate(updated) if is_preferred(row.data)][-1:]
    warned = {(row.update_key, row.time) for row in decided if row.outcome == "alert" and not _has_kind(row)}
    warnings = [place for place, row in enumerate(updated) if (row.update_key, row.time) in warned]
    wanted += [warnings[-1], max(warnings[::-1], key=lambda at: magnitude_of(updated[at].data))] if warnings else []
    told = {(row.update_key, row.time) for row in decided if schema.FOLLOW_UP_MARK in (row.extra or "")}
    wanted += [place for place, row in enumerate(updated) if (row.update_key, row.time) in told] if told else []
    return [updated[place] for place in sorted({*wanted, len(updated) - 1}) if updated]


def _has_kind(decided: Any) -> bool:
    return '"kind"' in (decided.extra or "")


def fact_rows(connection: sa.Connection, instance: str, since: float) -> list[str]:
    table = schema.facts
    query = sa.select(table.c.data).where(table.c.instance == instance, table.c.time >= since).order_by(table.c.id)
    return list(connection.scalars(query))


def latest_facts(facts: Iterable[Fact]) -> list[Fact]:
    """A later row replaces an earlier, whatever the clock said. Of the events of one ID, the latest comes first."""
    events, origins = {}, {}
    for fact in facts:
        if isinstance(fact, EventFact):
            events[fact.event.key] = fact
        else:
            origins[fact.origin_id] = fact
    return [*sorted(events.values(), key=lambda fact: -fact.event.generation), *origins.values()]


def _joined(deliveries: list[Delivery]) -> list[Delivery]:
    """A long push is written in parts as it goes. Each part is joined to the next of its alert."""
    joined: dict[int, Delivery] = {}
    unfinished: dict[tuple[str, int], int] = {}
    for position, delivery in enumerate(deliveries):
        alert = delivery.destination, delivery.number
        if alert in unfinished:
            part = joined.pop(unfinished.pop(alert))
            before: Any = part.shared or {}
            after: Any = delivery.shared or before
            entries = before.get("entries", []) + (after["entries"] if delivery.shared else [])
            shared = after | {"entries": entries} if after else None
            delivery = replace(
                delivery, notes=part.notes + delivery.notes, shared=shared, doubtful=part.doubtful + delivery.doubtful
            )
        joined[position] = delivery
        if delivery.fate is Fate.SENDING:
            unfinished[alert] = position
    return list(joined.values())


@dataclass(frozen=True)
class Sighting:
    event_key: str
    last_time: float
    alerted: bool


def recent_events(
    connection: sa.Connection, instance: str, since: float = 0, limit: int | None = None, alerted_only: bool = False
) -> list[Sighting]:
    """Newest first."""
    table = schema.decisions
    last, alerts = sa.func.max(table.c.time), sa.func.count(table.c.alert)
    query = sa.select(table.c.event_key, last, alerts).group_by(table.c.event_key).order_by(last.desc()).limit(limit)
    query = query.where(table.c.instance == instance, table.c.time >= since, table.c.event_id.is_not(None))
    rows = connection.execute(query.having(alerts > 0) if alerted_only else query)
    return [Sighting(key, time, count > 0) for key, time, count in rows]


def save_status(connection: sa.Connection, instance: str, time: float, status: dict[str, Any]) -> None:
    connection.execute(schema.status.delete().where(schema.status.c.instance == instance))
    connection.execute(schema.status.insert().values(instance=instance, time=time, data=json.dumps(status)))


def load_status(connection: sa.Connection, instance: str) -> dict[str, Any] | None:
    row = connection.execute(sa.select(schema.status).where(schema.status.c.instance == instance)).first()
    return {**json.loads(row.data), "time": row.time} if row else None
