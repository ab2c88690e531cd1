"""Deletes what is past its retention, in steps so small that no new row waits for them and no log grows."""

from collections.abc import Iterator

import sqlalchemy as sa

from sceewlog.store import schema
from sceewlog.store.database import Database

ROWS_IN_A_STEP = 100
# Decisions come first, as an event without them is not read.
_HISTORY = schema.decisions, schema.updates, schema.deliveries, schema.facts, schema.attempts


def prune(database: Database, before: float, archived_before: float) -> Iterator[bool]:
    """Each step is a transaction. An event goes as a whole, once its last decision, or message, is that old."""
    for table in _HISTORY:
        yield from _prune_events(database, table, before, schema.decisions)
    for table in (schema.sent, schema.merges):
        yield from _prune_events(database, table, archived_before, schema.sent)
    yield from _prune_opens(database, before)


def _prune_events(database: Database, table: sa.Table, before: float, judge: sa.Table) -> Iterator[bool]:
    old = sa.select(table.c.time, table.c.id, table.c.event_key).order_by(table.c.time, table.c.id)
    old = old.where(table.c.instance == database.instance, table.c.time < before).limit(ROWS_IN_A_STEP)
    # Given the time in the query, SQLite would walk all recent rows by its time index.
    last_times = sa.select(judge.c.event_key, sa.func.max(judge.c.time)).group_by(judge.c.event_key)
    query = old
    while True:
        with database.engine.begin() as connection:
            if not (rows := connection.execute(query).all()):
                return
            keys = {row.event_key for row in rows} - {schema.key_of("")}
            found = connection.execute(
                last_times.where(judge.c.instance == database.instance, judge.c.event_key.in_(keys))
            )
            kept = {key for key, time in found if time >= before}
            connection.execute(
                table.delete().where(table.c.id.in_([row.id for row in rows if row.event_key not in kept]))
            )
        last = rows[-1]
        query = old.where(table.c.time >= last.time, (table.c.time > last.time) | (table.c.id > last.id))
        yield True


def _prune_opens(database: Database, before: float) -> Iterator[bool]:
    table, segment = schema.opens, ""
    own = table.c.instance == database.instance
    old = sa.select(table.c.segment_key, table.c.device_hash).where(own, table.c.time < before)
    old = old.order_by(table.c.segment_key).limit(ROWS_IN_A_STEP)
    while True:
        with database.engine.begin() as connection:
            if not (rows := connection.execute(old.where(table.c.segment_key >= segment)).all()):
                return
            segment = rows[0].segment_key
            devices = [row.device_hash for row in rows if row.segment_key == segment]
            connection.execute(
                table.delete().where(own, table.c.segment_key == segment, table.c.device_hash.in_(devices))
            )
        yield True
