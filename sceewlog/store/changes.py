"""Cheap questions about what is new in the journal, for readers in another process."""

from dataclasses import dataclass

import sqlalchemy as sa

from sceewlog.model import Outcome
from sceewlog.store.schema import decisions, is_follow_up


@dataclass(frozen=True)
class AlertedEvent:
    """It is equal to an earlier reading for as long as the event has no further alert."""

    event_key: str
    last_alert_time: float
    alerts: int


def alerted_events(connection: sa.Connection, instance: str, limit: int) -> list[AlertedEvent]:
    """The event with the newest alert comes first."""
    last = sa.func.max(decisions.c.time)
    query = sa.select(decisions.c.event_key, last, sa.func.count()).group_by(decisions.c.event_key)
    query = query.where(decisions.c.instance == instance, decisions.c.alert.is_not(None) | is_follow_up)
    return [AlertedEvent(*row) for row in connection.execute(query.order_by(last.desc()).limit(limit))]


class DecisionTail:
    """Follows one daemon's decisions by their IDs. A daemon has one writer, so its rows appear in order."""

    def __init__(self, instance: str) -> None:
        self._started = False
        self._last: tuple[int, float] | None = None
        columns = (
            decisions.c.id,
            decisions.c.time,
            decisions.c.event_key,
            decisions.c.outcome,
            is_follow_up.label("tells"),
        )
        # As an expression, the name cannot tempt a database to walk the instance's index instead of the last few IDs.
        own = sa.select(*columns).where(sa.func.coalesce(decisions.c.instance, "") == instance)
        self._newest = own.order_by(decisions.c.id.desc()).limit(1)
        self._from_last = own.where(decisions.c.id >= sa.bindparam("last")).order_by(decisions.c.id)

    def changed_events(self, connection: sa.Connection) -> list[str] | None:
        """The keys of events whose warning has changed since the last call, newest first. None: read all anew."""
        if not self._started:
            newest = connection.execute(self._newest).first()
            self._started, self._last = True, (newest.id, newest.time) if newest else None
            return None
        rows = list(connection.execute(self._from_last, {"last": self._last[0] if self._last else 0}))
        if self._last and (not rows or (rows[0].id, rows[0].time) != self._last):
            # The row is gone, as after a quiet month, and SQLite then uses its IDs again.
            self._started = False
            return self.changed_events(connection)
        new = rows[1:] if self._last else rows
        if new:
            self._last = new[-1].id, new[-1].time
        silent = (Outcome.WITHHELD.value, Outcome.AMEND.value)
        return list(dict.fromkeys(row.event_key for row in reversed(new) if row.tells or row.outcome not in silent))
