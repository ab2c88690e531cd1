"""What is kept of phones: a salted hash of the ID, the cell and the language. Never coordinates or tokens."""

import hashlib
import hmac
import time
from contextlib import suppress

import sqlalchemy as sa
from sqlalchemy.exc import IntegrityError

from sceewlog.files import digest
from sceewlog.store.database import Database
from sceewlog.store.schema import devices, key_of, opens

_LANGUAGE_WIDTH = 8


def stored_language(tag: str) -> str:
    """A longer tag than the column holds becomes its digest."""
    return tag if len(tag) <= _LANGUAGE_WIDTH else digest(tag)


class Devices:
    def __init__(self, database: Database) -> None:
        self._database = database

    def subscribed_topic(self, device_id: str) -> str | None:
        with self._database.engine.connect() as connection:
            return connection.execute(sa.select(devices.c.topic).filter_by(**self._identity(device_id))).scalar()

    def register(self, device_id: str, cell: str | None, language: str, topic: str | None) -> None:
        identity = self._identity(device_id)
        state = {"cell": cell, "language": stored_language(language), "topic": topic}
        with suppress(IntegrityError), self._database.engine.begin() as connection:  # the same phone, twice at once
            if not connection.execute(devices.update().filter_by(**identity).values(state)).rowcount:
                connection.execute(devices.insert().values(identity | state))

    def note_opened(self, segment_id: str, device_id: str) -> None:
        row = {**self._identity(device_id), "segment_key": key_of(segment_id), "time": time.time()}
        with suppress(IntegrityError), self._database.engine.begin() as connection:  # a phone counts once
            connection.execute(opens.insert().values(row))

    def count_by_cell(self) -> dict[tuple[str, str], int]:
        """By cell and `stored_language`."""
        query = sa.select(devices.c.cell, devices.c.language, sa.func.count()).group_by(
            devices.c.cell, devices.c.language
        )
        with self._database.engine.connect() as connection:
            rows = connection.execute(query.where(devices.c.instance == self._database.module))
            return {(cell, language): count for cell, language, count in rows}

    def count_opened(self, segment_id: str) -> int:
        query = sa.select(sa.func.count()).select_from(opens)
        with self._database.engine.connect() as connection:
            return connection.execute(
                query.filter_by(instance=self._database.module, segment_key=key_of(segment_id))
            ).scalar_one()

    def _identity(self, device_id: str) -> dict[str, str]:
        salted = hmac.new(self._database.salt.encode(), device_id.encode(errors="replace"), hashlib.sha256)
        return {"instance": self._database.module, "device_hash": salted.hexdigest()}
