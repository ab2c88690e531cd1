"""Rows from decisions and deliveries, and event records from rows."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa

from sceewlog.core.cache import ExpiringCache
from sceewlog.model import NOT_EXISTING, Alert, Decision, Delivery, EventRecord, Fate, Outcome, Phases, Update
from sceewlog.store import schema
from sceewlog.store.codec import dump_merge, dump_update, load_merge, load_update
from sceewlog.store.schema import key_of

_SHARED_PHASES = 1000


def _storable(text: str | None) -> str | None:
    """PostgreSQL refuses zero bytes, and every database broken Unicode."""
    return text and text.replace("\0", "").encode(errors="replace").decode()


class Writer:
    """Use a new one after a failed write: it remembers which phases are stored."""

    def __init__(self, instance: str) -> None:
        self._instance = instance
        self._stored: ExpiringCache[int] = ExpiringCache(_SHARED_PHASES)

    def write(self, connection: sa.Connection, entries: Iterable[Decision | Delivery]) -> None:
        rows: dict[sa.Table, list[dict[str, Any]]] = {schema.updates: [], schema.decisions: [], schema.deliveries: []}
        for entry in entries:
            row = {"instance": self._instance, "time": entry.time}
            row |= {"event_key": key_of(entry.event_key or ""), "event_id": _storable(entry.event_key)}
            if isinstance(entry, Delivery):
                rows[schema.deliveries].append(row | _delivery_columns(entry))
                continue
            if entry.update:
                rows[schema.updates].append(
                    row | {"update_key": key_of(entry.update.key), "data": self._dump(entry.update)}
                )
            rows[schema.decisions].append(row | _decision_columns(entry))
        for table, table_rows in rows.items():
            if table_rows:
                connection.execute(table.insert(), table_rows)

    def _dump(self, update: Update) -> str:
        origin, fingerprint = f"{update.event.key}|{update.origin.id}", hash(update.phases)
        known = self._stored.get(origin) == fingerprint
        self._stored.put(origin, fingerprint, 0)
        return dump_update(update, with_phases=not known)


def _decision_columns(decision: Decision) -> dict[str, Any]:
    alert = decision.alert
    update = alert.update if alert else decision.update
    members = alert and {
        "number": alert.number,
        "profiles": alert.profiles,
        "polygon": alert.polygon,
        "test": alert.test,
        "inherits": alert.inherits,
    }
    return {
        "update_key": key_of(update.key) if update else None,
        "magnitude_id": _storable(decision.magnitude_id),
        "outcome": decision.outcome.value,
        "reason": _storable(decision.reason),
        "score": decision.score,
        "alert": json.dumps(members) if members else None,
        "merged_into": dump_merge(decision.merge) if decision.merge else None,
    }


def _delivery_columns(delivery: Delivery) -> dict[str, Any]:
    return {
        "destination": _storable(delivery.destination),
        "number": delivery.number,
        "fate": delivery.fate.value,
        "latency": delivery.latency_s,
        "detail": _storable(delivery.detail),
        "messages": delivery.messages,
        "notes": json.dumps(delivery.notes, default=str),
        "shared": json.dumps(delivery.shared, default=str) if delivery.shared else None,
    }


def load_record(
    connection: sa.Connection, instance: str, event_key: str, before: float | None = None
) -> EventRecord | None:
    def rows(table: sa.Table) -> list[Any]:
        query = sa.select(table).where(table.c.instance == instance, table.c.event_key == event_key)
        # Given the time in the query, SQLite would walk the whole journal by its time index.
        return [row for row in connection.execute(query.order_by(table.c.id)) if before is None or row.time < before]

    decided = rows(schema.decisions)
    if not decided:
        return None
    phases: dict[str, Phases] = {}
    versions = {(row.update_key, row.time): load_update(row.data, phases) for row in rows(schema.updates)}
    record = EventRecord(next((update.event.key for update in versions.values()), decided[0].event_id or ""))
    alerted: dict[str, Update] = {}
    for row in decided:
        outcome, update, alert = Outcome(row.outcome), versions.get((row.update_key, row.time)), None
        if outcome is Outcome.CANCEL:
            update, about = None, alerted.get(row.update_key)
            about = about and replace(about, event=replace(about.event, type=NOT_EXISTING))
        else:
            about = update
        if row.alert and about:
            members = json.loads(row.alert) | {"cancel": outcome is Outcome.CANCEL}
            alert = Alert(
                about,
                issued=row.time,
                **members | {name: tuple(members.get(name, ())) for name in ("profiles", "inherits")},
            )
            alerted.setdefault(row.update_key, about)
        merge = load_merge(row.merged_into) if row.merged_into else None
        record.decisions.append(
            Decision(outcome, row.reason, row.time, record.event_key, row.magnitude_id, update, alert, row.score, merge)
        )
    deliveries = []
    for row in rows(schema.deliveries):
        ending = (Fate(row.fate), row.time, row.latency, row.detail, row.messages, tuple(json.loads(row.notes)))
        deliveries.append(
            Delivery(row.destination, record.event_key, row.number, *ending, json.loads(row.shared or "null"))
        )
    record.deliveries = _joined(deliveries)
    return record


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
            delivery = replace(delivery, notes=part.notes + delivery.notes, shared=shared)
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


def delete_older(connection: sa.Connection, instance: str, time: float) -> None:
    """An event goes as a whole, once its last decision is that old."""
    decided = schema.decisions
    recent = sa.select(decided.c.event_key).where(decided.c.instance == instance, decided.c.time >= time)
    # MySQL cannot select from the table that it deletes from, except through a derived table.
    kept = sa.select(recent.where(decided.c.event_id.is_not(None)).distinct().subquery())
    for table in (schema.updates, schema.deliveries, decided):
        old = (table.c.instance == instance, table.c.time < time, table.c.event_key.not_in(kept))
        connection.execute(table.delete().where(*old))
    connection.execute(schema.opens.delete().where(schema.opens.c.instance == instance, schema.opens.c.time < time))
